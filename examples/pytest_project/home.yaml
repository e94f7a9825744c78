# A home with PV and a battery, on a spring day.
start: 2024-04-15T00:00
duration: 1d
step: 30min
devices:
  load:
    demand_kw: {daily: [0.3, 0.3, 0.9, 0.5, 0.6, 0.8, 1.8, 0.7]}
  pv:
    available_kw: {daily: [0, 0, 0.6, 3.2, 3.8, 1.5, 0, 0]}
  battery: {capacity_kwh: 8, initial_soc: 0.2, max_charge_kw: 4, max_discharge_kw: 4}
  grid: {import_price: 0.32, export_price: 0.08}
expect:
  unserved_kwh: {max: 0}

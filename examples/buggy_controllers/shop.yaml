# A shop whose battery covers its demand, and which may not feed the grid.
start: 2024-03-04T00:00
duration: 1d
step: 15min
devices:
  load:
    demand_kw: {daily: [1, 1, 2, 4, 5, 4, 2, 1]}
  battery: {capacity_kwh: 80, initial_soc: 1, max_charge_kw: 10, max_discharge_kw: 10}
  grid: {import_price: 0.3}
expect:
  export_kwh: {max: 8}

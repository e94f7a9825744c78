version: 1
name: home
start: '2024-04-15T00:00:00+00:00'
duration: 24h
step: 30min
expect:
  unserved_kwh: {max: 0.0}
devices:
  load:
    demand_kw:
      daily: [0.3, 0.3, 0.9, 0.5, 0.6, 0.8, 1.8, 0.7]
  pv:
    available_kw: {file: inputs.csv, column: pv.available_kw, unit: kW}
  battery: {capacity_kwh: 8.0, initial_soc: 0.2, max_charge_kw: 4.0, max_discharge_kw: 4.0}
  grid: {import_price: 0.32, export_price: 0.08}

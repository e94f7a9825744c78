version: 1
name: sample
start: '2024-07-01T08:00:00+02:00'
duration: 6h
step: 1h
timezone: Europe/Berlin
seed: 7
fuels:
  gas: {price: 0.08, co2_kg_per_unit: 0.2}
  diesel: {price: 1.5, unit: L, kwh_per_unit: 9.9, co2_kg_per_unit: 2.7}
ems: {controller: surplus}
faults:
- {kind: outage, target: wind, at: 90min, duration: 1h}
expect:
  balance_error_kwh: {max: 1e-09}
devices:
  weather:
    temperature_c: 31.0
    irradiance_w_m2:
      daily: [0.0, 300.0, 700.0, 0.0]
    wind_speed_m_s: 7.0
  load:
    demand_kw:
      daily: [2.0, 14.0, 3.0, 2.0]
    interruptible: 0.1
    interruption_price: 1.0
  heat_load: {demand_kw: 2.0}
  pv:
    rated_kw: 10.0
    available_kw: {file: inputs.csv, column: pv.available_kw, unit: kW}
  wind:
    rated_kw: 5.0
    hub_height_m: 20.0
    available_kw: {file: inputs.csv, column: wind.available_kw, unit: kW}
  battery: {capacity_kwh: 6.0, charge_efficiency: 0.95, discharge_efficiency: 0.95, default: 
      self-consumption}
  fuel_cell: {fuel: hydrogen_tank, rated_kw: 1.0, efficiency: 0.5, heat_ratio: 0.8}
  generator:
    count: 2
    fuel: diesel
    rated_kw: 3.0
    min_load_ratio: 0.3
    fuel_curve: {idle_per_rated_kw: 0.08, per_kwh: 0.25}
  boiler: {fuel: gas, efficiency: 0.9}
  heat_store: {capacity_kwh: 4.0}
  hvac:
    rated_kw: 2.0
    cooling: {cop: 3.0, desired_c: 24.0, min_c: 21.0, max_c: 26.0}
    heat_loss_kw_per_k: 0.3
    heat_capacity_kwh_per_k: 1.0
    mass: {heat_capacity_kwh_per_k: 8.0, coupling_kw_per_k: 1.0}
  electrolyzer: {rated_kw: 2.0}
  hydrogen_tank: {capacity_kg: 0.5}
  converter:
    rated_kw: 10.0
    efficiency: 0.97
    devices: [pv, battery]
  transformer: {rated_kw: 20.0, efficiency: 0.98}
  grid: {import_price: 0.3, export_price: 0.08, import_limit_kw: 6.0}

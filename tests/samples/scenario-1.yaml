# Format 1, with every type of device.
version: 1
name: sample
start: 2024-07-01T08:00
timezone: Europe/Berlin
duration: 6h
step: 1h
seed: 7
fuels:
  gas: {price: 0.08, co2_kg_per_unit: 0.2}
  diesel: {price: 1.5, unit: L, kwh_per_unit: 9.9, co2_kg_per_unit: 2.7}
devices:
  weather: {temperature_c: 31, irradiance_w_m2: {daily: [0, 300, 700, 0]}, wind_speed_m_s: 7}
  load: {demand_kw: {daily: [2, 14, 3, 2]}, interruptible: 0.1, interruption_price: 1}
  heat_load: {demand_kw: 2}
  pv: {rated_kw: 10, available_per_kw: {daily: [0, 0.3, 0.9, 0]}}
  wind: {rated_kw: 5, hub_height_m: 20}
  battery:
    capacity_kwh: 6
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    default: self-consumption
  fuel_cell: {fuel: hydrogen_tank, rated_kw: 1, efficiency: 0.5, heat_ratio: 0.8}
  generator:
    count: 2
    fuel: diesel
    rated_kw: 3
    min_load_ratio: 0.3
    fuel_curve: {idle_per_rated_kw: 0.08, per_kwh: 0.25}
  boiler: {fuel: gas, efficiency: 0.9}
  heat_store: {capacity_kwh: 4}
  hvac:
    rated_kw: 2
    cooling: {cop: 3, desired_c: 24, min_c: 21, max_c: 26}
    heat_loss_kw_per_k: 0.3
    heat_capacity_kwh_per_k: 1
    mass: {heat_capacity_kwh_per_k: 8, coupling_kw_per_k: 1}
  electrolyzer: {rated_kw: 2}
  hydrogen_tank: {capacity_kg: 0.5}
  converter: {rated_kw: 10, efficiency: 0.97, devices: [pv, battery]}
  transformer: {rated_kw: 20, efficiency: 0.98}
  grid: {import_price: 0.3, export_price: 0.08, import_limit_kw: 6}
ems:
  controller: surplus
faults:
  - {kind: outage, target: wind, at: 90min, duration: 1h}
expect:
  balance_error_kwh: {max: 0.000000001}

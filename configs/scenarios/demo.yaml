# A small apartment house with PV, a fuel cell, a battery and air conditioning, in real June weather.
version: 1
name: demo
start: 2023-06-05T00:00
timezone: America/New_York
duration: 3d
step: 30min
fuels:
  gas: {price: 0.07, co2_kg_per_unit: 0.2}   # per kWh
devices:
  weather:
    file: pvlib:723170TYA.CSV       # a typical year in Greensboro, North Carolina
  load:
    demand_kw:
      daily: [1.4, 1.2, 1.2, 1.2, 1.3, 1.8, 3.2, 4.0, 3.0, 2.2, 2.0, 2.2,
              2.6, 2.2, 2.0, 2.4, 3.2, 4.8, 6.2, 6.0, 5.0, 3.8, 2.6, 1.8]
  heat_load:                        # hot water
    demand_kw:
      daily: [0.4, 0.4, 0.4, 0.4, 0.4, 1.5, 4.0, 4.5, 2.5, 1.0, 0.8, 0.8,
              1.2, 0.8, 0.8, 0.8, 1.2, 2.0, 3.0, 3.5, 3.5, 2.5, 1.2, 0.6]
  pv:
    rated_kw: 12
    tilt_deg: 30
    azimuth_deg: 180
    efficiency: 0.9
  fuel_cell:
    fuel: gas
    rated_kw: 3
    min_kw: 0.6
    efficiency: {polynomial: [-0.16, 0.18, 0.34]}   # in the part-load ratio
    heat_ratio: 1.1
    ramp_up_kw_per_h: 4
    ramp_down_kw_per_h: 6
    start_cost: 0.1
  boiler:
    fuel: gas
    efficiency: 0.9
  battery:
    capacity_kwh: 15
    initial_soc: 0.3
    min_soc: 0.1
    max_charge_kw: 6
    max_discharge_kw: 6
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    wear_cost_per_kwh: 0.02
  hvac:
    rated_kw: 4
    heating: {cop: 3.2, desired_c: 21, min_c: 19, max_c: 23}
    cooling: {cop: 3.2, desired_c: 24, min_c: 21, max_c: 26}
    heat_loss_kw_per_k: 0.5
    heat_capacity_kwh_per_k: 3
    mass: {heat_capacity_kwh_per_k: 15, coupling_kw_per_k: 1.5}
    solar_gain_m2: 6
    internal_gain_kw: 1.2
    initial_temperature_c: 24
  grid:
    import_limit_kw: 15
    export_limit_kw: 5
    import_price: {daily: [0.11, 0.11, 0.11, 0.22, 0.22, 0.22, 0.22, 0.22, 0.38, 0.38, 0.38, 0.11]}
    export_price: 0.05
    co2_kg_per_kwh: 0.35
ems:
  controller: day-ahead+surplus
  forecast: perfect
expect:
  unserved_kwh: {max: 0}
  discomfort_kh: {max: 0}

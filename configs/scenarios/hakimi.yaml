# A microgrid of 200 homes whose heat pumps follow the surplus, after Hakimi and Moghaddas-Tafreshi.
# To size it without that: --set ems.controller=self-consumption
# Stand-ins: the weather of Greensboro, North Carolina, with the wind at 50 m; a weekday of the IEEE
# Reliability Test System; the homes' thermal figures; hot water; and Maanavi's equipment prices.
version: 1
name: hakimi
start: 2023-01-01T00:00
duration: 365d
step: 1h
timezone: Etc/GMT+5
fuels:
  gas: {price: 0.01, unit: m3, kwh_per_unit: 9.875, co2_kg_per_unit: 1.9}
devices:
  weather: {file: "pvlib:723170TYA.CSV"}
  load:
    demand_kw:
      daily: [315, 310, 300, 290, 295, 325, 360, 425, 475, 495, 500, 495,
              465, 460, 450, 440, 450, 460, 480, 490, 480, 450, 400, 350]
  heat_load:
    demand_kw: {daily: [20, 20, 100, 60, 40, 60, 100, 40]}
  hvac:                               # all homes as one zone: 1.7 kW, 0.15 kW/K and 2 kWh/K each
    rated_kw: 340
    heat_loss_kw_per_k: 30
    heat_capacity_kwh_per_k: 400
    internal_gain_kw: 100
    solar_gain_m2: 300
    heating: {cop: 3, desired_c: 21, min_c: 18, max_c: 22}
    cooling: {cop: 3, desired_c: 23, min_c: 19, max_c: 26}
  wind:                               # turbines that peak at 8.1 kW, at 19,400 each
    rated_kw: 1312.2
    cut_in_m_s: 3
    rated_m_s: 11
    cut_out_m_s: 25
    furl_ratio: 0.716
    hub_height_m: 50
    shear_exponent: 0.35
    cost: {capital: 2395.0617, replacement: 1851.8519, upkeep_per_year: 9.259259, life_years: 20}
  pv:
    rated_kw: 342
    tilt_deg: 35
    cost: {capital: 7000, replacement: 6000, upkeep_per_year: 20, life_years: 20}
  electrolyzer:
    rated_kw: 681
    efficiency: 0.75
    cost: {capital: 2000, replacement: 1500, upkeep_per_year: 25, life_years: 20}
  hydrogen_tank:
    capacity_kg: 4833
    efficiency: 0.95
    kwh_per_kg: 39.7
    cost: {capital: 1300, replacement: 1200, upkeep_per_year: 15, life_years: 20}
  fuel_cell:
    fuel: hydrogen_tank
    rated_kw: 521
    efficiency: 0.5
    heat_recovery: 0.6
    cost: {capital: 3000, replacement: 2500, upkeep_per_year: 175, life_years: 5}
  boiler: {fuel: gas, efficiency: 0.85}
  transformer: {rated_kw: 90, efficiency: 0.9, cost: {capital: 100}}
  grid:
    import_price:
      daily: [0.017, 0.017, 0.017, 0.017, 0.017, 0.017, 0.017, 0.034, 0.034, 0.034, 0.034, 0.034,
              0.034, 0.034, 0.034, 0.034, 0.034, 0.034, 0.034, 0.068, 0.068, 0.068, 0.068, 0.017]
    export_price: {daily: [0.09, 0.13, 0.13, 0.13, 0.13, 0.13]}
ems: {controller: self-consumption+surplus}
economics: {years: 20, discount_rate: 0.08, unserved_price: 5.6}
sizing:
  method: pso
  evaluations: 16000
  vary:
    wind.rated_kw: {max: 8100, step: 8.1}
    pv.rated_kw: {max: 4000, step: 1}
    electrolyzer.rated_kw: {max: 3000, step: 1}
    hydrogen_tank.capacity_kg: {max: 15000, step: 1}
    fuel_cell.rated_kw: {max: 900, step: 1}
    transformer.rated_kw: {max: 100, step: 5}
  limits:
    elf: {max: 0.01}
    soc_change: {min: 0}

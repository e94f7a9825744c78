# Wind, PV, hydrogen and a battery behind a converter, selling to the grid, after Maanavi et al.
# Stand-ins: the weather of Sand Point, Alaska; a weekday of the IEEE Reliability Test System with a
# peak of 500 kW; and the converter's outage rate. Prices are those of the paper's tables 1 and 3.
version: 1
name: maanavi
start: 2023-01-01T00:00
duration: 365d
step: 1h
timezone: Etc/GMT+9
devices:
  weather: {file: "pvlib:703165TY.csv"}
  load:
    demand_kw:
      daily: [315, 310, 300, 290, 295, 325, 360, 425, 475, 495, 500, 495,
              465, 460, 450, 440, 450, 460, 480, 490, 480, 450, 400, 350]
    interruptible: 0.1
    interruption_price: 0.1
  wind:                               # turbines that peak at 8.1 kW, at 19,400 each
    rated_kw: 1838.7
    cut_in_m_s: 3
    rated_m_s: 11
    cut_out_m_s: 25
    furl_ratio: 0.716
    hub_height_m: 24
    cost: {capital: 2395.0617, replacement: 1851.8519, upkeep_per_year: 9.259259, life_years: 20}
  pv:
    rated_kw: 1367
    tilt_deg: 45
    cost: {capital: 7000, replacement: 6000, upkeep_per_year: 20, life_years: 20}
  electrolyzer:
    rated_kw: 2160
    efficiency: 0.75
    cost: {capital: 2000, replacement: 1500, upkeep_per_year: 25, life_years: 20}
  hydrogen_tank:
    capacity_kg: 1631
    efficiency: 0.95
    kwh_per_kg: 37.8
    cost: {capital: 1300, replacement: 1200, upkeep_per_year: 15, life_years: 20}
  fuel_cell:
    fuel: hydrogen_tank
    rated_kw: 643
    efficiency: 0.5
    cost: {capital: 3000, replacement: 2500, upkeep_per_year: 175, life_years: 5}
  battery:                            # units of 9.6 kWh at 12,500, as printed; 1,250 is likelier
    capacity_kwh: 240
    charge_efficiency: 0.85
    cost: {capital: 1302.0833, replacement: 114.58333, upkeep_per_year: 6.770833, life_years: 4}
  converter:
    devices: [wind, pv, electrolyzer, fuel_cell, battery]
    rated_kw: 1000
    efficiency: 0.9
    outage_rate: 0.0011
    cost: {capital: 800, replacement: 750, upkeep_per_year: 8, life_years: 15}
  grid:
    import_limit_kw: 0
    export_limit_kw: 500
    export_price:                     # 0.8 times the mild months' in winter, 1.3 times in summer
      monthly:
        - &winter {daily: [0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.12, 0.12, 0.12, 0.12,
                           0.12, 0.12, 0.12, 0.12, 0.12, 0.24, 0.24, 0.24, 0.24, 0.24, 0.08, 0.08]}
        - *winter
        - &mild {daily: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.15, 0.15, 0.15, 0.15,
                         0.15, 0.15, 0.15, 0.15, 0.15, 0.3, 0.3, 0.3, 0.3, 0.3, 0.1, 0.1]}
        - *mild
        - *mild
        - &summer {daily: [0.13, 0.13, 0.13, 0.13, 0.13, 0.13, 0.13, 0.13, 0.195, 0.195, 0.195, 0.195,
                           0.195, 0.195, 0.195, 0.195, 0.195, 0.39, 0.39, 0.39, 0.39, 0.39, 0.13, 0.13]}
        - *summer
        - *summer
        - *mild
        - *mild
        - *mild
        - *winter
economics: {years: 20, discount_rate: 0.08, overhead: 0.05, unserved_price: 0.5}
sizing:
  method: pso
  evaluations: 32000
  vary:
    wind.rated_kw: {max: 8100, step: 8.1}
    pv.rated_kw: {max: 3000, step: 1}
    electrolyzer.rated_kw: {max: 3000, step: 1}
    hydrogen_tank.capacity_kg: {max: 10000, step: 1}
    fuel_cell.rated_kw: {max: 700, step: 1}
    battery.capacity_kwh: {max: 48000, step: 9.6}
    converter.rated_kw: {max: 1000, step: 1}
  limits:
    elf: {max: 0.01}
    soc_change: {min: 0}

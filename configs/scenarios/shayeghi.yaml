# An off-grid home with PV, wind, a battery and three small diesel sets, after Shayeghi et al.
# The four days are winter, spring, summer and autumn: the weekday load shapes of the IEEE
# Reliability Test System, and as a stand-in each season's most average day at Greensboro, USA.
# The paper gives prices for each module, but not the modules' sizes: those are stand-ins too.
version: 1
name: shayeghi
step: 1h
fuels:
  diesel: {price: 0.7, unit: L, kwh_per_unit: 9.9, co2_kg_per_unit: 2.7}
devices:
  load:
    demand_kw: {file: shayeghi-days.csv, column: load_kw}
  pv:                                 # modules of 250 W at 630
    count: 2
    rated_kw: 0.25
    available_per_kw: {file: shayeghi-days.csv, column: pv_per_kw}
    cost: {capital: 2520}
  wind:                               # turbines of 500 W at 300
    count: 2
    rated_kw: 0.5
    available_per_kw: {file: shayeghi-days.csv, column: wind_per_kw}
    cost: {capital: 600}
  battery:                            # blocks of 2.4 kWh at 300
    capacity_kwh: 2.4
    initial_soc: 0.3
    min_soc: 0.3
    charge_efficiency: 0.85
    self_discharge_per_hour: 0.0002
    cost: {capital: 125}
  converter: {devices: [pv, wind, battery], rated_kw: 1, efficiency: 0.95}
  diesel:                             # each makes 40% of the peak load
    type: generator
    count: 3
    fuel: diesel
    rated_kw: 0.2009
    fuel_curve: {idle_per_rated_kw: 0.08415, per_kwh: 0.246}
    cost: {capital: 300}
# The paper adds one year's fuel, CO₂ and dumped energy to the capital. Its table 3 is a design with
# PV and wind, which pays only over more years: here ten, with no interest.
economics: {years: 10, discount_rate: 0, co2_price: 0.15, dumped_price: 0.3}
sizing:
  method: jaya
  evaluations: 4000
  day_weights: [91.25, 91.25, 91.25, 91.25]
  vary:
    pv.count: {max: 8}
    wind.count: {max: 8}
    battery.count: {max: 8}
    diesel.count: {max: 3}
  limits:
    lpsp: {max: 0}

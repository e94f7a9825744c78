# Combined heat and power for a factory 20 km from the grid, after Serpak and Rajabzadeh.
# Prices are Iran's. The daily loads stand in for the paper's figure 4, and keep its totals and
# extremes. Unit prices are lines through the differences between the rows of its table 2.
version: 1
name: serpak
start: 2023-01-01T00:00
duration: 365d
step: 1h
fuels:
  gas: {price: 0.03, unit: m3, kwh_per_unit: 9.875, co2_kg_per_unit: 1.9}
  diesel: {price: 0.106, unit: L, kwh_per_unit: 9.84, co2_kg_per_unit: 2.7}
devices:
  load:
    demand_kw:
      daily: [740, 740, 740, 740, 740, 760, 790, 830, 860, 880, 940, 982,
              982, 960, 940, 880, 870, 860, 850, 830, 820, 800, 780, 800.8]
  heat_load:
    demand_kw:
      daily: [340, 340, 340, 340, 340, 380, 460, 540, 600, 620, 620, 600,
              560, 540, 520, 500, 480, 460, 440, 420, 410, 400, 385, 380]
  gas_engine:
    type: generator
    fuel: gas
    rated_kw: 1100
    min_load_ratio: 0.3
    efficiency: 0.416
    heat_recovery: 0.3
    cost: {fixed: 19625, capital: 578.75, upkeep_per_hour: 0.0067, life_hours: 130000}
  microturbine:
    type: generator
    fuel: gas
    rated_kw: 0
    min_load_ratio: 0.3
    efficiency: 0.48                  # what the gas in its table 3 implies; far above a real one's
    heat_recovery: 0.45
    cost: {fixed: 23450, capital: 935.5, upkeep_per_hour: 0.0067, life_hours: 130000}
  fuel_cell:
    fuel: gas
    rated_kw: 0
    efficiency: 0.47
    heat_recovery: 0.25
    cost: {capital: 3060, upkeep_per_hour: 0.0045, life_hours: 130000}    # with its converter
  diesel:
    type: generator
    fuel: diesel
    rated_kw: 0
    min_load_ratio: 0.3
    efficiency: 0.349
    heat_recovery: 0.3
    cost: {fixed: 7625, capital: 236.25, upkeep_per_hour: 0.0067, life_hours: 40000}
  battery:
    capacity_kwh: 0
    initial_soc: 0.3
    min_soc: 0.3
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    cost: {capital: 800, upkeep_per_year: 10, life_years: 10}
  heat_store:
    capacity_kwh: 0
    initial_soc: 0
    self_discharge_per_hour: 0.005
    cost: {capital: 20, life_years: 25}
  boiler: {fuel: gas, efficiency: 0.85}
  grid:
    import_price: 0.03
    import_limit_kw: 0
    export_limit_kw: 0
    extension: {distance_km: 20, capital_per_km: 15150}
    cost: {capital: 92}
ems: {controller: self-consumption, dispatch: heat-aware}
economics: {years: 25, discount_rate: 0.25}
sizing:
  method: ga
  evaluations: 12000
  vary:
    gas_engine.rated_kw: [0, 100, 200, 400, 600, 800, 1000, 1100]
    microturbine.rated_kw: [0, 100, 200, 400, 600, 800, 1000, 1100]
    diesel.rated_kw: [0, 100, 200, 400, 600, 800, 1000, 1100]
    fuel_cell.rated_kw: [0, 100, 300, 1100]
    battery.capacity_kwh: [0, 500]
    heat_store.capacity_kwh: [0, 500]
    grid.import_limit_kw: [0, 100, 200, 1000, 1100]
  limits:
    lpsp: {max: 0}
    reserve_margin: {min: 0.1}        # every design in the paper's tables has 1,100 kW in all

version: 1
max_age: 5min
points:
  grid.power_kw: {topic: home/meter, key: power.total, scale: 0.001}
  pv.power_kw: {topic: home/solar, scale: 0.001}
  battery.power_kw: {topic: home/battery/power, scale: -0.001}
  battery.soc: {topic: home/battery/soc, scale: 0.01}

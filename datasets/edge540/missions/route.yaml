# Synthetic: an invented mission for `ident route`. Powers are drawn from one pack.
format: 1
speed_m_s: 23
power_w: 400
ambient_c: 25
limits: {soc: 0.3, battery_c: 50, motor_c: 80}
fault: {at_s: 150, power_factor: 1.8}
waypoints:
  - {name: runway, x_m: 0, y_m: 0}
  - {name: mast, x_m: 1500, y_m: 900, reward: 25}
  - {name: bridge, x_m: 3900, y_m: 300, reward: 55}
  - {name: quarry, x_m: 2600, y_m: -1900, reward: 40}
  - {name: ridge, x_m: -1700, y_m: 2100, reward: 60, power_w: 480}
  - {name: pond, x_m: -900, y_m: -1300, reward: 20}
  - {name: silo, x_m: 900, y_m: 2900, reward: 45}
  - {name: weir, x_m: 4400, y_m: 2300, reward: 70}
  - {name: barn, x_m: 700, y_m: -2400, reward: 35}
  - {name: pylon, x_m: 2700, y_m: 1700, reward: 30}
legs:
  - {start: ridge, end: silo, power_w: 300}

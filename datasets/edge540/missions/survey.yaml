# Synthetic: an invented mission for `ident route` and `ident replan`, in airspeed.
format: 1
aircraft: edge540
airspeed_m_s: 23
ambient_c: 23
limits: {soc: 0.3, battery_c: 50, motor_c: 80}
waypoints:
  - {name: runway, x_m: 0, y_m: 0}
  - {name: mast, x_m: 1300, y_m: 700, z_m: 200, reward: 25}
  - {name: bridge, x_m: 3900, y_m: 300, z_m: 200, reward: 55}
  - {name: quarry, x_m: 2800, y_m: -1500, z_m: 200, reward: 40}
  - {name: ridge, x_m: 300, y_m: 3100, z_m: 200, reward: 60}
  - {name: silo, x_m: 2100, y_m: 2900, z_m: 200, reward: 45}
  - {name: weir, x_m: 4400, y_m: 2100, z_m: 200, reward: 70}
  - {name: barn, x_m: 900, y_m: -1300, z_m: 200, reward: 35}
  - {name: pond, x_m: 2600, y_m: 500, z_m: 200, reward: 20}
  - {name: farm, x_m: -1400, y_m: 2300, z_m: 200, reward: 30}

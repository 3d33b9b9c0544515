# Synthetic: simulated with PyBaMM by datasets/generate.py. Nothing here was measured.
format: 1
segments:
  - {name: "take off and climb", duration_s: 60, power_w: 800}
  - {name: "cruise at 23 m/s", duration_s: 180, power_w: 470}
  - {name: "cruise at 25 m/s", duration_s: 120, power_w: 590}
  - {name: "cruise at 20 m/s", duration_s: 120, power_w: 350}
  - {name: "hold 23 m/s until landing is called", open_ended: true, power_w: 470}

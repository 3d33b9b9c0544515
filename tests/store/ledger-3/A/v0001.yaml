format: 1
checksum: "c10e6c52831dad83d6c3b4dec07d35b406f8ba350b5c02091ee832d79aae3bdb"
pack: A
version: 1
parent: null
cycle: 6
model: thevenin
battery: {cells_in_series: 1, rated_capacity_ah: 2.0}
validated: false
warnings: []
values:
  C_max: 7200.0
  T_ref: 25.0
  SOC_ocv: [0.0, 0.5, 1.0]
  OCV: [3.0, 3.6, 4.2]
  SOC_r: [0.0, 1.0]
  R_0: [0.05, 0.05]
  E_0: 0.0
  R_1: [0.02, 0.02]
  E_1: 0.0
  tau_1: 30.0
units:
  C_max: C
  T_ref: degC
  SOC_ocv: "1"
  OCV: V
  SOC_r: "1"
  R_0: ohm
  E_0: K
  R_1: ohm
  E_1: K
  tau_1: s
valid: {soc: [0.0, 1.0], current_a: [0.0, 4.0], temperature_c: [20.0, 30.0]}
noise:
  source: assumed
  voltage_v: null
  voltage_correlation_s: null
  current_a: null
  temperature_k: null
sensors: {}
scores: []
uncertainty:
  intervals: {}
  undetermined: []
  on_bound: []
  together: []
  sensitivity_v: {}
  advice: []
  directions: []
provenance:
  method: synthetic
  campaign: null
  bench_cycle: 0
  seed: null
  settings: {"flight cycle": "6"}
  libraries: {}
  forced: []

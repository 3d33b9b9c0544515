format: 1
checksum: "4e8d3aa8f5533a01dd8c403d85f963a21a366a436e09eb8c62868ef762809d8b"
pack: "Quach 5S/ü"
version: 2
parent: 1
cycle: 10
model: circuit
battery: {cells_in_series: 5, rated_capacity_ah: 7.8}
validated: false
warnings:
  - "These values are from a paper, and were not fitted to your pack. Range and noise are assumed."
values:
  q_max: 20160.0
  C_max: 19950.0
  C_b0: 13.58
  C_b1: 1103.2
  C_b2: 29.19
  C_b3: -142.1
  R_s: 0.0277
  C_s: 89.3
  R_cp0: 0.0016
  R_cp1: 8.45
  R_cp2: -61.9
  C_cp0: 2689.0
  C_cp1: -2285.0
  C_cp2: -0.73
  R_p: 10000.0
units:
  q_max: C
  C_max: C
  C_b0: F
  C_b1: F
  C_b2: F
  C_b3: F
  R_s: ohm
  C_s: F
  R_cp0: ohm
  R_cp1: ohm
  R_cp2: "1"
  C_cp0: F
  C_cp1: F
  C_cp2: "1"
  R_p: ohm
valid: {soc: [0.0, 1.0], current_a: [0.0, 40.0], temperature_c: [20.0, 30.0]}
noise:
  source: assumed
  voltage_v: 0.1
  voltage_correlation_s: 60.0
  current_a: 0.2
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
  bench_cycle: 10
  seed: null
  settings: {}
  libraries: {}
  forced:
    - "an implausible loss of capacity"

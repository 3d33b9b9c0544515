format: 2
checksum: "f127fe643d188718f1aaf363832e8c1007d12de3e2cd6b00a3d57724ed8ee2ed"
pack: motors
version: 1
parent: null
cycle: 0
model: thermal
battery: null
validated: true
warnings: []
findings: []
values: {R: 0.045, C_t: 444.1918155, h: 0.9756044317, T_offset: 0.1177775896, T_gain: 1.083077146}
units: {R: ohm, C_t: J/K, h: W/K, T_offset: K, T_gain: "1"}
valid: {soc: null, current_a: [0.007, 77.31], temperature_c: [11.85, 56.65]}
noise:
  source: validation
  voltage_v: null
  voltage_correlation_s: null
  current_a: null
  temperature_k: 1.54
sensors: {}
scores:
  - {log: flight-01.csv, sha256: dfa487f1291c3ba955c32daa077a32d7cc4de91c99fb971acd627b621d7a094e, kind: flight, split: train, pack: LLF20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.183, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 311. Their current still counts.", "Dropped 7 rows with no current, the first at line 274."]}
  - {log: flight-02.csv, sha256: f8f0c1f2eab7ccfd49061a6b5afb1df6ecf9fae9bf99df0db411f9f498d993ea, kind: flight, split: train, pack: ULA20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.17, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 225. Their current still counts.", "Dropped 7 rows with no current, the first at line 91."]}
  - {log: flight-03.csv, sha256: "9392abce546ab183cb125f2653c872be325b796cf60ff9090a0db9336f98d066", kind: flight, split: train, pack: LRF40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.295, previous_rmse_v: null, notices: ["The voltage drops out in 9 rows, the first at line 126. Their current still counts.", "Dropped 6 rows with no current, the first at line 117."]}
  - {log: flight-04.csv, sha256: "6966f3f9ff6442bbf10090f1a4fe7df0c0bf2d935b304168a3805240ea3da4e6", kind: flight, split: train, pack: URA40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.212, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 543. Their current still counts.", "Dropped 7 rows with no current, the first at line 807."]}
  - {log: flight-05.csv, sha256: "03399beee2a07ace1f503033e6069c3782326236b3fe9d9ef761338f6f107995", kind: flight, split: train, pack: LLF20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.142, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 161. Their current still counts.", "Dropped 7 rows with no current, the first at line 403."]}
  - {log: flight-06.csv, sha256: "9a16a2dc0d435741bd873ee45becc12fdad30f271fb891c22d5ae8f8b4cc6d36", kind: flight, split: train, pack: ULA20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.655, previous_rmse_v: null, notices: ["The voltage drops out in 9 rows, the first at line 87. Their current still counts.", "Dropped 6 rows with no current, the first at line 89."]}
  - {log: flight-07.csv, sha256: f237876d81e3c6cfb13f58277ddabbd0695f56f1e6bb8968d089a2afb756754a, kind: flight, split: train, pack: LRF40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.269, previous_rmse_v: null, notices: ["The voltage drops out in 11 rows, the first at line 270. Their current still counts.", "Dropped 8 rows with no current, the first at line 110."]}
  - {log: flight-08.csv, sha256: fedf54e8854f8570afc6c36e70eb342619eea2bcbeb818f3de0079f2e356030d, kind: flight, split: train, pack: URA40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.235, previous_rmse_v: null, notices: ["The voltage drops out in 9 rows, the first at line 96. Their current still counts.", "Dropped 6 rows with no current, the first at line 100."]}
  - {log: flight-09.csv, sha256: e23c107ccb1190235b3509a096b187f4c45c62d578e20c55da3b550edd771fc3, kind: flight, split: validation, pack: LLF20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.48, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 208. Their current still counts.", "Dropped 7 rows with no current, the first at line 732."]}
  - {log: flight-10.csv, sha256: "441d216abfb6cbc40c2f4ba7ee9c6e9b59ee018f60480dc97c3e30a88e63aa5e", kind: flight, split: validation, pack: ULA20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.592, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 28. Their current still counts.", "Dropped 7 rows with no current, the first at line 142."]}
  - {log: flight-11.csv, sha256: e1cc4424c44cc68e2022e76680dd0617af13a2d52f414a18f6612dc09705b272, kind: flight, split: test, pack: LRF40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.017, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 107. Their current still counts.", "Dropped 7 rows with no current, the first at line 172."]}
  - {log: flight-12.csv, sha256: "464299fc05c3dbad425ce9be3c0de574e5d21f40997cb08d80c2c4404a9c6791", kind: flight, split: test, pack: URA40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.235, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 16. Their current still counts.", "Dropped 7 rows with no current, the first at line 205."]}
usual_error_v: null
spread: null
reference_flight: null
slow_test: null
cells: null
bench_logs: []
uncertainty:
  intervals:
    C_t: [420.55, 469.16]
    h: [0.8382, 1.1355]
    T_offset: [-3.2814, 3.5169]
    T_gain: [1.0065, 1.1597]
  undetermined:
    - T_offset
    - T_gain
  on_bound: []
  together: []
  sensitivity_v: {}
  advice: []
  directions: []
provenance:
  method: fit
  campaign: edge540-synthetic
  bench_cycle: null
  seed: 0
  settings:
    optimizer: "anneal+lm"
    status: converged
    terms: "diffusion, kinetics, pair_2, pair_3, temperature"
    "log 1": "pulse-LLF20.csv, cycle: 1, ambient_c: 23.0"
    "log 2": "slow-LLF20.csv, cycle: 1, ambient_c: 23.0"
    "log 3": "slow-ULA20.csv, cycle: 1, ambient_c: 23.0"
    "log 4": "slow-LRF40.csv, cycle: 1, ambient_c: 23.0"
    "log 5": "slow-URA40.csv, cycle: 1, ambient_c: 23.0"
    "log 6": "flight-01.csv, cycle: 1, ambient_c: 22.0"
    "log 7": "flight-02.csv, cycle: 1, ambient_c: 27.0"
    "log 8": "flight-03.csv, cycle: 1, ambient_c: 12.0"
    "log 9": "flight-04.csv, cycle: 1, ambient_c: 18.0"
    "log 10": "flight-05.csv, cycle: 1, ambient_c: 14.0"
    "log 11": "flight-06.csv, cycle: 1, ambient_c: 16.0"
    "log 12": "flight-07.csv, cycle: 1, ambient_c: 25.0"
    "log 13": "flight-08.csv, cycle: 1, ambient_c: 30.0"
    "log 14": "flight-09.csv, cycle: 1, ambient_c: 28.0"
    "log 15": "flight-10.csv, cycle: 1, ambient_c: 20.0"
    "log 16": "flight-11.csv, cycle: 1, ambient_c: 19.0"
    "log 17": "flight-12.csv, cycle: 1, ambient_c: 24.0"
  libraries: {ident-workbench: "0.1.0", jax: "0.10.2", numpy: "2.4.6", scipy: "1.17.1", lmfit: "1.3.4"}
  forced: []

format: 1
checksum: "c3955577a6f5bbcfe726cb7780cd40dbad09484e69c194a469a68f16a512c85e"
pack: motors
version: 1
parent: null
cycle: 0
model: thermal
battery: null
validated: true
warnings: []
values: {R: 0.045, C_t: 443.9766651, h: 0.9721559687, T_offset: 0.188711029, T_gain: 1.076340284}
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
  - {log: flight-01.csv, sha256: "0fae3ebb326e080324a821d1b427d2fda27e6713e22141029da2c3c2e756aba3", kind: flight, split: train, pack: LLF20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.183, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 311. Their current still counts.", "Dropped 7 rows with no current, the first at line 274."]}
  - {log: flight-02.csv, sha256: d9d70e90069ac534aa3343d1d96ab939314a3e51ee8e630ee924347688929ab8, kind: flight, split: train, pack: ULA20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.171, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 225. Their current still counts.", "Dropped 7 rows with no current, the first at line 91."]}
  - {log: flight-03.csv, sha256: db1283b66f2f3ebcd1c6105e8d480e1ad2546cb637bcd57228b0eb95db6c10a2, kind: flight, split: train, pack: LRF40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.293, previous_rmse_v: null, notices: ["The voltage drops out in 9 rows, the first at line 126. Their current still counts.", "Dropped 6 rows with no current, the first at line 117."]}
  - {log: flight-04.csv, sha256: "7e851b240f291fde99607d225e757898266f0a676c7c3ccffd86b93f0d3696cb", kind: flight, split: train, pack: URA40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.209, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 543. Their current still counts.", "Dropped 7 rows with no current, the first at line 807."]}
  - {log: flight-05.csv, sha256: "6a71f8727ec3d66635c0d6ae46fa76921a594065d83df84dfc8aeb0362775254", kind: flight, split: train, pack: LLF20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.143, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 161. Their current still counts.", "Dropped 7 rows with no current, the first at line 403."]}
  - {log: flight-06.csv, sha256: a216d8808bbbd63a17b50a6126c5e526d768452fb155bc8698f6b02181a5b770, kind: flight, split: train, pack: ULA20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.656, previous_rmse_v: null, notices: ["The voltage drops out in 9 rows, the first at line 87. Their current still counts.", "Dropped 6 rows with no current, the first at line 89."]}
  - {log: flight-07.csv, sha256: "6e8f30d4c81f31720bff8430723a868017018de67c1f1706a2ca3e23c75ea5ae", kind: flight, split: train, pack: LRF40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.267, previous_rmse_v: null, notices: ["The voltage drops out in 11 rows, the first at line 270. Their current still counts.", "Dropped 8 rows with no current, the first at line 110."]}
  - {log: flight-08.csv, sha256: a3869acddeb17fbf0129e0716be4c04ea8b4df92140e1d8f8bb0e017abf84274, kind: flight, split: train, pack: URA40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.244, previous_rmse_v: null, notices: ["The voltage drops out in 9 rows, the first at line 96. Their current still counts.", "Dropped 6 rows with no current, the first at line 100."]}
  - {log: flight-09.csv, sha256: "69ab68f9d14db223ac0b5b9b0123d91adad020ffd547cd7d585031e2bd5f1bec", kind: flight, split: validation, pack: LLF20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.48, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 208. Their current still counts.", "Dropped 7 rows with no current, the first at line 732."]}
  - {log: flight-10.csv, sha256: "7ae3e943c5edbf4863f2d8f9e94157cabfb7c71031506e06c6c9fa8c3a15e9bb", kind: flight, split: validation, pack: ULA20, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.591, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 28. Their current still counts.", "Dropped 7 rows with no current, the first at line 142."]}
  - {log: flight-11.csv, sha256: "9b7ed47f12c5cb7cf69933e5c86ccc64bf8f29e094665a958614d93456fd4488", kind: flight, split: test, pack: LRF40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.018, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 107. Their current still counts.", "Dropped 7 rows with no current, the first at line 172."]}
  - {log: flight-12.csv, sha256: "22060bdf94801f7beebc4e9622231ee46257f3a6e34ac7352e730ac1274a1862", kind: flight, split: test, pack: URA40, rmse_v: null, mean_v: null, largest_v: null, rmse_k: 1.235, previous_rmse_v: null, notices: ["The voltage drops out in 10 rows, the first at line 16. Their current still counts.", "Dropped 7 rows with no current, the first at line 205."]}
uncertainty:
  intervals:
    C_t: [422.79, 466.22]
    h: [0.86658, 1.0906]
    T_offset: [-2.0164, 2.3938]
    T_gain: [1.0088, 1.1439]
  undetermined:
    - T_offset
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
    terms: "diffusion, kinetics, pair_2, pair_3, rougher, temperature"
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
  libraries: {ident-workbench: "0.1.0", jax: "0.10.2", numpy: "2.3.5", scipy: "1.17.1", lmfit: "1.3.4"}
  forced: []

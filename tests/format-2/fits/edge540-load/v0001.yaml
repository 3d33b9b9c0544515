format: 2
checksum: "4274edf976e1066bbe98244b338021558cf4417607b54321cd6620c713877cae"
pack: edge540-load
version: 1
parent: null
cycle: 0
model: load
battery: null
validated: true
warnings: []
findings: []
values:
  P_0: 436.3
  V_0: 18.4
  k: 1.0
  s_flight: 0.0982
  s_gust: 0.434
  tau_gust: 94.03
  c_parasitic: 0.1273
  c_induced: 8175.0
  k_climb: 1.641
  m_0: 21.5
  packs: 4.0
  s_power: 0.03169
  s_block: 0.02751
  payload_span: [0.0, 0.0]
  airspeed_span: [18.51, 26.42]
  climb_span: [-4.85, 4.46]
units:
  P_0: W
  V_0: V
  k: "1"
  s_flight: "1"
  s_gust: "1"
  tau_gust: s
  c_parasitic: "W s^3/m^3"
  c_induced: "W m/s"
  k_climb: "1"
  m_0: kg
  packs: "1"
  s_power: "1"
  s_block: "1"
  payload_span: kg
  airspeed_span: m/s
  climb_span: m/s
valid: {soc: null, current_a: [1.4, 53.9], temperature_c: [12.0, 30.0]}
noise:
  source: train
  voltage_v: null
  voltage_correlation_s: null
  current_a: null
  temperature_k: null
sensors: {}
scores:
  - {log: flight-01.csv, sha256: dfa487f1291c3ba955c32daa077a32d7cc4de91c99fb971acd627b621d7a094e, kind: flight, split: train, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 1774.0, mean_w: 37.95, rmse_w: 65.25}
  - {log: flight-02.csv, sha256: f8f0c1f2eab7ccfd49061a6b5afb1df6ecf9fae9bf99df0db411f9f498d993ea, kind: flight, split: train, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 1998.0, mean_w: -19.46, rmse_w: 48.33}
  - {log: flight-03.csv, sha256: "9392abce546ab183cb125f2653c872be325b796cf60ff9090a0db9336f98d066", kind: flight, split: train, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 1921.0, mean_w: -16.72, rmse_w: 41.4}
  - {log: flight-04.csv, sha256: "6966f3f9ff6442bbf10090f1a4fe7df0c0bf2d935b304168a3805240ea3da4e6", kind: flight, split: train, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 1993.0, mean_w: -60.1, rmse_w: 72.57}
  - {log: flight-05.csv, sha256: "03399beee2a07ace1f503033e6069c3782326236b3fe9d9ef761338f6f107995", kind: flight, split: train, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 2031.0, mean_w: -77.22, rmse_w: 90.96}
  - {log: flight-06.csv, sha256: "9a16a2dc0d435741bd873ee45becc12fdad30f271fb891c22d5ae8f8b4cc6d36", kind: flight, split: train, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 1878.0, mean_w: -0.729, rmse_w: 51.94}
  - {log: flight-07.csv, sha256: f237876d81e3c6cfb13f58277ddabbd0695f56f1e6bb8968d089a2afb756754a, kind: flight, split: train, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 2057.0, mean_w: 5.226, rmse_w: 54.44}
  - {log: flight-08.csv, sha256: fedf54e8854f8570afc6c36e70eb342619eea2bcbeb818f3de0079f2e356030d, kind: flight, split: train, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 1902.0, mean_w: 111.5, rmse_w: 130.3}
  - {log: flight-09.csv, sha256: e23c107ccb1190235b3509a096b187f4c45c62d578e20c55da3b550edd771fc3, kind: flight, split: validation, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 1815.0, mean_w: 65.93, rmse_w: 93.37}
  - {log: flight-10.csv, sha256: "441d216abfb6cbc40c2f4ba7ee9c6e9b59ee018f60480dc97c3e30a88e63aa5e", kind: flight, split: validation, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 1960.0, mean_w: 1.98, rmse_w: 45.57}
  - {log: flight-11.csv, sha256: e1cc4424c44cc68e2022e76680dd0617af13a2d52f414a18f6612dc09705b272, kind: flight, split: test, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 1875.0, mean_w: -100.5, rmse_w: 110.0}
  - {log: flight-12.csv, sha256: "464299fc05c3dbad425ce9be3c0de574e5d21f40997cb08d80c2c4404a9c6791", kind: flight, split: test, pack: edge540-load, rmse_v: null, mean_v: null, largest_v: null, rmse_k: null, previous_rmse_v: null, notices: [], power_w: 1993.0, mean_w: -35.94, rmse_w: 60.48}
usual_error_v: null
spread: null
reference_flight: null
slow_test: null
cells: null
bench_logs: []
uncertainty:
  intervals: {c_parasitic: [0.1233, 0.13148], c_induced: [7206.1, 9273.6], k_climb: [1.6001, 1.6836]}
  undetermined: []
  on_bound: []
  together: []
  sensitivity_v: {}
  advice: []
  directions: []
provenance:
  method: fit
  campaign: edge540-synthetic
  bench_cycle: null
  seed: null
  settings:
    airframe: "{\"name\":\"edge540\",\"type\":\"fixed-wing\",\"airspeed\":[\"airspeed_m_s\"],\"climb\":\"climb_m_s\",\"mass_kg\":21.5,\"packs\":4}"
  libraries: {ident-workbench: "0.1.0", jax: "0.10.2", numpy: "2.4.6", scipy: "1.17.1", lmfit: "1.3.4"}
  forced: []

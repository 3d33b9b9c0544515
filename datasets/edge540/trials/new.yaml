# Synthetic: simulated with PyBaMM by datasets/generate.py. Nothing here was measured.
format: 1
battery: {cells_in_series: 5, rated_capacity_ah: 7.8}
defaults: {kind: flight}
logs:
  - {file: new/run-01.csv, pack: LLF20, cycle: 2, ambient_c: 19}
  - {file: new/run-02.csv, pack: ULA20, cycle: 2, ambient_c: 26}
  - {file: new/run-03.csv, pack: LRF40, cycle: 2, ambient_c: 14}
  - {file: new/run-04.csv, pack: URA40, cycle: 2, ambient_c: 21}
  - {file: new/run-05.csv, pack: LLF20, cycle: 2, ambient_c: 28}
  - {file: new/run-06.csv, pack: ULA20, cycle: 2, ambient_c: 16}
  - {file: new/run-07.csv, pack: LRF40, cycle: 2, ambient_c: 23}
  - {file: new/run-08.csv, pack: URA40, cycle: 2, ambient_c: 30}
  - {file: new/run-09.csv, pack: LLF20, cycle: 2, ambient_c: 18}
  - {file: new/run-10.csv, pack: ULA20, cycle: 2, ambient_c: 25}
  - {file: new/run-11.csv, pack: LRF40, cycle: 2, ambient_c: 13}
  - {file: new/run-12.csv, pack: URA40, cycle: 2, ambient_c: 20}
  - {file: new/run-13.csv, pack: LLF20, cycle: 2, ambient_c: 27}
  - {file: new/run-14.csv, pack: ULA20, cycle: 2, ambient_c: 15}
  - {file: new/run-15.csv, pack: LRF40, cycle: 2, ambient_c: 22}
  - {file: new/run-16.csv, pack: URA40, cycle: 2, ambient_c: 29}
  - {file: new/run-17.csv, pack: LLF20, cycle: 2, ambient_c: 17}
  - {file: new/run-18.csv, pack: ULA20, cycle: 2, ambient_c: 24}
  - {file: new/run-19.csv, pack: LRF40, cycle: 2, ambient_c: 12}
  - {file: new/run-20.csv, pack: URA40, cycle: 2, ambient_c: 19}

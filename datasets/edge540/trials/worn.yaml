# Synthetic: simulated with PyBaMM by datasets/generate.py. Nothing here was measured.
format: 1
battery: {cells_in_series: 5, rated_capacity_ah: 7.8}
defaults: {kind: flight}
logs:
  - {file: worn/run-01.csv, pack: LLF20, cycle: 60, ambient_c: 19}
  - {file: worn/run-02.csv, pack: ULA20, cycle: 60, ambient_c: 26}
  - {file: worn/run-03.csv, pack: LRF40, cycle: 60, ambient_c: 14}
  - {file: worn/run-04.csv, pack: URA40, cycle: 60, ambient_c: 21}
  - {file: worn/run-05.csv, pack: LLF20, cycle: 60, ambient_c: 28}
  - {file: worn/run-06.csv, pack: ULA20, cycle: 60, ambient_c: 16}
  - {file: worn/run-07.csv, pack: LRF40, cycle: 60, ambient_c: 23}
  - {file: worn/run-08.csv, pack: URA40, cycle: 60, ambient_c: 30}
  - {file: worn/run-09.csv, pack: LLF20, cycle: 60, ambient_c: 18}
  - {file: worn/run-10.csv, pack: ULA20, cycle: 60, ambient_c: 25}
  - {file: worn/run-11.csv, pack: LRF40, cycle: 60, ambient_c: 13}
  - {file: worn/run-12.csv, pack: URA40, cycle: 60, ambient_c: 20}
  - {file: worn/run-13.csv, pack: LLF20, cycle: 60, ambient_c: 27}
  - {file: worn/run-14.csv, pack: ULA20, cycle: 60, ambient_c: 15}
  - {file: worn/run-15.csv, pack: LRF40, cycle: 60, ambient_c: 22}
  - {file: worn/run-16.csv, pack: URA40, cycle: 60, ambient_c: 29}
  - {file: worn/run-17.csv, pack: LLF20, cycle: 60, ambient_c: 17}
  - {file: worn/run-18.csv, pack: ULA20, cycle: 60, ambient_c: 24}
  - {file: worn/run-19.csv, pack: LRF40, cycle: 60, ambient_c: 12}
  - {file: worn/run-20.csv, pack: URA40, cycle: 60, ambient_c: 19}

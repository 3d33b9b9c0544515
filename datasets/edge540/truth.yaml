# Synthetic: simulated with PyBaMM by datasets/generate.py. Nothing here was measured.
format: 1
full_v: 21.0
empty_v: 16.0
heat_capacity_j_per_k: 950.0
packs:
  LLF20: {capacity_ah: 7.85, resistance_scale: 1.0}
  ULA20: {capacity_ah: 7.62, resistance_scale: 1.06}
  LRF40: {capacity_ah: 7.97, resistance_scale: 0.96}
  URA40: {capacity_ah: 7.44, resistance_scale: 1.1}
flights:
  flight-01.csv: {pack: LLF20, start_soc: 1.0}
  flight-02.csv: {pack: ULA20, start_soc: 1.0}
  flight-03.csv: {pack: LRF40, start_soc: 0.96}
  flight-04.csv: {pack: URA40, start_soc: 1.0}
  flight-05.csv: {pack: LLF20, start_soc: 0.93}
  flight-06.csv: {pack: ULA20, start_soc: 1.0}
  flight-07.csv: {pack: LRF40, start_soc: 1.0}
  flight-08.csv: {pack: URA40, start_soc: 0.97}
  flight-09.csv: {pack: LLF20, start_soc: 1.0}
  flight-10.csv: {pack: ULA20, start_soc: 0.95}
  flight-11.csv: {pack: LRF40, start_soc: 1.0}
  flight-12.csv: {pack: URA40, start_soc: 0.98}
life:
  - {file: life/cycle-010.csv, pack: LLF20, cycle: 10, capacity_ah: 7.693, fade: 0.02, resistance_growth: 0.0437}
  - {file: life/cycle-020.csv, pack: LLF20, cycle: 20, capacity_ah: 7.5148, fade: 0.0427, resistance_growth: 0.0933}
  - {file: life/cycle-030.csv, pack: LLF20, cycle: 30, capacity_ah: 7.3162, fade: 0.068, resistance_growth: 0.1487}
  - {file: life/cycle-040.csv, pack: LLF20, cycle: 40, capacity_ah: 7.0964, fade: 0.096, resistance_growth: 0.21}
  - {file: life/cycle-050.csv, pack: LLF20, cycle: 50, capacity_ah: 6.8554, fade: 0.1267, resistance_growth: 0.2771}
  - {file: life/cycle-060.csv, pack: LLF20, cycle: 60, capacity_ah: 6.594, fade: 0.16, resistance_growth: 0.35}

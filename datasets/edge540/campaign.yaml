# Synthetic: simulated with PyBaMM by datasets/generate.py. Nothing here was measured.
format: 1
name: edge540-synthetic
battery: {cells_in_series: 5, rated_capacity_ah: 7.8}
motors:
  - {name: motors, current: [motor1_current_a, motor2_current_a], temperature: motor_temperature_c, resistance_ohm: 0.045}
airframes:
  - {name: edge540, type: fixed-wing, mass_kg: 21.5, packs: 4, airspeed: airspeed_m_s, climb: climb_m_s}
defaults: {cycle: 1}
logs:
  - {file: pulse-LLF20.csv, pack: LLF20, kind: pulse, split: train, ambient_c: 23.0}
  - {file: slow-LLF20.csv, pack: LLF20, kind: slow, split: train, ambient_c: 23.0}
  - {file: slow-ULA20.csv, pack: ULA20, kind: slow, split: train, ambient_c: 23.0}
  - {file: slow-LRF40.csv, pack: LRF40, kind: slow, split: train, ambient_c: 23.0}
  - {file: slow-URA40.csv, pack: URA40, kind: slow, split: train, ambient_c: 23.0}
  - {file: flight-01.csv, pack: LLF20, kind: flight, split: train, ambient_c: 22.0}
  - {file: flight-02.csv, pack: ULA20, kind: flight, split: train, ambient_c: 27.0}
  - {file: flight-03.csv, pack: LRF40, kind: flight, split: train, ambient_c: 12.0}
  - {file: flight-04.csv, pack: URA40, kind: flight, split: train, ambient_c: 18.0}
  - {file: flight-05.csv, pack: LLF20, kind: flight, split: train, ambient_c: 14.0}
  - {file: flight-06.csv, pack: ULA20, kind: flight, split: train, ambient_c: 16.0}
  - {file: flight-07.csv, pack: LRF40, kind: flight, split: train, ambient_c: 25.0}
  - {file: flight-08.csv, pack: URA40, kind: flight, split: train, ambient_c: 30.0}
  - {file: flight-09.csv, pack: LLF20, kind: flight, split: validation, ambient_c: 28.0}
  - {file: flight-10.csv, pack: ULA20, kind: flight, split: validation, ambient_c: 20.0}
  - {file: flight-11.csv, pack: LRF40, kind: flight, split: test, ambient_c: 19.0}
  - {file: flight-12.csv, pack: URA40, kind: flight, split: test, ambient_c: 24.0}

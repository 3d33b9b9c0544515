# Every key of a campaign in format 1, which every later release must read. Never edit it. Its logs do not exist.
format: 1
name: every key
battery: {cells_in_series: 5, rated_capacity_ah: 7.8}
model: thevenin
optimizer: anneal+lm
stages: {slow: nelder-mead, pulse: lm, joint: lm, thermal: lm}
seed: 7
fix: {tau_1: 2.5, R_0: [0.02, 0.03]}
bounds: {C_max: [2e4, 3e4]}
motors:
  - {name: nose, current: [left_a, right_a], temperature: motor_c, resistance_ohm: 0.03}
defaults: {pack: "007", ambient_c: 20}
logs:
  - plain.csv
  - {file: slow.csv, kind: slow, split: train, weight: 2}
  - {file: pulse.xlsx, kind: pulse, split: validation, sheet: record, window_s: [10, 600]}
  - {file: discharge.csv, kind: discharge, encoding: gbk, delimiter: ";", decimal: ",", date_order: dmy}
  - file: flights/one.csv
    kind: flight
    split: test
    pack: LLF20
    aircraft: N802RE
    cycle: 12
    ambient_c: -5
    start_soc: 0.95
    battery: "1"
    discharge_sign: negative
    columns: {time: t, current: I, voltage: U, temperature: Tb, ambient: Ta, counter: Q, mode: step}
    units: {time: ms, current: mA}

# A list for refit-fleet in format 1, which every later release must read. Never edit it. Its logs do not exist.
format: 1
defaults: {ambient_c: 20}
logs:
  - {file: b.csv, pack: P1, cycle: 20}
  - {file: a.csv, pack: P1, cycle: 10, kind: slow}

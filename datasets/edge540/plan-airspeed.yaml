# Synthetic: simulated with PyBaMM by datasets/generate.py. Nothing here was measured.
format: 1
aircraft: edge540
segments:
  - {name: "take off and climb", duration_s: 60, airspeed_m_s: 25, climb_m_s: 3.3}
  - {name: "cruise at 23 m/s", duration_s: 180, airspeed_m_s: 23}
  - {name: "cruise at 25 m/s", duration_s: 120, airspeed_m_s: 25}
  - {name: "cruise at 20 m/s", duration_s: 120, airspeed_m_s: 20}
  - {name: "hold 23 m/s until landing is called", open_ended: true, airspeed_m_s: 23}
go_around:
  - {name: "climb away", duration_s: 15, airspeed_m_s: 23, climb_m_s: 3.3}
  - {name: circuit, duration_s: 30, airspeed_m_s: 23}
  - {name: approach, duration_s: 15, airspeed_m_s: 20, climb_m_s: -3.3}

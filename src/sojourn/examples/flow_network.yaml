# A flow network of seven links, some of which foul, age or follow the seasons.
# The figures are invented.
name: Seven-link flow network
time: {horizon: 1000, unit: day}
demand: 6
types:
  trunk:
    states:
      clean: {value: 8, duration: {gamma: {shape: 2, scale: 60}}, trend: {power_law: {shape: 1.3, scale: 2.5}}}
      fouled: {value: 5, duration: {exponential: {mean: 40}}, next: {shut: 0.7, clean: 0.3}}
      shut: {value: 0, duration: {gamma: {shape: 3, scale: 2}}}
components:
  1: {type: trunk}
  2: {value: 5, mttf: 150, mttr: 8}
  3: {value: 3, mttf: 90, mttr: 5, trend: {seasonal: {period: 365, amplitude: 0.8, peak: 20}}}
  4: {value: 6, mttf: 200, mttr: 10}
  5: {value: 2.5, mttf: 80, mttr: 4}
  6: {type: trunk, age: 400}
  7: {value: 6, mttf: 120, mttr: 6, trend: {log_linear: {intercept: -0.5, slope: 0.001}}}
structure:
  network:
    source: S
    sink: T
    edges:
      - {from: S, to: a, capacity: 1}
      - {from: S, to: b, capacity: 2}
      - {from: a, to: b, capacity: 3}
      - {from: a, to: c, capacity: 4}
      - {from: b, to: c, capacity: 5}
      - {from: c, to: T, capacity: 6}
      - {from: b, to: T, capacity: 7}

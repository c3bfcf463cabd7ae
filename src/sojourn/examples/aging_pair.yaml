# Two three-state units in series, of which one ages.
# The figures are those of Huseby and Halle, "Importance Measures in Repairable Multistate
# Systems With Aging". Set A's clock to local to age it by its time in the best state alone.
name: The aging pair
time: {horizon: 1000}
demand: 1
components:
  A:
    clock: global
    states:
      good:
        value: 2
        duration: {exponential: {mean: 7.5}}
        next: {worn: 0.9, failed: 0.1}
        trend:  # a bathtub: infant mortality, a steady part, and wear
          additive:
            - {weight: 0.75, power_law: {shape: 0.75, coefficient: 2.0}}
            - {weight: 0.15, power_law: {shape: 1.0, coefficient: 1.0}}
            - {weight: 0.10, power_law: {shape: 1.6, coefficient: 0.1}}
      worn: {value: 1, duration: {exponential: {mean: 2.0}}, next: {failed: 0.9, good: 0.1}}
      failed: {value: 0, duration: {exponential: {mean: 0.5}}, next: {good: 0.9, worn: 0.1}}
  B:
    states:
      good: {value: 2, duration: {exponential: {mean: 7.5}}, next: {worn: 0.9, failed: 0.1}}
      worn: {value: 1, duration: {exponential: {mean: 2.0}}, next: {failed: 0.9, good: 0.1}}
      failed: {value: 0, duration: {exponential: {mean: 0.5}}, next: {good: 0.9, worn: 0.1}}
structure:
  series: [A, B]

# An offshore wind farm: winter storms, derated turbines, and one vessel for turbines and substation.
# The figures are invented for illustration. Values are in MW, times in days and costs in thousands
# of euros, and day 0 is the first of January.
name: Offshore wind farm
time: {horizon: 3650, points: 241, unit: day}
output_unit: MW
currency: kEUR
demand: 170  # of the 192 MW installed

crews:
  vessel:
    size: 1
    mobilisation: {lognormal: {mean: 1.5, sd: 1.5}}  # waiting for weather, and sailing out
    cost: {per_entry: 6, per_time: 9}

types:
  turbine:
    states:
      running:
        value: 8
        duration: {exponential: {mean: 150}}
        trend: {seasonal: {period: 365, amplitude: 0.6, peak: 20}}
        next: {derated: 0.6, stopped: 0.4}
      derated:
        value: 5
        duration: {gamma: {shape: 3, scale: 0.3}}
        crew: vessel
        next: running
        cost: {per_entry: 8}
      stopped:
        value: 0
        duration: {lognormal: {mean: 3, sd: 2.5}}
        crew: vessel
        priority: 1
        cost: {per_entry: 60}

components:
  north: {type: turbine, count: 12}
  south: {type: turbine, count: 12}
  north cable: {value: 96, mttf: 9000, repair: {gamma: {shape: 4, scale: 6}}, cost: {per_entry: 900}}
  south cable: {value: 96, mttf: 9000, repair: {gamma: {shape: 4, scale: 6}}, cost: {per_entry: 900}}
  substation:
    value: 192
    mttf: 1500
    trend: {power_law: {shape: 2, scale: 40}}  # it ages, and an overhaul takes most of that back
    repair: {lognormal: {mean: 6, sd: 3}}
    crew: vessel
    priority: 2
    cost: {per_entry: 400}

structure:
  series:
    - substation
    - sum:
        - series: [north cable, {sum: [north]}]
        - series: [south cable, {sum: [south]}]

maintenance:
  - name: overhaul
    components: [substation]
    first: 910  # in summer
    every: 1095
    duration: 2
    reset_age: 0.8
    during_repair: replace  # it also mends a substation that is down; 'skip' would miss the date
    cost: {per_entry: 250}

common_causes:
  - name: lightning
    rate: 0.001
    states: {north.1: stopped, north.2: stopped, south.1: derated}

cost: {per_time: 12, per_shortfall: 0.9, discount_rate: 0.00016}  # 6% a year

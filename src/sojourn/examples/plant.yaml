# A gas plant of 25 components: parallel trains, degraded states, aging and winters.
# The figures are invented, to be of a plausible size. Values are in MSm3 of gas a day, times in
# days, and day 0 is the first of October.
name: Gas production plant
time: {horizon: 7300, points: 241, unit: day}
output_unit: MSm3/day
demand:  # the contract asks for more from November to March
  times: [0, 31, 182]
  values: [24, 30, 24]
  period: 365

types:
  well:
    states:
      flowing:
        value: 6
        duration: {exponential: {mean: 900}}
        trend: {log_linear: {intercept: -0.5, slope: 0.00016}}  # more sand and water each year
        next: {choked: 0.7, shut in: 0.3}
      choked: {value: 3.5, duration: {gamma: {shape: 2, scale: 12}}, next: {flowing: 0.8, shut in: 0.2}}
      shut in: {value: 0, duration: {lognormal: {mean: 20, sd: 12}}}
  separator:
    states:
      clean: {value: 18, duration: {weibull: {shape: 2.2, scale: 1100}}, next: {fouled: 0.85, opened: 0.15}}
      fouled: {value: 13, duration: {gamma: {shape: 3, scale: 7}}}
      opened: {value: 0, duration: {lognormal: {mean: 2, sd: 1}}}
  dryer:
    states:
      dry: {value: 17, duration: {exponential: {mean: 500}}, next: {foaming: 0.75, stopped: 0.25}}
      foaming: {value: 10, duration: {exponential: {mean: 4}}, next: {dry: 0.8, stopped: 0.2}}
      stopped: {value: 0, duration: {lognormal: {mean: 2, sd: 1.5}}}
  compressor:
    states:
      running:
        value: 15
        duration: {exponential: {mean: 260}}
        trend: {power_law: {shape: 1.5, scale: 12}}  # about twice the failures at 20 years as at 5
        next: {derated: 0.6, tripped: 0.4}
      derated: {value: 10, duration: {exponential: {mean: 10}}, next: {running: 0.5, tripped: 0.5}}
      tripped: {value: 0, duration: {lognormal: {mean: 5, sd: 4}}}
  cooler: {value: 15, life: {weibull: {shape: 1.6, scale: 2400}}, repair: {lognormal: {mean: 4, sd: 2}}}
  turbine:
    value: 18
    mttf: 220
    repair: {lognormal: {mean: 2.5, sd: 2}}
    trend: {seasonal: {period: 365, amplitude: 0.7, peak: 110}}  # the air intakes ice up

components:
  well: {type: well, count: 6}
  flowline:
    states:
      open:
        value: 36
        duration: {exponential: {mean: 700}}
        trend: {seasonal: {period: 365, amplitude: 0.9, peak: 120}}  # hydrates form in the cold
        next: {restricted: 0.8, plugged: 0.2}
      restricted: {value: 22, duration: {exponential: {mean: 3}}, next: {open: 0.9, plugged: 0.1}}
      plugged: {value: 0, duration: {lognormal: {mean: 4, sd: 3}}}
  slug catcher: {value: 36, mttf: 4000, repair: {lognormal: {mean: 3, sd: 2}}}
  separator A: {type: separator}
  separator B: {type: separator}
  dryer A: {type: dryer}
  dryer B: {type: dryer}
  compressor A: {type: compressor, age: 1500}  # second-hand
  compressor B: {type: compressor}
  compressor C: {type: compressor}
  cooler A: {type: cooler}
  cooler B: {type: cooler}
  cooler C: {type: cooler}
  turbine: {type: turbine, count: 3}
  glycol unit:
    value: 32
    mttf: 600
    repair: {lognormal: {mean: 1.5, sd: 1}}
    trend: {power_law: {shape: 0.7, scale: 0.03}}  # teething troubles
  control system: {value: 32, mttf: 800, repair: {lognormal: {mean: 0.3, sd: 0.2}}}
  export meter: {value: 32, mttf: 2500, mttr: 1}
  export pipeline: {value: 32, life: {weibull: {shape: 3, scale: 14000}}, repair: {lognormal: {mean: 25, sd: 10}}}

blocks:
  field: {series: [{sum: [well]}, flowline, slug catcher]}
  treatment:
    sum:
      - series: [separator A, dryer A]
      - series: [separator B, dryer B]
  compression:
    sum:
      - series: [compressor A, cooler A]
      - series: [compressor B, cooler B]
      - series: [compressor C, cooler C]
  power: {sum: [turbine]}
structure:
  series: [field, treatment, glycol unit, compression, power, control system, export meter, export pipeline]

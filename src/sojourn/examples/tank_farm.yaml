# A fire that spreads through a tank farm: sojourn cascade tank_farm.yaml
# The figures are made up. All rates are per hour.
name: Fire in a tank farm
time: {horizon: 12, points: 121, unit: hour}

cascade:
  start: {pump house: 0.6, tank A: 0.25, tank D: 0.15}    # where a fire begins
  spread:
    - {from: pump house, to: tank A, rate: 0.9}
    - {from: pump house, to: tank C, rate: 0.4}
    - {from: tank A, to: tank B, rate: 1.2, both_ways: true}
    - {from: tank C, to: tank D, rate: 1.2, both_ways: true}
    - {from: tank B, to: tank D, rate: 0.3, both_ways: true}    # across the bund wall
    - {from: tank A, to: pump house, rate: 0.5}
    - {from: tank D, to: loading rack, rate: 0.6}
    # With the pumps on fire, there is no water to cool tank B.
    - {from: tank A, to: tank B, rate: 3.0, when: [pump house, tank A]}
  # How fast a fire is put out. Without this key, what burns goes on burning.
  repair: {pump house: 0.5, tank A: 0.2, tank B: 0.2, tank C: 0.2, tank D: 0.2, loading rack: 0.8}
  targets:
    three burn at once: {count: 3}

# The storage that is not on fire, in thousands of cubic metres.
structure: {sum: [tank A, tank B, tank C, tank D]}
values: {tank A: 20, tank B: 20, tank C: 10, tank D: 10}
demand: 30

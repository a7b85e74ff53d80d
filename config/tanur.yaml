# The fits behind reports/tanur.html. Its tables are made in results/papers/tanur.
name: tanur
synthetic: true
areas: areas.csv
area: code
period: period
microdata: {file: households.csv, value: pce}
smoothing: repair # the paper's own variances
decimal: "."
seed: 1
models:
  - name: empirical_best
    type: nested_error
    formula: pce ~ x1 + x2 + w
    transform: log
    population: population.csv

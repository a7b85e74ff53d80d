name: stored
synthetic: true
areas: areas.csv
area: code
microdata: {file: households.csv, value: income, weight: weight, cluster: cluster}
smoothing: repair
geography: neighbours.csv
models:
  - {name: fh, type: fay_herriot, formula: income ~ signal, transform: log}
  - {name: sar, type: spatial_fay_herriot, formula: income ~ signal}
  - {name: bayes, type: spatial_bayes, formula: income ~ signal, draws: 20, warmup: 20, chains: 2}
  - name: poor
    type: nested_error
    formula: income ~ rooms + signal
    transform: log
    indicator: poverty_rate
    poverty_line: 100
    population: census.csv
    replicates: 20
benchmark: {by: district, size: size}
aggregate: {by: district, size: size}

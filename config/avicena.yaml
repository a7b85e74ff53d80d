# The fits behind reports/avicena.html. Its tables are made in results/papers/avicena.
name: avicena
areas: areas.csv
area: cell
direct: {estimate: log_pce, variance: variance_of_mean, n: n}
smoothing: repair # the paper's own variances
decimal: "."
seed: 1
models:
  - name: direct
    type: ybarra_lohr
    formula: log_pce ~ 1
    variance: direct
    smoothing: none
    covariate_variance: {}
  - name: probability
    type: ybarra_lohr
    formula: log_pce ~ 1
    variance: probability
    smoothing: none
    covariate_variance: {}
  - name: bootstrap_1000
    type: ybarra_lohr
    formula: log_pce ~ 1
    variance: bootstrap_1000
    smoothing: none
    covariate_variance: {}
  - name: bootstrap_10000
    type: ybarra_lohr
    formula: log_pce ~ 1
    variance: bootstrap_10000
    smoothing: none
    covariate_variance: {}
  - name: bootstrap_50000
    type: ybarra_lohr
    formula: log_pce ~ 1
    variance: bootstrap_50000
    smoothing: none
    covariate_variance: {}
  - name: direct_stand_in
    type: ybarra_lohr
    formula: log_pce ~ building_area
    variance: direct
    smoothing: none
    covariate_variance: {building_area: building_area_variance}
  - name: probability_stand_in
    type: ybarra_lohr
    formula: log_pce ~ building_area
    variance: probability
    smoothing: none
    covariate_variance: {building_area: building_area_variance}
  - name: bootstrap_1000_stand_in
    type: ybarra_lohr
    formula: log_pce ~ building_area
    variance: bootstrap_1000
    smoothing: none
    covariate_variance: {building_area: building_area_variance}
  - name: bootstrap_10000_stand_in
    type: ybarra_lohr
    formula: log_pce ~ building_area
    variance: bootstrap_10000
    smoothing: none
    covariate_variance: {building_area: building_area_variance}
  - name: bootstrap_50000_stand_in
    type: ybarra_lohr
    formula: log_pce ~ building_area
    variance: bootstrap_50000
    smoothing: none
    covariate_variance: {building_area: building_area_variance}
  - name: fay_herriot
    type: fay_herriot
    formula: log_pce ~ 1

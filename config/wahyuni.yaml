# The fits behind reports/wahyuni.html. Its tables are made in results/papers/wahyuni.
name: wahyuni
synthetic: true
areas: areas.csv
area: code
direct: {estimate: pce, variance: variance}
geography: neighbours.csv
screening: {candidates: [x1, x2, x3, x4, x5], correction: none}
decimal: "."
seed: 1
models:
  - name: published
    type: spatial_bayes
    formula: pce ~ screened
    priors: published
    draws: 2000
  - name: weak
    type: spatial_bayes
    formula: pce ~ screened
    priors: weak
    draws: 2000
  - name: fay_herriot
    type: fay_herriot
    formula: pce ~ screened

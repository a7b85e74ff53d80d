# The fits behind reports/widiarti.html. Its tables are made in results/papers/widiarti.
name: widiarti
areas: areas.csv
area: code
direct: {estimate: pce, variance: variance}
geography: neighbours.csv
decimal: "."
seed: 1
models:
  - name: car
    type: spatial_fay_herriot
    formula: pce ~ 1
    structure: car
  - name: sar
    type: spatial_fay_herriot
    formula: pce ~ 1
    structure: sar
  - name: fay_herriot
    type: fay_herriot
    formula: pce ~ 1

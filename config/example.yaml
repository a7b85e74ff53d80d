# A saeflow study. Paths are relative to this file.
#   saeflow check study.yaml   lists every problem, without fitting
#   saeflow run study.yaml     writes reports/example.html and reports/example.xlsx

name: example
title: Monthly expenditure per person, by subdistrict
synthetic: true # labels every result as synthetic; remove it when the data are your own

# A row per area, sampled or not, with its covariates. CSV, Excel, SPSS, Stata, DBF or Parquet.
areas: subdistricts.csv
area: code # the column of area codes, in every file
label: name

# The survey. If you have direct estimates already, put them in the areas file and write instead:
#   direct: {estimate: expenditure, variance: its_variance, n: sample_size}
microdata:
  file: households.csv
  value: expenditure
  weight: weight
  strata: stratum
  cluster: cluster

geography: boundaries.geojson # for maps and spatial models
seed: 1

# Sampling variances are pooled over areas, since an area's own is noisy and follows its estimate.
models:
  - name: auto # chooses its scale and covariates by the evidence
    type: auto
    covariates: [signal, urban]
    size: population
  - name: fh
    type: fay_herriot
    formula: expenditure ~ signal + C(urban)
    transform: log
  - name: spatial
    type: spatial_fay_herriot
    formula: expenditure ~ signal + C(urban)
    transform: log

# Make the subdistricts add up to each district's direct estimate.
benchmark: {by: district, size: population}
aggregate: {by: district, size: population}

reliability: {caution: 25, unreliable: 50} # limits on the relative standard error, in per cent

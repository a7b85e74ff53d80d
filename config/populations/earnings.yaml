# Earners in the 2000 US census: census2000 in the R package wooldridge. scripts/export-populations.R writes it.
name: earnings
records: earnings.csv
area: area
value: y
locality: group
covariates: [educ, exper, expersq]
indicators: [mean, poverty_rate, gini]
poverty_line: 460
designs: [stratified, informative]
clusters_per_area: 5

# All California schools in 2000: apipop in the R package survey. scripts/export-populations.R writes it.
name: schools
records: schools.csv
area: area
value: y
locality: group
covariates: [meals, ell, high, middle]
indicators: [mean, poverty_rate, gini]
poverty_line: 550
designs: [stratified, domains]
cluster_size: 12
take: 6

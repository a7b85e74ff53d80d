# Vietnam's 1997 living standards survey, from the R package Ecdat. scripts/export-populations.R writes it.
name: vietnam
records: vietnam.csv
area: area
value: y
locality: group
covariates: [urban, farm, educyr, hhsize, age]
indicators: [mean, poverty_rate, gini]
poverty_line: 1500
designs: [stratified, domains]

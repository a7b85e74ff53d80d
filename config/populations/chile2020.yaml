# Chile's CASEN 2020, from the R package calidad. scripts/export-populations.R writes it.
name: chile2020
records: chile2020.csv
area: area
value: y
locality: group
household_size: members
covariates: [rural, members, children, elderly, employed, age]
indicators: [mean, poverty_rate, gini]
poverty_line: 40000
designs: [domains, informative]

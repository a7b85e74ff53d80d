# The population that reports/population.html samples from. For your own, copy this file, name its
# records, remove synthetic, and run:  saeflow run reports/population.html --config population=FILE
name: synthetic
synthetic: true
# records: census.parquet # a row for every household
area: code
value: income
locality: village # records of one locality fall in the same clusters
household_size: members
covariates: [urban, schooling]
indicators: [mean, poverty_rate, gini]
poverty_line: 60
designs: [stratified, domains] # and informative

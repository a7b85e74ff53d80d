# The fits behind reports/yuniarty.html. Its tables are made in results/papers/yuniarty.
name: yuniarty
synthetic: true
areas: areas.csv
area: code
period: year
direct: {estimate: food, variance: food_variance, n: n}
smoothing: repair # the paper's own variances
decimal: "."
seed: 1
models:
  - name: food_paper
    type: skew_normal_bayes
    formula: food ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x12 + x13
    variance: food_variance
    priors: published
    estimand: location
  - name: food_normal
    type: skew_normal_bayes
    formula: food ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x12 + x13
    variance: food_variance
    priors: published
    errors: normal
  - name: food_ar1
    type: skew_normal_bayes
    formula: food ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x12 + x13
    variance: food_variance
    priors: published
    estimand: location
    process: ar1
  - name: food_default
    type: skew_normal_bayes
    formula: food ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x12 + x13
    variance: food_variance
  - name: food_rao_yu
    type: rao_yu
    formula: food ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x12 + x13
    variance: food_repaired
  - name: nonfood_paper
    type: skew_normal_bayes
    formula: nonfood ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x12 + x13
    variance: nonfood_variance
    priors: published
    estimand: location
  - name: nonfood_normal
    type: skew_normal_bayes
    formula: nonfood ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x12 + x13
    variance: nonfood_variance
    priors: published
    errors: normal
  - name: nonfood_ar1
    type: skew_normal_bayes
    formula: nonfood ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x12 + x13
    variance: nonfood_variance
    priors: published
    estimand: location
    process: ar1
  - name: nonfood_default
    type: skew_normal_bayes
    formula: nonfood ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x12 + x13
    variance: nonfood_variance
  - name: nonfood_rao_yu
    type: rao_yu
    formula: nonfood ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x12 + x13
    variance: nonfood_repaired

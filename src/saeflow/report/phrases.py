"""English that the library stores in its results, as the templates that match it.

A field with a number's format matches a number, and `{x:t}` another of these. Text that matches
none stays in English.
"""

NOTES = (
    "no sample: predicted by the model",
    "no usable record",
    "one household",
    "one cluster",
    "one household: no variance",
    "one cluster: no variance",
    "no variation in the sample",
    "includes a single-cluster stratum",
    "records with no value left out",
    "records with zero weight left out",
    "sampling variance repaired",
    "sampling variance of zero: the direct estimate is taken as exact",
    "no usable direct variance: modelled from the others",
    "covariates beyond those of the sampled areas",
    "not in the population: no model estimate",
    "island: no neighbour",
    "estimate cut to the possible range",
    "interval cut to the possible range",
    "undefined: a total that is not positive",
    "MSE without the jackknife's bias correction",
    "one class: no inequality can be seen",
    "some of its areas have no estimate",
    "the model did not converge",
    "THE FIT FAILED",
    "THE CHAINS HAVE NOT MIXED",
)

RELEASE = (
    "This model is not benchmarked: the study's benchmark does not apply to it.",
    "Ginis do not add up, nor do quantiles and the like, so there are no figures for larger areas.",
    "BENCHMARKING FAILED, so these estimates are not benchmarked. {reason}",
    "The Gini failed. {reason}",
    "Aggregation failed. {reason}",
    "The change between periods failed. {reason}",
    "{percent:d}% quantile",
    "chi-square of residuals",
    "skewness of residuals",
    "standard deviation",
    "minimum",
    "maximum",
    "means {first} + {interaction}, and no ratio",
    "leaves {term} out, and takes no difference",
)

DIRECT_ESTIMATES = (
    "The {indicator:t} of '{value}' from {records:,} records in {source} ({design}), with "
    "{method} variances.",
    "Given in {source}: '{estimate}', with its {measure:t} in '{error}'.",
    "{given:t} They are taken as proportions, since their variances are like those of one.",
    "variance",
    "standard error",
    "RSE (per cent)",
    "exposure",
    "effective sample size",
)

VARIANCES = (
    "The sampling variances are used as they are.",
    "{replaced:,} of {sampled:,} sampling variances come from {source:t}. {unusable:,} were "
    "missing or zero.",
    "{replaced:,} of {sampled:,} sampling variances are shrunk, by their degrees of freedom, "
    "towards {source:t}. {unusable:,} were missing or zero.",
    "The sampling variances are from {replicates:,} Rao-Wu bootstrap resamples (seed {seed}); "
    "missing and zero ones are then repaired.",
    "one pooled design effect",
    "a pooled design effect",
    "a generalised variance function",
    "a generalised variance function (log variance on {terms:t})",
    "a constant",
    "log sample size",
    "log estimate",
    "log sample size and log estimate",
    "{source:t} for each of {groups:,} groups or periods",
    "{source:t}, and grow with the level that the covariates predict",
)

MSE_METHODS = (
    "analytic, second order",
    "posterior variance",
    "posterior variance, with the coefficients and variances integrated out",
    "posterior variance of the area's level and spread, with the census's own luck",
    "posterior mean squared error of the estimate",
    "parametric bootstrap, {replicates:d} replicates",
    "delete-one jackknife",
    "{groups:d}-group jackknife",
)

CHOICES = (
    "Scale: the original one, since negative values are common.",
    "Scale: the original one, since {why:t}.",
    "Scale: logarithmic, with a gamma model, since {why:t}.",
    "the variance within areas goes as their mean to the power {power:.1f} ± {error:.1f}",
    "the outcome is positive, and there are too few areas to say more",
    "Scale: logit, with a binomial model, since a rate lies from 0 to 1. Areas whose sample shows "
    "none or all are data like any other.",
    "Scale: {scale:t}, as suits a Gini near {level:.2f}. A small sample understates inequality, so "
    "the direct Ginis are first raised by {lift:.0f}% on average, as resampling the survey shows "
    "to be needed.",
    "Outliers: {records:,} records lie far from the rest of their area. What they have beyond that "
    "is shared among the areas, so the overall level is kept and no one record decides its own "
    "area.",
    "Sampling error: one design effect for all {areas:,} sampled areas, on {freedom:,} degrees of "
    "freedom, so that an area's weight does not depend on its own luck.",
    "Covariates: there are none, so areas are drawn towards the overall level.",
    "Covariates: of {candidates:,} candidates, the evidence favours {named:t}. The estimates "
    "average {sets:,} sets of them by posterior probability, and the intervals allow for not "
    "knowing which is right.",
    "none",
    "{name:t} ({chance:.0%})",
    "{name:t} ({chance:.0%}), {others:t}",
    "census prediction",
    "Area effects: each area has its own. An exceptional area is let stand apart, and the "
    "intervals allow for the effects' variance being unknown.",
    "Area effects: each area, and each larger area, has its own. An exceptional area is let stand "
    "apart, and the intervals allow for the effects' variance being unknown.",
    "Neighbours: not used, since no two areas are neighbours.",
    "Earlier periods: not used, since they are modelled on another scale.",
    "Earlier periods: not used. The survey returns to the same clusters, whose luck would be "
    "mistaken for lasting differences between areas.",
    "{links:t}: not used, since the model with them did not converge.",
    "{links:t}: {verdict:t}. With each area's sample predicted from all the others, they change "
    "the log score by {gain:+,.1f}, and {least:+g} is required.",
    "Neighbours",
    "Earlier periods",
    "used",
    "not used",
    "Models: {census:.0%} the household model of census_eb, and {areas:.0%} an area-level model "
    "helped by the census, {why:t}.",
    "by how well each predicts held-out clusters",
    "for want of evidence",
    "Household scale: logit, with a logistic model, since the outcome is 0 or 1.",
    "Household scale: the {scale:t}, {why:t}.",
    "{scale:t} The survey has no negative value, so a prediction below zero counts as zero.",
    "original one",
    "as asked",
    "where the residuals are nearest to normal",
    "with a shift of {shift:~}, where the residuals are nearest to normal",
    "with the power {power:.2f}, by REML",
    "Household errors: {errors:t}, with {spread:t}.",
    "normal",
    "shaped like the survey's own residuals",
    "one spread for all",
    "a spread that varies by area",
    "a spread that varies by area and with the covariates",
)

PHRASES = (*NOTES, *RELEASE, *DIRECT_ESTIMATES, *VARIANCES, *MSE_METHODS, *CHOICES)

"""Warnings about a fitted model."""

from saeflow.core.notice import Notice


class FitFailed(Notice, code="fit_failed", text="THE FIT FAILED. {reason}", blocks_release=True):
    reason: str


class NotConverged(
    Notice,
    code="not_converged",
    text="The fit did not converge. Do not publish these estimates; try a simpler model.",
    blocks_release=True,
):
    pass


class ChainsNotMixed(
    Notice,
    code="chains_not_mixed",
    text="THE CHAINS HAVE NOT MIXED, so do not publish these estimates. {failed:#parameter} "
    "failed: the largest R-hat is {r_hat:.3f} ({r_hat_of}; it must be under {r_hat_limit}) "
    "and the least ESS {ess:.0f} ({ess_of}; it must be over {least_ess}). Raise draws or "
    "thin.",
    blocks_release=True,
):
    failed: int
    r_hat: float
    r_hat_of: str
    r_hat_limit: float
    ess: float
    ess_of: str
    least_ess: int


class PredictiveMisfit(
    Notice,
    code="predictive_misfit",
    text="The model does not reproduce the data's {statistics} (predictive check).",
):
    statistics: list[str]


class FewAreas(
    Notice,
    code="few_areas",
    text="With {areas:#sampled area} the variance parameters are poorly determined, and the 95% "
    "intervals may cover less often than they claim.",
):
    areas: int


class ExactDirectEstimates(
    Notice,
    code="exact_direct_estimates",
    text="The sampling variance is zero in {areas:@}, so the direct estimate is taken as exact "
    "there. Repair it with smooth_variances.",
):
    areas: list[str]


class IntervalsWidened(
    Notice,
    code="intervals_widened",
    casts_doubt=True,
    text="The area variance cannot be told from zero. The MSEs may be too small, so the intervals "
    "are wider than they imply.",
):
    pass


class ZeroVariance(
    Notice,
    code="zero_variance",
    casts_doubt=True,
    text="The area variance is estimated at zero, its bound, so the direct estimates get no "
    "weight.",
):
    pass


class ZeroVarianceAvoidable(
    Notice,
    code="zero_variance_avoidable",
    casts_doubt=True,
    text="The area variance is estimated at zero, its bound, so the direct estimates get no "
    'weight. Consider method "adjusted".',
):
    pass


class ZeroSpatialVariance(
    Notice,
    code="zero_spatial_variance",
    casts_doubt=True,
    text="The area variance is estimated at zero, its bound, so the direct estimates get no "
    "weight. ρ has no meaning then, and is given as 0.",
):
    pass


class ZeroVarianceBesideCovariateError(
    Notice,
    code="zero_variance_beside_covariate_error",
    text="The area variance is estimated at zero, its bound: sampling and covariate error explain "
    "all the scatter.",
):
    pass


class ZeroVarianceBesideTime(
    Notice,
    code="zero_variance_beside_time",
    text="The area variance is estimated at zero, its bound: the effects over time carry all the "
    "differences between areas.",
):
    pass


class ZeroTimeVariance(
    Notice,
    code="zero_time_variance",
    text="The time variance is estimated at zero, its bound, and any ρ has no meaning. Intervals "
    "for change may be too narrow.",
):
    pass


class RhoAtBound(Notice, code="rho_at_bound", text="ρ is estimated at its bound, {rho:g}."):
    rho: float


class RhoTakenAsKnown(
    Notice,
    code="rho_taken_as_known",
    text='ρ is weakly determined, so the analytic MSE takes ρ as known. Compare mse "bootstrap".',
):
    pass


class BiasCorrectionOmitted(
    Notice,
    code="bias_correction_omitted",
    text="ρ is weakly determined, so the analytic MSE omits its unstable bias correction. Compare "
    'mse "bootstrap".',
):
    pass


class TwoPeriods(
    Notice,
    code="two_periods",
    text="Too few periods: with two, the area variance, the time variance and ρ cannot be told "
    "apart. The estimates and their MSEs are identified; do not interpret those three.",
):
    pass


class TwoPeriodsRestOnPriors(
    Notice,
    code="two_periods_rest_on_priors",
    text="With two periods, ρ and the variances rest mostly on their priors.",
):
    pass


class AsymmetricWeights(
    Notice,
    code="asymmetric_weights",
    text="The {structure} structure needs symmetric weights and these are not, so every listed "
    "pair counts as adjacent, with weight 1.",
):
    structure: str


class CovariatesAllNoise(
    Notice,
    code="covariates_all_noise",
    text="The error variances are as large as the covariates' own variation, so the corrected "
    "cross-product is not positive definite. {directions:#direction} got no coefficient. "
    "Check covariate_variance, or drop the noisy covariate.",
):
    directions: int


class JackknifeRough(
    Notice,
    code="jackknife_rough",
    casts_doubt=True,
    text="{failed} of {refits} jackknife refits did not settle: the MSE is rough.",
):
    failed: int
    refits: int


class BootstrapRough(
    Notice,
    code="bootstrap_rough",
    casts_doubt=True,
    text="{failed} of {refits} bootstrap refits did not converge: the MSE is rough.",
):
    failed: int
    refits: int


class ZeroWithinVariance(
    Notice,
    code="zero_within_variance",
    text="The variance of the larger areas is estimated at zero, its bound, so they have no effect "
    "of their own.",
):
    pass


class SizesGuessed(
    Notice,
    code="sizes_guessed",
    text="A rate of 0 or 1 has no variance to give its effective sample size, so that of {areas:@} "
    "is taken as the lower quartile of the others. Give effective_n instead.",
):
    areas: list[str]


class CovariatesOutOfReach(
    Notice,
    code="covariates_out_of_reach",
    text="In {areas:@}, which have no sample, {covariates} lie far outside the sampled areas' "
    "range. The prediction is held at the edge of that range.",
):
    areas: list[str]
    covariates: list[str]


class CandidatesSetAside(
    Notice,
    code="candidates_set_aside",
    text="These candidates are left out, since they are constant or have missing values: "
    "{covariates}.",
):
    covariates: list[str]


class ClusteringAssumed(
    Notice,
    code="clustering_assumed",
    casts_doubt=True,
    text="Almost no area has two clusters, so the survey cannot tell its sampling error from real "
    "differences. A correlation of {correlation:g} within clusters is assumed, and no area is "
    "graded reliable.",
):
    correlation: float


class UniqueValues(
    Notice,
    code="unique_values",
    text="{records:#record} in {areas:@} lie so far beyond all the others that each is taken to "
    "stand for itself alone. Check that they are not slips.",
):
    records: int
    areas: list[str]


class DirectGinisLow(
    Notice,
    code="direct_ginis_low",
    text="A Gini from a small sample is too low, and this model keeps that bias. With the survey's "
    "records, use the model type auto, which corrects it.",
):
    pass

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


class AbsentFromPopulation(
    Notice,
    code="absent_from_population",
    text="{source} lacks {absent:#sampled area}: {areas}. Their records help to fit the model, but "
    "they get a direct estimate only.",
):
    source: str
    absent: int
    areas: list[str]


class MeansApproximate(
    Notice,
    code="means_approximate",
    text="Under the log transform, area means give an approximation: covariates are taken to vary "
    "within each area as they do in the sample. Unit records give the exact predictor.",
):
    pass


class CutToRange(
    Notice,
    code="cut_to_range",
    text="The model's estimate is outside the range of a {indicator} in {areas:@}, and is cut to "
    "it. A model for rates, such as binomial, needs no cutting.",
):
    indicator: str
    areas: list[str]


class PerhapsRate(
    Notice,
    code="perhaps_rate",
    text="The direct estimates all lie from 0 to 1, and the results for {areas:@} do not. If they "
    'are rates, set indicator to "proportion".',
):
    areas: list[str]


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


class LevelDisagrees(
    Notice,
    code="level_disagrees",
    casts_doubt=True,
    text="THE MODEL'S LEVEL IS OFF: over the sampled areas its estimates average {model:~}, and "
    "the survey's own {survey:~} ± {error:~}. No area is graded reliable. Sampling "
    "variances that follow the estimates are the usual cause: smooth them by pooled (with "
    "effective_n, under a transform), or use "
    "the model type auto.",
):
    failed_check = True
    model: float
    survey: float
    error: float


class IntervalsFailHeldOut(
    Notice,
    code="intervals_fail_held_out",
    casts_doubt=True,
    text="THE INTERVALS DO NOT HOLD: on held-out clusters, the model's squared error is "
    "{ratio:.1f} times what it claims. No area is graded reliable. Check the sampling "
    "variances, or use the model type auto.",
):
    failed_check = True
    ratio: float


class WorseThanDirect(
    Notice,
    code="worse_than_direct",
    casts_doubt=True,
    text="THE MODEL DOES NOT HELP: on held-out clusters, its error is {ratio:.2f} times that of "
    "the direct estimates. No area is graded reliable.",
):
    failed_check = True
    ratio: float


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


class RecordsWithoutCovariates(
    Notice,
    code="records_without_covariates",
    text="{source}: {records:#record} with a missing covariate, in data rows {rows}, are left out "
    "of the fit. They still count in the direct estimates.",
):
    source: str
    records: int
    rows: list[int]


class CensusRecordsLeftOut(
    Notice,
    code="census_records_left_out",
    text="{source}: {records:#record} with a missing value, or a level that the survey lacks "
    "({columns}), are not predicted. The first are data rows {rows}.",
):
    source: str
    records: int
    columns: list[str]
    rows: list[int]


class CovariatesDisagree(
    Notice,
    code="covariates_disagree",
    text="The survey and {source} disagree on {covariates}: their means differ by more than "
    "sampling explains, which would move every prediction by {shift:+.2f} standard deviations "
    "of a household's error. Check that each has the same definition, unit and date in both.",
):
    source: str
    covariates: list[str]
    shift: float


class PredictionsHeld(
    Notice,
    code="predictions_held",
    text="The covariates of {percent:.2g}% of the people in {source} predict far outside the "
    "survey's range, and are held at its edge. Check their units.",
):
    source: str
    percent: float


class NoWayBack(
    Notice,
    code="no_way_back",
    text="Up to {percent:.2g}% of an area's predicted values lie below what the Box-Cox scale can "
    "express. They are set to its least value, {least:~}. The transform log_shift has no such "
    "limit.",
):
    percent: float
    least: float


class IndicatorUndefined(
    Notice,
    code="indicator_undefined",
    text="The {indicator} has no value in {areas:@}, where the predicted total that it divides by "
    "is not positive.",
):
    indicator: str
    areas: list[str]


class WeightsMatter(
    Notice,
    code="weights_matter",
    casts_doubt=True,
    text="The survey's weights are related to the outcome given the covariates (p = "
    "{p_value:.2g}), and this model ignores them, so it is biased. Use census_eb.",
):
    p_value: float


class ErrorsNotNormal(
    Notice,
    code="errors_not_normal",
    casts_doubt=True,
    text="The residuals are far from normal (skewness {skewness:.1f}, excess kurtosis "
    "{kurtosis:.1f}), and the {indicator} depends on their shape. Use census_eb with its "
    "default errors.",
):
    skewness: float
    kurtosis: float
    indicator: str


class CensusOfOtherUnits(
    Notice,
    code="census_of_other_units",
    casts_doubt=True,
    text="The covariates of {source} are so far from the survey's that no area is graded reliable.",
):
    source: str

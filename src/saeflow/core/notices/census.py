"""Warnings of the models of unit records and their population."""

from saeflow.core.notice import Notice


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

"""Warnings from the checks that every fit goes through."""

from saeflow.core.notice import Notice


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

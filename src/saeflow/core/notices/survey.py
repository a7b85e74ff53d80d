"""Warnings about the survey, its variances and the geography."""

from saeflow.core.notice import Notice


class RecordsWithoutValue(
    Notice,
    code="records_without_value",
    text="{source}: left out {records:#record} with no value, in {areas:@}.",
):
    source: str
    records: int
    areas: list[str]


class RecordsWithoutWeight(
    Notice,
    code="records_without_weight",
    text="{source}: left out {records:#record} with zero weight, in {areas:@}.",
):
    source: str
    records: int
    areas: list[str]


class NoDirectVariance(
    Notice,
    code="no_direct_variance",
    text="No direct variance exists for {areas:#area} with one household or one cluster in the "
    "sample.",
):
    areas: int


class LonelyClusters(
    Notice,
    code="lonely_clusters",
    text="The design has {strata:#stratum|strata} with a single cluster. Each is compared with its "
    "area's mean, which errs towards a larger variance.",
):
    strata: int


class SameClusters(
    Notice,
    code="same_clusters",
    text="The survey returns to earlier clusters in {periods}. If that is by design, its errors "
    "are related over time, and a model that links periods will give intervals that are too "
    "short. Fit each period on its own, or use estimate, which does.",
):
    periods: list[str]


class VariancesRepaired(
    Notice,
    code="variances_repaired",
    text="{variances:,} sampling variances were missing or zero, and were replaced from a variance "
    "function: {areas}.",
):
    variances: int
    areas: list[str]


class NoisyVariances(
    Notice,
    code="noisy_variances",
    text="A typical sampling variance rests on only {freedom:g} degrees of freedom. Models that "
    "take it as known give intervals that are too short: set smoothing to pooled.",
):
    freedom: float


class GiniNeedsSample(
    Notice,
    code="gini_needs_sample",
    text="A grouped Gini needs a sample, so there is none for {areas}.",
):
    areas: list[str]


class SpareMapAreas(
    Notice,
    code="spare_map_areas",
    text="{source} has {spare:#area} that the data lack, which are left out: {areas}.",
):
    source: str
    spare: int
    areas: list[str]

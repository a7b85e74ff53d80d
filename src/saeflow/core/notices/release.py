"""Warnings about benchmarking."""

from saeflow.core.notice import Notice


class BenchmarkFromSampledAreas(
    Notice,
    code="benchmark_from_sampled_areas",
    text="The benchmark is the direct estimate over the sampled areas, and unsampled areas are "
    "made to meet it too. If they differ in kind, give official targets.",
):
    pass


class NotBenchmarked(
    Notice,
    code="not_benchmarked",
    text="Not benchmarked: {areas}. An area there has no estimate, or the target is missing.",
):
    areas: list[str]


class LargeAdjustment(
    Notice,
    code="large_adjustment",
    text="Benchmarking moves {areas} by over {percent:g}%. Check the targets' unit, the sizes, and "
    "the model.",
):
    areas: list[str]
    percent: float


class BenchmarkOutsideRange(
    Notice,
    code="benchmark_outside_range",
    text="Benchmarking cannot meet the target of {areas} and keep the estimates in their range. "
    "Check the target, or try another method.",
):
    areas: list[str]


class BenchmarkChangesSign(
    Notice,
    code="benchmark_changes_sign",
    text="Benchmarking takes {areas:@} below zero. Try another method.",
):
    areas: list[str]

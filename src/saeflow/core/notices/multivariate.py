"""Warnings about several outcomes that are fitted together."""

from saeflow.core.notice import Notice


class EffectsTied(
    Notice,
    code="effects_tied",
    text="The covariance of the area effects is estimated as singular, its bound: in some "
    "combination of {outcomes}, the areas differ by no more than sampling explains.",
):
    outcomes: list[str]


class FewAreasInCommon(
    Notice,
    code="few_areas_in_common",
    text="Only {areas:#area} have direct estimates of both {first} and {second}, so the "
    "correlation of their effects is poorly determined.",
):
    areas: int
    first: str
    second: str


class FunctionUndefined(
    Notice,
    code="function_undefined",
    text="{name} has no estimate in {areas:@}: within the errors of the outcomes it divides by "
    'zero, or is undefined. For positive outcomes, use the transform "log".',
):
    name: str
    areas: list[str]

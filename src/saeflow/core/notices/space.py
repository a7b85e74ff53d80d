"""Warnings of the models that link areas over space and time."""

from saeflow.core.notice import Notice


class TooFewDraws(
    Notice,
    code="too_few_draws",
    text="TOO FEW DRAWS, so do not publish these estimates. With {draws:#draw} in all, the "
    "intervals are mostly chance; there must be {least} or more. Raise draws.",
    blocks_release=True,
):
    draws: int
    least: int


class ChainOptionsIdle(
    Notice,
    code="chain_options_idle",
    text="The draws are independent, so there is nothing to discard or thin. These options have "
    "no effect, and can be removed: {options}.",
):
    options: list[str]


class ZeroLastingVariance(
    Notice,
    code="zero_lasting_variance",
    text="The variance of the lasting, spatial effect is estimated at zero, its bound, so the "
    "neighbours add nothing. The spatial ρ has no meaning then, and is given as 0.",
):
    pass


class SpatialRhoAtBound(
    Notice, code="spatial_rho_at_bound", text="The spatial ρ is estimated at its bound, {rho:g}."
):
    rho: float


class TwoPeriodsInSpace(
    Notice,
    code="two_periods_in_space",
    text="With two periods, only the spatial pattern tells the lasting effect from the one that "
    "moves. The estimates and their MSEs hold; do not interpret the variances or ρ.",
):
    pass

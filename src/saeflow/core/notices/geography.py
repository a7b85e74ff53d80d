"""Warnings about maps and spatial weights."""

from saeflow.core.notice import Notice


class MapFieldGuessed(
    Notice,
    code="map_field_guessed",
    text="{source}: the area codes are taken from the field '{field}', which matches the data "
    "best. Name it, or the right one, with code.",
):
    source: str
    field: str


class MapJoinedOnCounter(
    Notice,
    code="map_joined_on_counter",
    text="{source}: the only field that matches the area codes is '{field}', which looks like a "
    "row counter. If it is one, areas get each other's shapes. Name the right field with code.",
):
    source: str
    field: str


class MapNearlyTouches(
    Notice,
    code="map_nearly_touches",
    text="{source} falls into {parts:#part}, and these areas nearly touch but are not neighbours: "
    "{pairs}. If the gaps are slips of drawing, set tolerance: {tolerance:g} under geography.",
):
    source: str
    parts: int
    pairs: list[str]
    tolerance: float


class SelfWeightsIgnored(
    Notice,
    code="self_weights_ignored",
    text="{source} links areas to themselves ({areas:,} in all), as a matrix's diagonal does. "
    "Those links are ignored.",
):
    source: str
    areas: int


class WeightsAveraged(
    Notice,
    code="weights_averaged",
    text="The {structure} structure needs symmetric weights and these are not, even with each row "
    "rescaled. So each pair gets the mean of its two weights. The sar structure needs no symmetry.",
):
    structure: str


class WeightsLikeDistances(
    Notice,
    code="weights_like_distances",
    text="The weights in {source} look like distances, so the farthest areas would count most. "
    "Give weights that fall with distance, such as 1/d².",
):
    source: str

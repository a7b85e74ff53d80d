"""The file that describes a population, and the survey to draw from it."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from saeflow.core.errors import InputError
from saeflow.core.indicators import IndicatorName, indicator_named
from saeflow.study.loading import describe, read_settings_file
from saeflow.study.spec import Name, Section, Source

Design = Literal["stratified", "domains", "informative"]
DESIGNS = {
    "stratified": "Each area is a stratum, with at least two clusters.",
    "domains": "Six areas make a stratum, so that some get one cluster, or none.",
    "informative": "As stratified, but a cluster's lower half is sampled at thrice the rate.",
}


class PopulationSpec(Section):
    """With no `records`, the population is the synthetic one."""

    name: Name
    records: Source | None = None
    synthetic: bool = False
    area: str
    value: str
    locality: str | None = None
    household_size: str | None = None
    covariates: tuple[str, ...] = ()
    indicators: list[IndicatorName] = Field(["mean"], min_length=1)
    poverty_line: float | None = Field(None, gt=0)
    designs: list[Design] = Field(["stratified", "domains"], min_length=1)
    cluster_size: int = Field(20, ge=4)
    take: int = Field(8, ge=4)
    clusters_per_area: float = Field(3, ge=2)
    seed: int = Field(1, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.take > self.cluster_size:
            raise ValueError("take cannot be above cluster_size.")
        needs_line = any(
            indicator_named(each).poverty_order is not None for each in self.indicators
        )
        if needs_line != (self.poverty_line is not None):
            raise ValueError("poverty_line goes with a poverty indicator: give both or neither.")
        if self.records is not None and (self.records.columns or self.records.area_from):
            raise ValueError("records takes no columns or area_from. Use the file's own columns.")
        if self.records is None and not self.synthetic:
            raise ValueError("Name the population's file under records.")
        return self


def load_population(path: Path) -> PopulationSpec:
    try:
        context = {"folder": path.absolute().parent}
        return PopulationSpec.model_validate(read_settings_file(path), context=context)
    except ValidationError as error:
        raise InputError(*(f"{path.name}: {e}" for e in describe(error, PopulationSpec))) from None

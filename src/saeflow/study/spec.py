"""The study file: every key, its type and its default."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from saeflow.core.formula import parse_formula
from saeflow.core.indicators import (
    MEAN,
    PROPORTION,
    RATE,
    Indicator,
    IndicatorName,
    indicator_named,
)
from saeflow.io.gdal import sidecars
from saeflow.models.model import Model as Declared
from saeflow.models.registry import model_named
from saeflow.study.yaml_text import as_written, unquoted


def _safe_name(name: str) -> str:
    plain = name.replace("_", "").replace("-", "")
    if not (plain.isascii() and plain.isalnum() and name[0].isalnum() and len(name) <= 64):
        raise ValueError(
            f"'{name}' names a file, so use up to 64 letters, digits, _ and -, starting with a "
            "letter or digit."
        )
    return name


def _beside_study(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path()) / path.expanduser()


def _with_sidecars(paths: Iterable[Path]) -> list[Path]:
    named = list(paths)
    return list(dict.fromkeys([*named, *(each for path in named for each in sidecars(path))]))


Name = Annotated[str, AfterValidator(_safe_name)]
FilePath = Annotated[Path, AfterValidator(_beside_study)]
Kind = Literal["mean", "total"]
Values = Annotated[
    list[bool | int | float | str], BeforeValidator(lambda v: v if isinstance(v, list) else [v])
]
Counts = Annotated[Values, Field(min_length=1)]
# The values or labels that mean no answer: in every column of numbers, or column by column.
Missing = dict[str, Values] | Values | None

_NAMES = (str, str | None, list[str], dict[str, str], tuple[str, str] | None)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _keep_names_as_written(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if "poverty_line" in given:
            given = given | {"poverty_line": unquoted(given["poverty_line"])}
        kinds = {key: field.annotation for key, field in cls.model_fields.items()}
        return {
            key: as_written(value, key in kinds) if kinds.get(key, str) in _NAMES else value
            for key, value in given.items()
        }


class Shorthand(Section):
    """A section that may be written as the value of its first key alone."""

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {next(iter(cls.model_fields)): value}


class Source(Shorthand):
    file: FilePath
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    missing: Missing = None
    # The study's name for a column, and the name that it has in this file.
    columns: dict[str, str] = {}
    # For a file that has the area code in parts: each part's column, and its number of digits.
    area_from: dict[str, Annotated[int, Field(ge=1, le=20)]] = {}


class Direct(Section):
    estimate: str
    variance: str | None = None
    se: str | None = None
    rse: str | None = None
    effective_n: str | None = None
    exposure: str | None = None
    n: str | None = None
    indicator: IndicatorName | None = None

    @model_validator(mode="after")
    def _one_measure_of_error(self) -> Self:
        if [self.variance, self.se, self.rse, self.effective_n, self.exposure].count(None) != 4:
            raise ValueError(
                "Give exactly one of variance, se and rse; or for a rate, effective_n or exposure."
            )
        if self.exposure and self.indicator:
            raise ValueError("A count over its exposure is a rate, so leave indicator out.")
        return self

    @property
    def error(self) -> str:
        return str(self.variance or self.se or self.rse or self.effective_n or self.exposure)


class Microdata(Source):
    # With `outcomes` it may be left out, and is then set on loading.
    value: str = ""
    # The values or labels of `value` that count as 1, for a share.
    counts: Counts | None = None
    weight: str | None = None
    strata: str | None = None
    cluster: str | None = None
    household_size: str | None = None
    where: str | None = None
    method: Literal["taylor", "kish"] | None = None
    indicator: IndicatorName = "mean"
    poverty_line: float | str | None = None
    covariates: list[str] = []

    @property
    def design(self) -> dict[str, str | None]:
        return {"weight": self.weight, "strata": self.strata, "cluster": self.cluster}

    @property
    def records(self) -> dict[str, Any]:
        """Which records count, and for how much: the arguments that `read_sample` takes."""
        return self.design | {"household_size": self.household_size, "where": self.where}


class Smoothing(Shorthand):
    """With no `method`: pooled wherever sample sizes are known, and otherwise repair."""

    method: (
        Literal["pooled", "repair", "gvf", "chi_square", "bootstrap", "direct", "none"] | None
    ) = None
    by: str | None = None
    uncorrected: bool = False
    replicates: int = Field(default=1000, ge=10, le=1_000_000)

    @model_validator(mode="after")
    def _replicates_are_for_the_bootstrap(self) -> Self:
        if "replicates" in self.model_fields_set and self.method != "bootstrap":
            raise ValueError("replicates applies to the method bootstrap only.")
        return self


class Geography(Source):
    code: str | None = None
    contiguity: Literal["queen", "rook"] = "queen"
    tolerance: float = Field(default=0, ge=0)
    map: FilePath | None = None


class Screening(Section):
    candidates: list[str] = Field(min_length=1)
    alpha: float = Field(0.05, gt=0, le=1)
    collinearity: float = Field(0.8, gt=0, le=1)
    correction: Literal["holm", "none"] = "holm"


class Aggregate(Section):
    size: str
    by: str | None = None
    kind: Kind = "mean"


class Benchmark(Aggregate):
    method: Literal["ratio", "difference", "mse_weighted"] = "ratio"
    targets: float | Source | None = None
    targets_are: Literal["survey", "known"] | None = None
    models: list[str] | None = None


class Reliability(Section):
    caution: float = Field(default=25, gt=0)
    unreliable: float = Field(default=50, gt=0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.caution > self.unreliable:
            raise ValueError("caution cannot be above unreliable.")
        return self


class Gini(Section):
    """`classes` is their number, for equal shares of the population, or their boundaries."""

    classes: Annotated[int, Field(ge=2, le=100)] | Annotated[list[float], Field(min_length=1)]


class Estimated(Section):
    """What an outcome and a model share."""

    name: Name
    title: str | None = None
    counts: Counts | None = None
    subpopulation_size: str | None = None
    population: Source | None = None


class Outcome(Estimated):
    """Its `covariates`, `population` and `household_size` take the place of the study's."""

    value: str
    indicator: IndicatorName = "mean"
    poverty_line: float | str | None = None
    where: str | None = None
    covariates: list[str] = []
    household_size: str | None = None


class Model(Estimated):
    """Keys beyond these are the function's own arguments, checked against its signature."""

    model_config = ConfigDict(extra="allow")
    type: str
    formula: str = ""
    neighbours: Geography | None = None
    smoothing: Literal["none"] | None = None
    is_outcome: bool = False

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def called(self) -> str:
        return f"{'outcome' if self.is_outcome else 'model'} {self.name}"

    @property
    def kind(self) -> Declared:
        return model_named(self.type).asked([key for key, value in self if value is not None])

    @property
    def response(self) -> str:
        """Empty for a model that has no formula, and takes the study's own value."""
        return (
            parse_formula(self.formula).response if self.formula else self.options.get("value", "")
        )


class Study(Section):
    name: Name
    title: str | None = None
    language: Literal["en", "id"] = "en"
    # Reports withhold a direct figure that rests on fewer records than this.
    minimum_records: int = Field(3, ge=1)
    synthetic: bool = False
    areas: Source | None = None
    area: str
    label: str | None = None
    period: str | None = None
    direct: Direct | None = None
    microdata: Microdata | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    missing: Missing = None
    smoothing: Smoothing = Smoothing()
    geography: Geography | None = None
    by: str | None = None
    seed: int = Field(1, ge=0)
    screening: Screening | None = None
    gini: Gini | None = None
    benchmark: Benchmark | None = None
    aggregate: Aggregate | None = None
    change: tuple[str, str] | None = None
    reliability: Reliability = Reliability()
    outcomes: list[Outcome] = []
    covariates: list[str] = []
    population: Source | None = None
    within: str | None = None
    size: str | None = None
    models: list[Model] = []
    # Set on loading, for a study with no areas file: the populations that list its areas.
    censuses: list[Source] = []
    # Set by a run: where the survey's columns are kept, once they have been read.
    extract: Path | None = None

    @property
    def value(self) -> str:
        """The column that the direct estimates are of."""
        return (
            self.direct.estimate if self.direct else self.microdata.value if self.microdata else ""
        )

    @property
    def indicator(self) -> Indicator:
        """What the direct estimates are said to be. Their table may show a mean to be a rate."""
        if self.direct is not None:
            implied = (
                RATE if self.direct.exposure else PROPORTION if self.direct.effective_n else MEAN
            )
            return indicator_named(self.direct.indicator) if self.direct.indicator else implied
        return indicator_named(self.microdata.indicator) if self.microdata else MEAN

    def model(self, name: str) -> Model:
        return next(model for model in self.models if model.name == name)

    def part(self, *keys: str, model: str | None = None) -> str:
        """The settings that one step depends on, as JSON. A change to the others reruns nothing."""
        shared = ("name", "areas", "area", "period", "direct", "microdata", "decimal", "encoding")
        study = self if model is None else self.model_copy(update={"models": [self.model(model)]})
        wanted = {
            *shared,
            "missing",
            "by",
            "gini",
            "censuses",
            "extract",
            *keys,
            *(["models"] if model else []),
        }
        return study.model_dump_json(include=wanted, exclude_unset=True, warnings=False)

    def files(self, model: str | None = None) -> list[Path]:
        """The user's tables behind the direct estimates, and behind one model."""
        sources: list[Source | None] = [self.areas, self.microdata, *self.censuses]
        if model is not None:
            sources += [self.model(model).population, self.model(model).neighbours]
        return _with_sidecars(source.file for source in sources if source is not None)

    def map_files(self) -> list[Path]:
        named = [self.geography.file, self.geography.map] if self.geography else []
        return _with_sidecars(path for path in named if path is not None)

    def target_files(self) -> list[Path]:
        targets = self.benchmark.targets if self.benchmark else None
        return _with_sidecars([targets.file]) if isinstance(targets, Source) else []


# Keys that saeflow sets, and a study file may not.
INTERNAL = {"Study": ("censuses", "extract"), "Model": ("is_outcome",)}

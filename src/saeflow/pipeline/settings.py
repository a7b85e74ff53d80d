"""The workflow's own settings, which `--config KEY=VALUE` changes."""

from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import Field, ValidationError, field_validator

from saeflow.core.errors import InputError
from saeflow.study.loading import describe
from saeflow.study.spec import Section

Paper = Literal["avicena", "widiarti", "tanur", "wahyuni", "yuniarty"]


class Settings(Section):
    study: Path | None = None
    crosscheck: Literal["auto", "live", "recorded", "record"] = "auto"
    papers: tuple[Paper, ...] = get_args(Paper)
    # Tanur and Kurnia's simulation, and the validation.
    samples: int = Field(1000, ge=10)
    populations: int = Field(10, ge=3)
    replicates: int = Field(1000, ge=10)
    # The design-based validation: its population, and the samples of each design.
    population: Path | None = None
    surveys: int = Field(30, ge=2)
    # The samples of that population on which each paper's procedure is tried.
    trials: int = Field(20, ge=2)
    # A reader's own files, in place of what is bundled.
    widiarti_births: Path | None = None
    tanur_data: Path | None = None
    wahyuni_data: Path | None = None
    yuniarty_households: Path | None = None
    yuniarty_covariates: Path | None = None
    avicena_boundaries: Path | None = None
    widiarti_boundaries: Path | None = None
    tanur_boundaries: Path | None = None
    wahyuni_boundaries: Path | None = None
    yuniarty_boundaries: Path | None = None

    @field_validator("papers", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return value.split(",") if isinstance(value, str) else value

    def own_files(self, paper: str) -> dict[str, Path]:
        """The reader's files for a paper, by the rest of their setting's name."""
        prefix = f"{paper}_"
        return {k.removeprefix(prefix): path for k, path in self if k.startswith(prefix) and path}


def read_settings(config: dict[str, Any]) -> Settings:
    try:
        return Settings.model_validate(config)
    except ValidationError as error:
        raise InputError(*(f"--config: {each}" for each in describe(error, Settings))) from None

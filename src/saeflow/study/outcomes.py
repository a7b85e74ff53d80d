"""A study's `outcomes` as models, and what any model estimates."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from saeflow.core.errors import InputError
from saeflow.core.indicators import GINI, MEAN, Indicator, indicator_named
from saeflow.study.spec import Estimated, Model, Outcome, Study

# A model that names one of these takes its outcome from the areas file.
_OWN_COLUMNS = ("variance", "effective_n", "exposure")
_FOR_OUTCOMES = ("covariates", "population", "within", "size")
_OF_VALUE = ("indicator", "counts", "covariates")


class Estimand(NamedTuple):
    """Two results are of the same thing only if all of these agree."""

    value: str
    indicator: Indicator
    poverty_line: Any = None
    counts: tuple[Any, ...] = ()
    where: str | None = None
    household_size: str | None = None


def own_columns(model: Model) -> list[str]:
    return [model.options[name] for name in _OWN_COLUMNS if name in model.options]


def uses_direct_estimates(model: Model) -> bool:
    """Whether it is fitted to the study's own direct estimates and variances."""
    return model.kind.level == "areas" and not own_columns(model)


def outcome(study: Study, model: Model) -> tuple[str, Indicator]:
    """The column that a model's release estimates, and the indicator of it."""
    value = model.response or study.value
    if model.options.get("indicator"):
        return value, indicator_named(model.options["indicator"])
    if uses_direct_estimates(model) and study.gini:
        return value, GINI
    if names := model.options.get("indicators"):
        return value, indicator_named(names if isinstance(names, str) else names[0])
    return value, study.indicator if value == study.value else MEAN


def counts_of(study: Study, model: Model) -> list[Any] | None:
    follows = not model.is_outcome and (model.response or study.value) == study.value
    return model.counts or (study.microdata.counts if study.microdata and follows else None)


def estimand(study: Study, model: Model | None = None, of: Indicator | None = None) -> Estimand:
    """Of a model, or of one of its several indicators, or else of the study's direct estimates."""
    survey: dict[str, Any] = study.microdata.model_dump() if study.microdata else {}
    value, indicator = study.value, study.indicator
    if model is not None:
        value, indicator = outcome(study, model)
        survey = survey | model.options | {"counts": counts_of(study, model)}
    indicator = of or indicator
    line = survey.get("poverty_line") if indicator.poverty_order is not None else None
    return Estimand(
        value,
        indicator,
        tuple(line) if isinstance(line, list) else line,
        tuple(survey.get("counts") or ()),
        survey.get("where"),
        survey.get("household_size"),
    )


def is_subpopulation(study: Study, model: Model) -> bool:
    """Whether it counts fewer than the study's own sizes may be taken to."""
    return model.options.get("where") is not None and (
        model.is_outcome or model.options["where"] != estimand(study).where
    )


def outcome_problems(study: Study) -> Iterator[tuple[str, str]]:
    """Each problem, after the key that is at fault."""
    survey = study.microdata
    if study.outcomes and survey is None:
        yield "outcomes", "outcomes are estimated from the survey's records: give microdata."
    for key in _FOR_OUTCOMES:
        if getattr(study, key) and not study.outcomes:
            yield key, f"{key} goes with outcomes. For a model, give it among the model's own keys."
    if survey is None or survey.value:
        return
    if not study.outcomes:
        yield "direct", "the key 'microdata.value' is missing. Add it, or list outcomes."
    for key in _OF_VALUE:
        if key in survey.model_fields_set and study.outcomes:
            yield "direct", f"microdata.{key} goes with microdata.value. Give it in an outcome."


def with_outcomes(study: Study) -> Study:
    """Each outcome becomes a model of the type auto, ahead of the study's own models."""
    survey = study.microdata
    if not study.outcomes or survey is None:
        return study
    made = [_as_model(study, each) for each in study.outcomes]
    if not survey.value:
        survey = survey.model_copy(update=_of_direct_estimates(study, made))
    return study.model_copy(update={"models": [*made, *study.models], "microdata": survey})


def _as_model(study: Study, given: Outcome) -> Model:
    survey = study.microdata
    assert survey is not None
    options: dict[str, Any] = {key: getattr(study, key) for key in _FOR_OUTCOMES}
    options |= {"household_size": survey.household_size, "indicator": given.indicator}
    needs_line = indicator_named(given.indicator).poverty_order is not None
    options["poverty_line"] = survey.poverty_line if needs_line else None
    options |= {key: getattr(given, key) for key in sorted(given.model_fields_set)}
    conditions = [each for each in (survey.where, given.where) if each]
    options["where"] = (
        "({}) and ({})".format(*conditions) if len(conditions) > 1 else given.where or survey.where
    )
    own = {key: options.pop(key) for key in Estimated.model_fields if key in options}
    return Model.model_construct(**own, type="auto", is_outcome=True, **options)


def _of_direct_estimates(study: Study, made: list[Model]) -> dict[str, Any]:
    """Those that the study's own models are fitted to, or else those of its first outcome."""
    for model in study.models:
        try:
            if model.response and not own_columns(model):
                return {"value": model.response}
        except InputError:
            continue
    first = made[0]
    keys = ["value", "where", "household_size"]
    # A small sample's own Gini may not even exist, where the outcome's estimate does.
    if indicator_named(first.options["indicator"]).additive and not study.models:
        keys += ["indicator", "poverty_line"]
    own = {key: first.options[key] for key in keys} | {"counts": first.counts}
    return {"value": own["value"]} | ({"counts": first.counts} if study.models else own)

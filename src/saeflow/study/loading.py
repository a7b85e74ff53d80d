"""Read a study file, and report everything that is wrong with its settings."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError

from saeflow.core.errors import Problems, listed, suggestion
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import MEAN, indicator_named
from saeflow.models.registry import MODELS
from saeflow.study.outcomes import outcome_problems, own_columns, with_outcomes
from saeflow.study.spec import INTERNAL, Model, Study
from saeflow.study.variances import knows_sizes, method_of
from saeflow.study.yaml_text import read_settings_file as read_settings_file
from saeflow.survey.smoothing import SOUND_METHODS

# Arguments that the study as a whole supplies.
SUPPLIED = ("data", "area", "period", "areas")


def load_study(path: Path, folder: Path | None = None) -> Study:
    """Paths in the study are relative to `folder`, by default the study file's own."""
    study, problems = inspect_study(path, folder)
    problems.raise_any()
    assert study is not None
    return study


def inspect_study(path: Path, folder: Path | None = None) -> tuple[Study | None, Problems]:
    """The problems, and whatever of the study is sound enough to check its data with."""
    settings = read_settings_file(path)
    problems, study = list[str](), None
    context = {"folder": path.absolute().parent if folder is None else folder}
    for _ in range(2):
        try:
            study = Study.model_validate(settings, context=context)
            break
        except ValidationError as error:
            problems = problems or describe(error, Study)
            settings = _without_unknown_keys(settings, error)
    if study is not None:
        clashes = [*_internal_keys(study), *outcome_problems(study)]
        study = with_outcomes(study)
        faults = {model.name: list(_model_problems(study, model)) for model in study.models}
        clashes += _study_problems(study)
        problems += [problem for _, problem in clashes]
        problems += [f"{m.called}: {each}" for m in study.models for each in faults[m.name]]
        # What is at fault is set aside, so that the rest can be checked against the data.
        sound = {key: Study.model_fields[key].default for key, _ in clashes}
        sound["models"] = [model for model in study.models if not faults[model.name]]
        if study.areas is None and study.by is None:
            sound["censuses"] = [each.population for each in sound["models"] if each.population]
        study = None if "direct" in sound else study.model_copy(update=sound)
    return study, Problems(f"{path.name}: {problem}" for problem in problems)


def _without_unknown_keys(settings: dict[str, Any], error: ValidationError) -> dict[str, Any]:
    unknown = [
        e["loc"][0] for e in error.errors() if e["type"] == "extra_forbidden" and len(e["loc"]) == 1
    ]
    return {key: value for key, value in settings.items() if key not in unknown}


def describe(error: ValidationError, schema: type[BaseModel]) -> list[str]:
    """pydantic's complaints, in words that name the key and what to do."""
    problems = []
    for each in error.errors():
        section, parts = schema, []
        for part in each["loc"]:
            if isinstance(part, int) or part in section.model_fields:
                parts.append(str(part + 1) if isinstance(part, int) else part)
            if part in section.model_fields and part is not each["loc"][-1]:
                section = _section_in(section.model_fields[str(part)].annotation) or section
        where, last = ".".join(parts), each["loc"][-1] if each["loc"] else ""
        if each["type"] == "extra_forbidden":
            inside = f" in {where}" if where else ""
            problems.append(
                f"unknown key '{last}'{inside}. {suggestion(last, section.model_fields)}"
            )
        elif each["type"] == "missing":
            problems.append(f"the key '{where}' is missing. Add it.")
        elif each["type"] == "value_error":
            problems.append(f"{where}: {each['msg'].removeprefix('Value error, ')}")
        else:
            problems.append(f"{where} cannot be {each['input']!r}. {each['msg']}.")
    return problems


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def typed_options(model: Model) -> dict[str, Any]:
    """The model's further keys, as the types that its function takes."""
    known, options, problems = model.kind.options, {}, Problems()
    for key, value in model.options.items():
        if key not in known or key in SUPPLIED:
            hint = suggestion(key, ["name", "type", *(k for k in known if k not in SUPPLIED)])
            hint = "Set it for the whole study." if key in SUPPLIED else hint
            problems.append(f"unknown key '{key}'. {hint}")
            continue
        try:
            options[key] = TypeAdapter(known[key].annotation).validate_python(value)
        except ValidationError as error:
            problems.append(f"{key} cannot be {value!r}. {error.errors()[0]['msg']}.")
    with problems.gathering():
        names = options.get("indicators", ())
        for name in [names] if isinstance(names, str) else names:
            indicator_named(name)
    problems.raise_any()
    return options


def _model_problems(study: Study, model: Model) -> Iterator[str]:
    if model.type not in MODELS:
        yield f"unknown type '{model.type}'. {suggestion(model.type, MODELS)}"
        return
    problems, options = Problems(), model.options
    with problems.gathering():
        typed_options(model)
    if model.kind.level == "several":
        problems += _several_problems(study, model)
    elif not model.formula and model.kind.level != "survey":
        problems.append("the key 'formula' is missing. Add it.")
    elif model.formula:
        with problems.gathering():
            is_plain = parse_formula(model.formula).is_plain
            if model.kind.level == "survey" and (
                not is_plain or {"covariates", "value"} & set(options)
            ):
                problems.append(
                    f"{model.type} chooses its own terms. Give value and covariates, or a formula "
                    "that only lists them: 'outcome ~ x1 + x2'."
                )
    yield from problems
    if problems:
        return
    has_n = study.microdata or (study.direct and study.direct.n)
    needs = {
        "period": (study.period, "a period column: set period for the study"),
        "neighbours": (
            study.geography or model.neighbours,
            "neighbours: set geography for the study",
        ),
        "n": (has_n or "n" in options, "sample sizes: add n to direct"),
        "population": (
            model.population or (study.areas and "population_size" in options),
            "a population file, or population_size naming a column of areas",
        ),
    }
    for name, (met, what) in needs.items():
        if name in model.kind.needs and not met:
            yield f"{model.type} needs {what}."
    for name, option in model.kind.options.items():
        supplied = name in (
            "formula",
            "value",
            "variance",
            *SUPPLIED,
            *options,
        ) or model.kind.uses(name)
        if option.default is option.empty and not supplied:
            yield f"{model.type} needs the key {name}."
    if model.counts and model.kind.level not in ("survey", "census"):
        yield f"{model.type} takes no counts. Set microdata.counts, or use an outcome."
    if model.subpopulation_size and not (study.benchmark or study.aggregate):
        yield "subpopulation_size goes with benchmark or aggregate."
    if model.smoothing and "variance" not in options:
        yield "smoothing goes with a model's own variance. Set it for the whole study."
    for name in ("population", "neighbours"):
        if getattr(model, name) and not model.kind.uses(name):
            yield f"{model.type} takes no {name}. Remove that key."
    if model.kind.level != "areas":
        if study.microdata is None:
            yield f"{model.type} needs household records: give microdata."
        elif model.kind.level != "several":
            for name in ("household_size", "where"):
                if getattr(study.microdata, name) and name not in model.kind.options:
                    yield f"{model.type} cannot follow microdata.{name}. Use census_eb."
    elif own_columns(model):
        if study.areas is None or study.gini:
            yield (
                f"{own_columns(model)[0]} must be a column of areas, so give areas, and no gini "
                "classes."
            )
    elif model.response != study.value and study.value:
        yield f"the formula must start with '{study.value} ~', the column of the direct estimates."
    if study.gini and model.kind.level == "survey":
        yield (
            f"{model.type} needs no gini classes. Remove them, and set microdata.indicator to gini."
        )
    elif study.gini and model.kind.uses("neighbours"):
        yield "a spatial model cannot be fitted to gini classes. Use another type."


def _internal_keys(study: Study) -> Iterator[tuple[str, str]]:
    for section in (study, *study.models):
        for key in section.model_fields_set.intersection(INTERNAL[type(section).__name__]):
            yield "direct", f"unknown key '{key}'. Remove it."


def _several_problems(study: Study, model: Model) -> Iterator[str]:
    if model.formula:
        yield f"{model.type} takes formulas, one for each outcome, and no formula."
    modelled = [str(each).split("~")[0].strip("` ") for each in model.options.get("formulas") or ()]
    if study.gini or (study.microdata and study.microdata.counts and study.value in modelled):
        yield f"{model.type} estimates the means of columns, so it takes no gini classes or counts."
    if study.benchmark and model.name in (study.benchmark.models or ()):
        yield f"{model.type} cannot be benchmarked. Take it out of benchmark.models."


def _study_problems(study: Study) -> Iterator[tuple[str, str]]:
    """Each problem, after the key that is at fault."""
    if (study.direct is None) == (study.microdata is None):
        yield "direct", "give exactly one of direct and microdata."
    if study.geography and study.geography.columns:
        yield "geography", "geography takes no columns. Name its field of codes under code."
    if study.geography and study.geography.missing is not None:
        yield "geography", "geography takes no missing. Remove that key."
    if study.geography and study.geography.area_from:
        yield "geography", "geography takes no area_from. Name its field of codes under code."
    if not study.models and not study.outcomes:
        yield "models", "list what to estimate under outcomes, or at least one model under models."
    names = [model.name.casefold() for model in study.models]
    if repeated := {name for name in names if names.count(name) > 1}:
        yield "models", f"two models or outcomes are named {listed(repeated)}. Rename one."
    needs = (
        ("direct", "areas"), ("benchmark", "areas"), ("aggregate", "areas"), ("label", "areas"),
        ("gini", "microdata"), ("change", "period"),
    )  # fmt: skip
    for key, other in needs:
        if getattr(study, key) and not getattr(study, other):
            yield key, f"{key} needs the key {other}."
    if study.smoothing.method == "bootstrap" and (
        not study.microdata or not study.indicator.additive
    ):
        yield (
            "smoothing",
            "smoothing by bootstrap resamples households: it needs microdata, and no Gini.",
        )
    smoothing = study.smoothing
    if smoothing.method in ("pooled", "chi_square") and study.direct and not study.direct.n:
        yield (
            "smoothing",
            f"smoothing by {smoothing.method} needs the sample sizes: add n to direct.",
        )
    if smoothing.uncorrected and smoothing.method not in ("gvf", "chi_square"):
        yield "smoothing", "smoothing.uncorrected goes with the methods gvf and chi_square only."
    is_sound = method_of(study, knows_sizes(study)) in SOUND_METHODS and not smoothing.uncorrected
    if smoothing.by and not (is_sound and study.areas):
        yield "smoothing", f"smoothing.by needs areas, and one of {listed(SOUND_METHODS)}."
    if study.gini and study.indicator != MEAN:
        yield "gini", "gini classes are built on means, so leave microdata.indicator out."
    if study.screening and not any("screened" in model.formula for model in study.models):
        yield (
            "screening",
            "no formula uses the screening. Write 'screened' where its covariates belong.",
        )
    for name in (study.benchmark and study.benchmark.models) or ():
        if name.casefold() not in names:
            yield "benchmark", f"benchmark.models names '{name}'. {suggestion(name, names)}"

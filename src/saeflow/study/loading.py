"""Read a study file, and report everything that is wrong with its settings."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError

from saeflow.core.errors import Problems, listed, suggestion
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import GINI, MEAN, Indicator, indicator_named
from saeflow.models.registry import MODELS
from saeflow.study.spec import Model, Study
from saeflow.study.variances import knows_sizes, method_of
from saeflow.study.yaml_text import read_settings_file as read_settings_file
from saeflow.survey.smoothing import SOUND_METHODS

# Arguments that the study as a whole supplies.
_SUPPLIED = ("data", "area", "period", "areas")
# A model that names one of these takes its outcome from the areas file.
_OWN_COLUMNS = ("variance", "effective_n", "exposure")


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
        faults = {model.name: list(_model_problems(study, model)) for model in study.models}
        clashes = list(_study_problems(study))
        problems += [problem for _, problem in clashes]
        problems += [f"model {name}: {each}" for name, found in faults.items() for each in found]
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
        if key not in known or key in _SUPPLIED:
            hint = suggestion(key, ["name", "type", *(k for k in known if k not in _SUPPLIED)])
            hint = "Set it for the whole study." if key in _SUPPLIED else hint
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


def _model_problems(study: Study, model: Model) -> Iterator[str]:
    if model.type not in MODELS:
        yield f"unknown type '{model.type}'. {suggestion(model.type, MODELS)}"
        return
    problems, options = Problems(), model.options
    with problems.gathering():
        typed_options(model)
    if not model.formula and model.kind.level != "survey":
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
            *_SUPPLIED,
            *options,
        ) or model.kind.uses(name)
        if option.default is option.empty and not supplied:
            yield f"{model.type} needs the key {name}."
    if model.smoothing and "variance" not in options:
        yield "smoothing goes with a model's own variance. Set it for the whole study."
    for name in ("population", "neighbours"):
        if getattr(model, name) and not model.kind.uses(name):
            yield f"{model.type} takes no {name}. Remove that key."
    if model.kind.level != "areas":
        if study.microdata is None:
            yield f"{model.type} needs household records: give microdata."
        else:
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


def _study_problems(study: Study) -> Iterator[tuple[str, str]]:
    """Each problem, after the key that is at fault."""
    if (study.direct is None) == (study.microdata is None):
        yield "direct", "give exactly one of direct and microdata."
    if study.censuses:
        yield "censuses", "censuses is not a key. Give each model its population."
    if study.geography and study.geography.columns:
        yield "geography", "geography takes no columns. Name its field of codes under code."
    if study.geography and study.geography.missing is not None:
        yield "geography", "geography takes no missing. Remove that key."
    if not study.models:
        yield "models", "list at least one model under models."
    names = [model.name.casefold() for model in study.models]
    if repeated := {name for name in names if names.count(name) > 1}:
        yield "models", f"two models are named {listed(repeated)}. Rename one."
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

"""The method statement: what a study's numbers rest on, and each model's part in that."""

import re
from typing import Any

import numpy as np

from saeflow.core.fit import Fit
from saeflow.io.geography import MAP_SUFFIXES
from saeflow.report.language import Language, marked
from saeflow.report.outcomes import Release
from saeflow.report.study_contents import StudyContents
from saeflow.study.outcomes import uses_direct_estimates

INTRODUCTION = marked(
    "A direct estimate uses an area's own sample alone. A model estimate also borrows from other "
    "areas, through covariates, neighbours or other periods. It is usually more precise, and it "
    "depends on the model being adequate. RSE is the root mean squared error (MSE) as a percentage "
    "of the estimate."
)
_BENCHMARK_ERRORS = {
    "survey": marked(
        "The targets come from this survey, so each MSE includes the square of its adjustment."
    ),
    "known": marked(
        "The targets are taken as exact, which lowers the MSEs. If they were estimated from this "
        "survey, set targets_are: survey."
    ),
}
_ADJUSTMENTS = {
    "ratio": marked("ratio adjustment"),
    "difference": marked("difference adjustment"),
    "mse_weighted": marked("MSE-weighted adjustment"),
}
_SETTINGS = (
    "method",
    "structure",
    "process",
    "errors",
    "priors",
    "estimand",
    "variance_by",
    "population",
    "covariate_reliability",
    "chains",
    "draws",
    "warmup",
    "thin",
)


def foundations(contents: StudyContents) -> dict[str, Any]:
    study, say = contents.study, contents.say
    records = [contents.results.record(name, "fit") for name in contents.models]
    files = {k: v for record in records for k, v in record["inputs"].items()}
    return {
        say("Direct estimates"): _direct(contents),
        say("Sampling variances"): _variances(contents),
        say("Groups"): study.by and say("Each value of '{by}' is fitted on its own.", by=study.by),
        say("Geography"): _geography(contents),
        say("Gini"): study.gini
        and say(
            "Area-level models estimate the mean of each class, and the Gini follows from those "
            "means and the classes' shares. It ignores inequality within classes, so it is a lower "
            "bound. Its interval takes the shares as from a simple random sample. In the warnings, "
            "a class is written area/number and counts as an area."
        ),
        say("Benchmark"): _benchmark(contents),
        say("Reliability"): say(
            "Reliable up to an RSE of {caution:g}%, caution up to {unreliable:g}%, unreliable "
            "above. A model's RSE and interval hold if the model does. A fit that fails a check, "
            "or doubts its own MSEs, is graded caution at best. An estimate is publishable if it "
            "is reliable or needs caution, and its fit has failed no check.",
            **study.reliability.model_dump(),
        ),
        say("Confidentiality"): confidentiality(contents),
        say("Checks against R"): _checks(contents),
        say("Input files"): "; ".join(f"{k} (SHA-256 {v[:12]})" for k, v in files.items()),
        say("Seed"): say(
            "{seed}. Each step that draws random numbers derives its own from it.", seed=study.seed
        ),
        say("Software"): ", ".join(f"{k} {v}" for k, v in records[0]["versions"].items()),
    }


def all_notes(contents: StudyContents) -> list[tuple[str, str]]:
    """The method and every warning, each under its topic, for a file that has no other prose."""
    say = contents.say
    pairs = [(say("PROBLEM"), text) for text in contents.dangers()]
    pairs += [(say("Estimates"), say.word(INTRODUCTION)), *foundations(contents).items()]
    pairs += [(say("Warning"), text) for text in contents.data_warnings()]
    for _, release in contents.releases:
        texts = [*map(say.notice, release.warnings), *release.failures]
        texts += map(say.stored, release.stored["notes"])
        texts += [standing_note(release, say)] if "standing" in release.tables else []
        pairs += [(say("Model {model}", model=release.name), text) for text in texts]
    return [(topic, text) for topic, text in pairs if text]


def confidentiality(contents: StudyContents) -> str:
    say, least = contents.say, contents.study.minimum_records
    every = [each.withholding for _, each in contents.releases]
    if least == 1:
        return say("Nothing is withheld: the study allows direct figures from a single record.")
    texts = [say("Direct figures from fewer than {least:,} records are withheld.", least=least)]
    if any((np.isnan(each.records) & each.fit.estimates["direct"].notna()).any() for each in every):
        texts.append(
            say("Where the study gives no sample size, that rule cannot be applied: name n in it.")
        )

    def areas(masks: list[Any]) -> int:
        pairs = zip(every, masks, strict=True)
        return len({code for each, rows in pairs for code in each.fit.estimates["area"][rows]})

    if small := areas([each.small for each in every]):
        texts.append(say("That applies to {areas:#area}, in plots and warnings too.", areas=small))
    elif len(texts) == 1:
        texts.append(say("No area's sample is that small."))
    if second := areas([each.direct & ~each.small for each in every]):
        texts.append(
            say(
                "Those of {areas:,} more are withheld so that no total gives them away.",
                areas=second,
            )
        )
    if modelled := areas([each.estimate for each in every]):
        texts.append(
            say(
                "In {areas:#area} the model's estimate would give the direct one away, and is "
                "withheld too.",
                areas=modelled,
            )
        )
    return " ".join(texts)


def standing_note(release: Release, say: Language) -> str:
    basis = release.stored["basis"]
    weights = (
        say("weighted by '{size}'", size=basis["size"]) if basis["size"] else say("unweighted")
    )
    text = say(
        "Rank 1 is the highest; a local rank is within the larger area. "
        "An area's true rank lies in its range 95% of the time, by "
        "simulation of all areas together (seed {seed}). An area is higher or lower if it differs "
        "from the average of the estimates ({weights}) by more than error explains, allowing for "
        "shared errors and for the number of comparisons: no more than 5% of such calls are "
        "expected to be wrong. No clear difference is not proof of none.",
        seed=basis["seed"],
        weights=weights,
    )
    if release.fit.doubted is not None and release.fit.doubted.any():
        text += " " + say("Where the MSEs are in doubt, the ranges are too, and no call is made.")
    return text


def _direct(contents: StudyContents) -> str:
    say, survey = contents.say, contents.study.microdata
    if survey is None or contents.study.value:
        return say.stored(contents.results.record("direct")["description"])
    design = ", ".join(f"{k} '{v}'" for k, v in survey.records.items() if v) or say("no weights")
    return say("From the records in {source} ({design}).", source=survey.file.name, design=design)


def _variances(contents: StudyContents) -> str:
    if not any(map(uses_direct_estimates, contents.study.models)):
        return ""
    say, smoothing = contents.say, contents.results.record("variances")
    texts = [_of_part(each, ": ", say) for each in smoothing["descriptions"]]
    if len(texts) > 4:
        texts = [
            say(
                "Smoothed by '{method}' within each group; {repaired:,} were missing or zero. "
                "variances.json has each group's details.",
                **smoothing,
            )
        ]
    last = say("An area-level model's direct RSE is from the variances that it was given.")
    return " ".join([*texts, last])


def _of_part(text: str, separator: str, say: Language) -> str:
    """Stored text that may start with its group or period."""
    part, _, rest = text.partition(separator)
    if rest and (translated := say.stored(rest)) != rest:
        return part + separator + translated
    return say.stored(text)


def _checks(contents: StudyContents) -> str:
    say, checks = contents.say, contents.checks
    checked = {each["model"] for each in checks.records if each["verdict"] != "not checked"}
    others = [name for name in contents.models if name not in checked]
    lacking = " " + say("R has not checked {models}.", models=others)
    return f"{checks.sentence(say=say)}." + lacking * bool(others)


def _geography(contents: StudyContents) -> str:
    say, setting = contents.say, contents.study.geography
    neighbours, table = contents.results.geography["neighbours"], contents.results.table
    if setting is None:
        return ""
    fields = [
        say("The area codes of {source} are in its field '{field}'.", source=source, field=field)
        for source, field in contents.results.geography.get("fields", {}).items()
    ]
    if neighbours is None:
        return " ".join(fields) or setting.file.name
    codes = set(table.get("parent", table["area"]))
    how = say("Neighbours")
    if setting.file.suffix.lower() in MAP_SUFFIXES:
        how = say("{kind} contiguity", kind=setting.contiguity.title())
    text = say(
        "{how} from {source}. Areas with no neighbour: {islands:,}.",
        how=how,
        source=setting.file.name,
        islands=len(codes - set(neighbours["area"]) - set(neighbours["neighbour"])),
    )
    return " ".join([text, *fields])


def _benchmark(contents: StudyContents) -> str:
    say, setting = contents.say, contents.study.benchmark
    if setting is None:
        return ""
    details = [each.fit.details for _, each in contents.releases]
    sources = {each.get("benchmark_targets", "survey") for each in details if "benchmark" in each}
    text = say(
        "The {kind} of the estimates, weighted by '{size}', is made to equal {target} for {where} "
        "({adjustment}).",
        kind=say("total") if setting.kind == "total" else say("mean"),
        size=setting.size,
        target=say("the direct estimate")
        if setting.targets is None
        else say("the official figure"),
        where=say("each '{by}'", by=setting.by) if setting.by else say("the whole region"),
        adjustment=say.word(_ADJUSTMENTS[setting.method]),
    )
    errors = (say.word(each) for source, each in _BENCHMARK_ERRORS.items() if source in sources)
    return " ".join([text, *errors])


def model_facts(fit: Fit, say: Language) -> dict[str, Any]:
    details, chosen = fit.details, {}
    for choice in details.get("choices", ()):
        found = re.fullmatch(r"([^:]*\. )?(.*)", choice, re.DOTALL)
        assert found is not None
        topic, _, text = say.stored(found[2]).partition(": ")
        chosen[(found[1] or "") + topic] = text[:1].upper() + text[1:]
    scale = fit.transform.scale and say(
        "Fitted on the {scale:t} scale; the estimates are back on the original scale, corrected "
        "for bias.",
        scale=fit.transform.scale,
    )
    differs = say("Differs between parts; see the coefficients.")
    settings = (f"{key}: {_short(details[key])}" for key in _SETTINGS if key in details)
    return {
        say("Formula"): details.get("formula", "" if chosen else differs),
        **(chosen or {say("Scale"): scale}),
        say("Sampling variances"): say.stored(details.get("variances", "")),
        say("Settings"): "; ".join(settings),
        "MSE": say.stored(details.get("mse_method", "")),
    }


def _short(value: Any) -> str:
    return f"{value:.8g}" if isinstance(value, float) else str(value)

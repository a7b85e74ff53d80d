"""What a study's report, workbook and GeoPackage all say. They read results only through this."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from saeflow.assess.choosing import choose_model
from saeflow.core.fit import Fit
from saeflow.core.notice import Notice, restore
from saeflow.models.registry import MODELS
from saeflow.report.crosschecks import Crosschecks
from saeflow.report.language import language, marked
from saeflow.report.outcomes import Estimand, Outcome, Release
from saeflow.report.unnamed import Unnamed, cells
from saeflow.report.withholding import Withholding
from saeflow.study.layout import Results
from saeflow.study.outcomes import uses_direct_estimates
from saeflow.study.spec import Model, Study

SYNTHETIC = marked("These results come from synthetic data. They describe no real place.")
TRANSLATED = marked(
    "This is model-translated from English, and no person has checked it. Technical diagnostics "
    "stay in English."
)
_COMPARISON_HEADINGS = {
    "model": marked("Model"),
    "type": marked("Type"),
    "median_direct_rse": marked("Median direct RSE %"),
    "median_rse": marked("Median RSE %"),
    "largest_rse": marked("Largest RSE %"),
    "reliable_percent": marked("Reliable %"),
    "criterion_group": marked("Comparable set"),
    "aic": "AIC",
    "bic": "BIC",
}


@dataclass(frozen=True)
class Diagnosed:
    """A model as fitted, before any step of its release, less what is withheld."""

    fit: Fit
    findings: pd.DataFrame
    areas: pd.DataFrame
    withholds: bool


class StudyContents:
    """`settings` is the study as JSON; `results` the folder that holds its own."""

    def __init__(self, settings: str, results: str | Path) -> None:
        self.study = Study.model_validate_json(settings)
        self.say = language(self.study.language)
        self.results = Results(Path(results, self.study.name))
        self.models = [model.name for model in self.study.models]
        folders = [self.results.folder, *(self.results.folder / name for name in self.models)]
        self.checks = Crosschecks([folder / "crosscheck.json" for folder in folders], results)

    @property
    def title(self) -> str:
        return self.study.title or self.say("Small area estimates: {name}", name=self.study.name)

    def labels(self) -> list[str]:
        """What every output must say of itself."""
        texts = [SYNTHETIC] * self.study.synthetic + [TRANSLATED] * (self.say.code != "en")
        return [self.say.word(each) for each in texts]

    def _of_areas(self, column: str) -> pd.Series:
        table = self.results.table
        return table.groupby(table.get("parent", table["area"]))[column].first()

    @cached_property
    def names(self) -> pd.Series | None:
        return self._of_areas("label") if "label" in self.results.table else None

    def model_title(self, name: str) -> str:
        kind = self.study.model(name).type
        return f"{name}: {self.say.stored(MODELS.get(kind, kind))}"

    @cached_property
    def _unnamed(self) -> Unnamed:
        table, least = self.results.table, self.study.minimum_records
        return Unnamed.of(table[table["n"].between(1, least, "left")], least)

    @cached_property
    def outcomes(self) -> list[Outcome]:
        rivals: dict[Hashable, list[Release]] = defaultdict(list)
        for model in self.study.models:
            for release in self._releases_of(model):
                rivals[release.estimand.key].append(release)
        return [self._outcome(each) for each in rivals.values()]

    def _releases_of(self, model: Model) -> Iterable[Release]:
        stored, table = self.results.release(model.name), self.results.table
        groups = self._of_areas("group") if "group" in table else pd.Series(dtype="str")
        from_r = self.checks.disagreements(model.name, self.say) + self.data_disagreements()
        for label, fit in (stored["fit"].by_indicator or {"": stored["fit"]}).items():
            withholding = Withholding(self.study, model, fit, table)
            unnamed, prefix = withholding.unnamed, f"{label}: " * bool(label)
            if self.study.gini:
                # Warnings name its classes, which only the study's table has.
                unnamed |= self._unnamed
            failures = [
                self.say.stored(unnamed.in_text(each.removeprefix(prefix)))
                for each in stored["failures"]
                if each.startswith(prefix)
            ]
            yield Release(
                model,
                label,
                Estimand.of(self.study, model, fit),
                stored["by_indicator"][label] if label else stored,
                withholding,
                unnamed.in_notices(fit.warnings),
                failures + from_r,
                groups,
            )

    def _outcome(self, rivals: list[Release]) -> Outcome:
        hidden = frozenset[str]().union(
            *(cells(each.withholding.fit.estimates)[each.withholding.direct] for each in rivals)
        )
        releases = {
            each.model.name: replace(each, withholding=replace(each.withholding, also=hidden))
            for each in rivals
        }
        choice = choose_model(
            {name: each.withholding.fit for name, each in releases.items()},
            barred=[name for name, each in releases.items() if each.failures],
        )
        titles = (dict(each.model).get("title") for each in rivals if not each.label)
        title = next(filter(None, titles), rivals[0].estimand.described(self.say))
        return Outcome(title, releases, choice)

    @cached_property
    def releases(self) -> list[tuple[Outcome, Release]]:
        """In the order of the study's models."""
        every = [(each, release) for each in self.outcomes for release in each.releases.values()]
        return sorted(every, key=lambda pair: self.models.index(pair[1].model.name))

    def releases_of(self, name: str) -> list[Release]:
        return [each for _, each in self.releases if each.model.name == name]

    @cached_property
    def diagnosed(self) -> dict[str, Diagnosed]:
        """For each model that was fitted. Of several indicators, the first stands for all."""
        found = {}
        for name, stored in self.results.diagnostics["models"].items():
            whole = self.results.fit(name)
            first = replace(next(iter(whole.split().values())), tables=whole.tables)
            withholding = replace(self.releases_of(name)[0].withholding, fit=first)
            first = replace(withholding.shown_fit(), details=whole.details)
            shown = withholding.shown_diagnostics(**stored)
            found[name] = Diagnosed(first, *shown, bool(withholding.direct.any()))
        return found

    def comparison(self) -> pd.DataFrame:
        table = self.results.diagnostics["comparison"]
        if table.empty:
            return table
        shown = list(_COMPARISON_HEADINGS)[: None if table["aic"].notna().any() else -3]
        kinds = table["type"].map(MODELS).map(self.say.word)
        return table.assign(type=kinds)[shown].rename(columns=_COMPARISON_HEADINGS)

    def summarised(self, notices: Iterable[Notice]) -> list[str]:
        """A warning that many groups or periods give is said once."""
        kinds: dict[Hashable, list[Notice]] = defaultdict(list)
        for each in dict.fromkeys(notices):
            kinds[each.code if each.part else str(each)].append(each)
        say, texts = self.say, []
        for first, *others in kinds.values():
            parts = list(dict.fromkeys(each.part for each in others))
            likewise = " " + say("Likewise: {parts}.", parts=parts) if others else ""
            group = f"{self.study.by} " if self.study.by and first.part else ""
            texts.append(group + say.notice(first) + likewise)
        return texts

    def problems(self, release: Release) -> list[str]:
        """What must stop this release, or a part of it."""
        grave = [each for each in release.warnings if each.blocks_release or each.failed_check]
        texts = [*self.summarised(grave), *release.failures]
        if release.blocked.any() and not grave:
            texts.append(self.say("The fit did not converge."))
        return texts

    def cautions(self, release: Release) -> list[str]:
        """Its other warnings, those that cast doubt first."""
        rest = [each for each in release.warnings if not (each.blocks_release or each.failed_check)]
        return self.summarised(sorted(rest, key=lambda each: not each.casts_doubt))

    def dangers(self) -> list[str]:
        """What stands in the way of the models to publish."""
        chosen = [each.chosen for each in self.outcomes]
        shared = self.data_disagreements()
        own = [(each.name, text) for each in chosen for text in self.problems(each)]
        return shared + [f"{name}: {text}" for name, text in own if text not in shared]

    def data_disagreements(self) -> list[str]:
        return self.checks.disagreements(Crosschecks.DATA, self.say)

    def data_warnings(self) -> list[str]:
        records: list[dict[str, Any]] = [self.results.record("direct"), self.results.geography]
        if any(map(uses_direct_estimates, self.study.models)):
            records.insert(1, self.results.record("variances"))
        notices = [
            each
            for record in records
            for each in ([*map(restore, record.get("notices", ()))] or record["warnings"])
        ]
        return self.summarised(self._unnamed.in_notices(notices))


def main_warnings(settings: str, results: str | Path, most: int = 5) -> list[str]:
    """The few warnings that matter most, gravest first, as the report words them."""
    contents = StudyContents(settings, results)
    say, chosen = contents.say, [each.chosen for each in contents.outcomes]

    def of_chosen(doubting: bool) -> list[str]:
        shared: dict[str, list[str]] = defaultdict(list)
        for release in chosen:
            own = [each for each in release.warnings if each.casts_doubt == doubting]
            for text in set(contents.summarised(own)) & set(contents.cautions(release)):
                shared[text].append(release.name)
        return sorted(f"{say.listed(names, 3)}: {text}" for text, names in shared.items())

    set_aside = [
        f"{release.name}: {text}"
        for outcome, release in contents.releases
        for text in contents.problems(release) * (release is not outcome.chosen)
    ]
    texts = [*contents.dangers(), *of_chosen(True), *set_aside, *of_chosen(False)]
    texts += [each for each in contents.data_warnings() if not any(each in t for t in texts)]
    if len(texts) > most:
        texts[most:] = [say("The report has {count:,} more.", count=len(texts) - most)]
    return [" ".join(each.split()) for each in texts]

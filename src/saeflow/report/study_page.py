"""The sections of a study's report."""

from functools import cached_property

from saeflow.core.fit import Fit
from saeflow.models.checks.held_out import GAIN
from saeflow.report import model_views
from saeflow.report.contents import (
    SYNTHETIC,
    StudyContents,
    direct_rse,
    for_readers,
    indicator_title,
    model_facts,
)
from saeflow.report.maps import Map
from saeflow.report.markup import Html, callout, facts, join, paragraph, tag, tiles
from saeflow.report.tables import number, table


class StudyPage(StudyContents):
    def heading(self) -> Html:
        first = next(
            (n for n in self.models if "failure" not in self.releases[n]["fit"].details), None
        )
        rows = self.results.table
        rows = rows.groupby(rows.get("parent", rows["area"]))["direct"].count()
        figures = {"areas": f"{len(rows):,}", "with a sample": f"{(rows > 0).sum():,}"}
        if first is not None:
            estimates = next(iter(self.releases[first]["fit"].split().values())).estimates
            figures |= {
                "median RSE, direct": f"{number(direct_rse(estimates).median(), 1)}%",
                f"median RSE, {first}": f"{number(estimates['rse'].median(), 1)}%",
                f"estimates reliable, {first}": (
                    f"{(estimates['reliability'] == 'reliable').sum():,} of {len(estimates):,}"
                ),
            }
        warned = [name for name in self.models if self.releases[name]["fit"].warnings]
        cautions = self.data_warnings() + [
            f"Model {name} has warnings, in its section below." for name in warned
        ]
        return join(
            tag("h1", self.title),
            paragraph(
                f"Model-based small area estimates of '{self.study.value}'. Study "
                f"{self.study.name}.",
                "subtitle",
            ),
            callout("Synthetic data", [SYNTHETIC] * self.study.synthetic, "caution"),
            callout("Do not publish before these are resolved", self.dangers(), "danger"),
            tiles(figures),
            callout("Read with the estimates", cautions, "caution"),
        )

    def basis(self) -> Html:
        return facts(self.foundations())

    def models_compared(self) -> Html:
        if len(comparison := self.comparison()) < 2:
            return Html()
        note = (
            "Before benchmarking. Each RSE holds under its own model, so the smallest is not proof "
            "of the best. AIC and BIC (lower is better) appear only within a set of models that "
            "share their data, scale and kind of likelihood, and under REML their covariates."
        )
        return tag("h2", "The models compared") + table(comparison, "Precision and fit", note, 1)

    @cached_property
    def _map(self) -> Map | None:
        shapes = self.results.geography["shapes"]
        return None if shapes is None else Map(shapes, self.names)

    def model_sections(self) -> Html:
        return join(
            *(
                tag("h2", f"Model {self.model_title(name)}") + self._model(name)
                for name in self.models
            )
        )

    def _model(self, name: str) -> Html:
        release, fit = self.releases[name], self.fits[name]
        final = release["fit"]
        warnings = [*final.warnings, *release["failures"]]
        alert = callout(
            "Warnings",
            warnings,
            "caution"
            if final.converged
            and not any(w.failed_check for w in final.warnings)
            and not release["failures"]
            else "danger",
        )
        if "failure" in fit.details:
            return alert
        label = " (synthetic data)" * self.study.synthetic
        lorenz = release["tables"].get("lorenz")
        return join(
            paragraph(self.about(name)),
            alert,
            facts(model_facts(fit)),
            *(self._indicator(name, key, each, label) for key, each in final.split().items()),
            tag("h3", "The fitted model" + " of the class means" * (lorenz is not None)),
            model_views.coefficients(fit),
            model_views.sampler(fit),
            model_views.diagnostics(
                next(iter(fit.split().values())), **self.results.diagnostics["models"][name]
            ),
        )

    def _indicator(self, name: str, key: str, final: Fit, label: str) -> Html:
        release = self.releases[name]
        several, what = "by_indicator" in release, indicator_title(final)
        own = release["by_indicator"][key] if several else release
        caption = (
            f"{'Benchmarked estimates' if 'benchmark' in final.details else 'Estimates'} of the "
            f"{what}{label}"
        )
        lorenz, checks = own["tables"].get("lorenz"), final.tables.get("checks")
        gains = (
            []
            if checks is None or "part" in checks
            else checks["reading"][checks["diagnostic"] == GAIN]
        )
        return join(
            tag("h3", f"The {what}" if several else "Estimates"),
            *map(paragraph, own["notes"]),
            self._map and self._map.estimate_and_rse(final.estimates, caption),
            model_views.estimates_table(for_readers(final.estimates, self.names), caption),
            *(
                model_views.estimates_table(each, self._titled(title) + label)
                for title, each in self.release_tables(own["tables"]).items()
            ),
            lorenz is not None and model_views.lorenz(lorenz, self.names, "Lorenz curves" + label),
            not several and tag("h3", "Gain over the direct estimates"),
            model_views.gain(final.estimates),
            *map(paragraph, gains),
        )

    def _titled(self, title: str) -> str:
        return (
            "Change from {} to {}".format(*self.study.change)
            if title == "Change" and self.study.change
            else title
        )

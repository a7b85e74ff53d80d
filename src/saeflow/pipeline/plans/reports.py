"""The notebook of each report, and the results that it shows."""

from dataclasses import dataclass
from pathlib import Path

from saeflow.pipeline.code import code_digest, modules_in
from saeflow.pipeline.plans.run import Run, Wildcards


@dataclass(frozen=True)
class ReportPlan:
    run: Run

    def notebook(self, name: str) -> Path:
        return self.run.root / "notebooks" / f"{name}.ipynb"

    def paper_notebook(self, w: Wildcards) -> Path:
        return self.notebook(w.paper)

    def overview_notebook(self, w: Wildcards) -> Path:
        return self.notebook(w.page)

    def page_code(self, w: Wildcards) -> str:
        name = w.get("paper") or w.get("page") or "study"
        return code_digest("render_study", *modules_in(self.notebook(name)))

    def overview_results(self, w: Wildcards) -> list[str]:
        if w.page == "validation":
            from saeflow.evidence.scenarios import SCENARIOS, SIZES

            return [
                f"results/validation/{name}-{areas}.csv" for name in SCENARIOS for areas in SIZES
            ]
        checks = [path for name in self.run.studies for path in self.run.crosschecks(name)]
        if w.page == "crosscheck":
            return checks
        own = ("comparison.csv", "findings.zip")
        pages = [f"reports/{name}.html" for name in (*self.run.studies, "crosscheck")]
        return (
            checks + pages + [f"results/papers/{p}/{name}" for p in self.run.papers for name in own]
        )

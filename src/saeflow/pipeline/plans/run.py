"""What one run covers: its settings, its studies and their groups."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from saeflow.core.errors import InputError, Problems
from saeflow.io.files import read_json
from saeflow.pipeline.folder import leftovers, nearby
from saeflow.pipeline.receipts import broken_links, chain, of_text, receipt_of
from saeflow.pipeline.root import workflow_root
from saeflow.pipeline.settings import Paper, read_settings
from saeflow.study.checking import check_input, missing_files
from saeflow.study.layout import boundary_file
from saeflow.study.loading import load_study
from saeflow.study.sources import groups_of
from saeflow.study.spec import Study

RESERVED = ("papers", "index", "crosscheck", "validation", *get_args(Paper))

Wildcards = Any
Files = Callable[[Wildcards], Any]


class Run:
    """Here and in the plans, a method that takes wildcards is a rule's input or parameter."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.root, self.settings = nearby(workflow_root()), read_settings(config)
        self.papers: list[str] = [] if self.settings.study else list(self.settings.papers)
        self.studies = {paper: self._bundled(paper) for paper in self.papers}
        if self.settings.study is not None:
            study = load_study(self.settings.study, nearby(self.settings.study.parent))
            if study.name.casefold() in RESERVED:
                raise InputError(
                    f"saeflow's own results use the name '{study.name}'. Choose another."
                )
            missing_files(study).raise_any()
            extract = {"extract": Path("results", study.name, "survey.zip")}
            self.studies[study.name] = study.model_copy(update=extract if study.outcomes else {})
        self.groups = {name: groups_of(study) for name, study in self.studies.items()}
        self.study_pattern = "|".join(map(re.escape, self.studies)) or "none"
        self.paper_pattern = "|".join(self.papers) or "no/paper"

    def _bundled(self, paper: str) -> Study:
        study = load_study(self.root / "config" / f"{paper}.yaml", Path("results", "papers", paper))
        own, problems = self.settings.own_files(paper), Problems()
        for path in own.values():
            with problems.gathering():
                check_input(path)
        problems.raise_any()
        models = study.models
        if "births" in own:
            models = [m.model_copy(update={"formula": f"{m.formula} + births"}) for m in models]
        synthetic = study.synthetic and not {"data", "households"} & set(own)
        return study.model_copy(update={"models": models, "synthetic": synthetic})

    def targets(self, _: Wildcards) -> list[str]:
        confirmed = [f"results/{name}/confirmed.json" for name in self.studies]
        return confirmed + ["reports/index.html", "reports/crosscheck.html"] * bool(self.papers)

    def reports(self, study: str) -> list[str]:
        kinds = ["html"] if study in self.papers else ["html", "xlsx"]
        if study not in self.papers and boundary_file(self.studies[study]):
            kinds.append("gpkg")
        return [f"reports/{study}.{kind}" for kind in kinds]

    def leftovers(self, study: str) -> list[Path]:
        models = [model.name for model in self.studies[study].models]
        found = list(leftovers(study, models, self.groups[study]))
        # Only one that a run wrote: the user's own boundaries may lie there.
        layers = f"reports/{study}.gpkg"
        if layers not in self.reports(study) and Path(layers).exists() and receipt_of(layers):
            found.append(Path(layers))
        return found

    def settings_digest(self, study: str) -> str:
        return of_text(self.studies[study].part(*Study.model_fields))

    def still_confirms(self, study: str, confirmation: Path) -> bool:
        """For a run that did not ask for the whole study."""
        if not confirmation.exists() or not receipt_of(confirmation):
            return False
        if any(broken_links(chain([str(confirmation)]))):
            return False
        return read_json(confirmation)["settings"] == self.settings_digest(study)

    def per_model(self, study: str, name: str) -> list[str]:
        return [f"results/{study}/{model.name}/{name}" for model in self.studies[study].models]

    def crosschecks(self, study: str) -> list[str]:
        return [f"results/{study}/crosscheck.json", *self.per_model(study, "crosscheck.json")]

    def is_bundled(self, w: Wildcards) -> bool:
        """True for a paper on the input that ships with it."""
        own = set(self.settings.own_files(w.study)) - {"boundaries"}
        return w.study in self.papers and not own

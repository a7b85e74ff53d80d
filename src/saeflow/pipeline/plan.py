"""What the rules need to know before they run: the studies, their groups, and their files."""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, get_args

from saeflow.core.errors import InputError, Problems
from saeflow.pipeline import runner
from saeflow.pipeline.code import code_digest, modules_in
from saeflow.pipeline.settings import Paper, read_settings, workflow_root
from saeflow.study.checking import check_input, missing_files
from saeflow.study.loading import arguments_of, load_study
from saeflow.study.sources import groups_of
from saeflow.study.spec import Study

_RESERVED = ("papers", "index", "crosscheck", "validation", *get_args(Paper))
_R_PACKAGES = (
    "sae",
    "saeME",
    "sae2",
    "survey",
    "metafor",
    "lme4",
    "glmmTMB",
    "spdep",
    "nortest",
    "laeken",
    "rjags",
)

Wildcards = Any
Files = Callable[[Wildcards], Any]


class Plan:
    """Methods that take wildcards serve as a rule's input, parameter or resource."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.root, self.settings = workflow_root(), read_settings(config)
        self.papers: list[str] = [] if self.settings.study else list(self.settings.papers)
        self.studies = {paper: self._bundled(paper) for paper in self.papers}
        if self.settings.study is not None:
            study = load_study(self.settings.study)
            if study.name.casefold() in _RESERVED:
                raise InputError(
                    f"saeflow's own results use the name '{study.name}'. Choose another."
                )
            missing_files(study).raise_any()
            self.studies[study.name] = study
        self.groups = {name: groups_of(study) for name, study in self.studies.items()}
        self.study_pattern = "|".join(map(re.escape, self.studies)) or "none"
        self.paper_pattern = "|".join(self.papers) or "no/paper"

    @classmethod
    def or_exit(cls, config: dict[str, Any]) -> "Plan":
        try:
            return cls(config)
        except InputError as error:
            runner.stop(error)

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

    def start(self) -> None:
        runner.claim_folder()
        # Snakemake puts this path in a shell command unquoted, which breaks at a space.
        sys.executable = shlex.quote(sys.executable)

    def explain_failure(self) -> None:
        runner.repeat_problems()

    def targets(self, _: Wildcards) -> list[str]:
        confirmed = [f"results/{name}/confirmed.json" for name in self.studies]
        return confirmed + ["reports/index.html", "reports/crosscheck.html"] * bool(self.papers)

    # Studies

    def settings_for(self, *keys: str) -> Files:
        return lambda w: self.studies[w.study].part(*keys, model=w.get("model"))

    def all_settings(self, w: Wildcards) -> str:
        return self.studies[w.study].part(*Study.model_fields)

    def data_files(self, w: Wildcards) -> list[Path]:
        return self.studies[w.study].files(w.get("model"))

    def map_files(self, w: Wildcards) -> list[Path]:
        needed = w.get("model") is None or self.neighbours_if_spatial(w)
        return self.studies[w.study].map_files() if needed else []

    def target_files(self, w: Wildcards) -> list[Path]:
        return self.studies[w.study].target_files()

    def neighbours_if_spatial(self, w: Wildcards) -> dict[str, str]:
        model = self.studies[w.study].model(w.model)
        spatial = "neighbours" in arguments_of(model) and model.neighbours is None
        return {"geography": f"results/{w.study}/geography.zip"} if spatial else {}

    def group_label(self, w: Wildcards) -> str:
        return self.groups[w.study][w.group]

    def group_fits(self, w: Wildcards) -> list[str]:
        return [f"results/{w.study}/{w.model}/groups/{name}.zip" for name in self.groups[w.study]]

    def model_code(self, w: Wildcards) -> str:
        return code_digest("fit_model", f"models.{self.studies[w.study].model(w.model).type}")

    def threads(self, w: Wildcards) -> int:
        return int(self.studies[w.study].model(w.model).options.get("threads", 1))

    def memory(self, w: Wildcards) -> int:
        """In MB: reading a text file takes about twelve times its size."""
        size = sum(path.stat().st_size for path in self.data_files(w) if path.exists())
        return 2000 + 12 * size // 2**20

    def _per_model(self, study: str, name: str) -> list[str]:
        return [f"results/{study}/{model.name}/{name}" for model in self.studies[study].models]

    def for_models(self, name: str) -> Files:
        return lambda w: self._per_model(w.study, name)

    def _crosschecks(self, study: str) -> list[str]:
        return [f"results/{study}/crosscheck.json", *self._per_model(study, "crosscheck.json")]

    def study_results(self, w: Wildcards) -> list[str]:
        own = ("direct.json", "variances.json", "geography.zip", "diagnostics.zip")
        models = self._per_model(w.study, "fit.json") + self._per_model(w.study, "release")
        return [f"results/{w.study}/{name}" for name in own] + models + self._crosschecks(w.study)

    def is_bundled(self, w: Wildcards) -> bool:
        """True for a paper on the input that ships with it."""
        own = set(self.settings.own_files(w.study)) - {"boundaries"}
        return w.study in self.papers and not own

    def study_outcomes(self, w: Wildcards) -> dict[str, list[str]]:
        own = w.study not in self.papers
        return {
            "reports": [f"reports/{w.study}.html", *[f"reports/{w.study}.xlsx"] * own],
            "fits": self._per_model(w.study, "fit.json"),
            "releases": self._per_model(w.study, "release") * own,
            "checks": self._crosschecks(w.study),
        }

    # R

    def r_mode(self, _: Wildcards) -> str:
        return self.settings.crosscheck

    def r_installation(self, _: Wildcards) -> list[str]:
        """A parameter, so that installing a package reruns the checks that lacked it."""
        return [] if self.settings.crosscheck == "recorded" else _installed_r_packages()

    def recordings(self, w: Wildcards) -> str:
        stem = self.root / "data" / "recorded" / f"{w.study}-{w.get('model') or 'data'}"
        return str(stem) if self.is_bundled(w) else ""

    def recorded_files(self, w: Wildcards) -> list[Path]:
        if not (stem := self.recordings(w)) or self.settings.crosscheck == "record":
            return []
        return sorted(Path(stem).parent.glob(f"{Path(stem).name}-*.json"))

    # Papers

    def paper_inputs(self, paper: str) -> Files:
        data = self.root / "data"
        shipped = sorted([*data.glob(f"{paper}/*.csv"), *data.glob("regions/*.csv")])
        return lambda _: {"shipped": shipped, **self.settings.own_files(paper)}

    def printed_files(self, w: Wildcards) -> list[Path]:
        return sorted((self.root / "data" / w.paper).glob("*.csv"))

    def paper_results(self, w: Wildcards) -> dict[str, list[str]]:
        scenarios = [f"results/papers/tanur/simulation/{number}.csv" for number in range(1, 28)]
        return {
            "fits": self._per_model(w.paper, "fit.json"),
            "simulation": scenarios if w.paper == "tanur" else [],
        }

    def paper_code(self, w: Wildcards) -> str:
        return code_digest("compare_paper", f"papers.{w.paper}.findings")

    def crosschecks(self, w: Wildcards) -> list[str]:
        return self._crosschecks(w.paper)

    # Reports

    def notebook(self, name: str) -> Path:
        return self.root / "notebooks" / f"{name}.ipynb"

    def paper_notebook(self, w: Wildcards) -> Path:
        return self.notebook(w.paper)

    def overview_notebook(self, w: Wildcards) -> Path:
        return self.notebook(w.page)

    def page_code(self, w: Wildcards) -> str:
        name = w.get("paper") or w.get("page") or "study"
        return code_digest("render_study", *modules_in(self.notebook(name)))

    def validation_code(self, w: Wildcards) -> str:
        from saeflow.evidence.scenarios import SCENARIOS

        return code_digest("validate_model", f"models.{SCENARIOS[w.scenario].model}")

    def overview_results(self, w: Wildcards) -> list[str]:
        if w.page == "validation":
            from saeflow.evidence.scenarios import SCENARIOS, SIZES

            return [
                f"results/validation/{name}-{areas}.csv" for name in SCENARIOS for areas in SIZES
            ]
        checks = [path for name in self.studies for path in self._crosschecks(name)]
        if w.page == "crosscheck":
            return checks
        own = ("comparison.csv", "findings.zip")
        pages = [f"reports/{name}.html" for name in (*self.studies, "crosscheck")]
        return checks + pages + [f"results/papers/{p}/{name}" for p in self.papers for name in own]


@cache
def _installed_r_packages() -> list[str]:
    if find_spec("rpy2") is None or shutil.which("Rscript") is None:
        return []
    command = ["Rscript", "--default-packages=NULL", "-e", "cat(.packages(all.available = TRUE))"]
    found = subprocess.run(command, capture_output=True, text=True, check=False).stdout.split()
    return [name for name in _R_PACKAGES if name in found]

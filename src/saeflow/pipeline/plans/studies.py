"""The files, settings and resources of a study's jobs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from saeflow.models.registry import module_of
from saeflow.pipeline.code import code_digest
from saeflow.pipeline.plans.memory import megabytes_to_read
from saeflow.pipeline.plans.run import Files, Run, Wildcards
from saeflow.study.spec import Study


@dataclass(frozen=True)
class StudyPlan:
    run: Run

    def settings_for(self, *keys: str) -> Files:
        # Snakemake asks again for every waiting job whenever one ends.
        @cache
        def part(study: str, model: str | None) -> str:
            return self.run.studies[study].part(*keys, model=model)

        return lambda w: part(w.study, w.get("model"))

    def settings_digest(self, w: Wildcards) -> str:
        return self.run.settings_digest(w.study)

    def all_settings(self, w: Wildcards) -> str:
        return self.run.studies[w.study].part(*Study.model_fields)

    def data_files(self, w: Wildcards) -> list[Path]:
        return self.run.studies[w.study].files(w.get("model"))

    def map_files(self, w: Wildcards) -> list[Path]:
        needed = w.get("model") is None or self.neighbours_if_spatial(w)
        return self.run.studies[w.study].map_files() if needed else []

    def target_files(self, w: Wildcards) -> list[Path]:
        return self.run.studies[w.study].target_files()

    def neighbours_if_spatial(self, w: Wildcards) -> dict[str, str]:
        model = self.run.studies[w.study].model(w.model)
        spatial = model.kind.uses("neighbours") and model.neighbours is None
        return {"geography": f"results/{w.study}/geography.zip"} if spatial else {}

    def group_label(self, w: Wildcards) -> str:
        return self.run.groups[w.study][w.group]

    def group_fits(self, w: Wildcards) -> list[str]:
        return [
            f"results/{w.study}/{w.model}/groups/{name}.zip" for name in self.run.groups[w.study]
        ]

    def model_code(self, w: Wildcards) -> str:
        return code_digest("fit_model", module_of(self.run.studies[w.study].model(w.model).type))

    def threads(self, w: Wildcards) -> int:
        return int(self.run.studies[w.study].model(w.model).options.get("threads", 1))

    def memory(self, w: Wildcards, attempt: int) -> int:
        """In MB. With --retries, each attempt has twice the last."""
        return self._memory(w.study, w.get("model")) * 2 ** (attempt - 1)

    @cached_property
    def _memory(self) -> Callable[[str, str | None], int]:
        @cache
        def memory(name: str, model: str | None) -> int:
            study = self.run.studies[name]
            streamed = {
                m.population.file for m in study.models if m.population and m.kind.level != "units"
            }
            settings = study.part(*Study.model_fields)
            whole = [path for path in study.files(model) if path not in streamed]
            return 2000 + 2000 * bool(streamed) + sum(megabytes_to_read(p, settings) for p in whole)

        return memory

    def memory_with_r(self, w: Wildcards, attempt: int) -> int:
        return 6000 + self.memory(w, attempt)

    def for_models(self, name: str) -> Files:
        return lambda w: self.run.per_model(w.study, name)

    def study_results(self, w: Wildcards) -> list[str]:
        own = ("direct.json", "variances.json", "geography.zip", "diagnostics.zip")
        models = self.run.per_model(w.study, "fit.json") + self.run.per_model(w.study, "release")
        return (
            [f"results/{w.study}/{name}" for name in own] + models + self.run.crosschecks(w.study)
        )

    def study_outcomes(self, w: Wildcards) -> dict[str, list[str]]:
        own = w.study not in self.run.papers
        return {
            "reports": self.run.reports(w.study),
            "fits": self.run.per_model(w.study, "fit.json"),
            "releases": self.run.per_model(w.study, "release") * own,
            "checks": self.run.crosschecks(w.study),
        }

"""What the validation's jobs depend on."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from saeflow.core.errors import InputError
from saeflow.evidence.population.spec import PopulationSpec, load_population
from saeflow.models.registry import MODELS, module_of
from saeflow.pipeline import runner
from saeflow.pipeline.code import code_digest
from saeflow.pipeline.plans.run import Run, Wildcards
from saeflow.study.checking import check_input


def validation_code(w: Wildcards) -> str:
    from saeflow.evidence.scenarios import SCENARIOS

    return code_digest("validate_model", module_of(SCENARIOS[w.scenario].model))


@dataclass(frozen=True)
class PopulationPlan:
    run: Run

    @cached_property
    def _spec(self) -> PopulationSpec:
        try:
            spec = load_population(
                self.run.settings.population or self.run.root / "config/population.yaml"
            )
            if spec.records is not None:
                check_input(spec.records.file)
        except InputError as error:
            runner.stop(error)
        return spec

    def settings(self, _: Wildcards) -> str:
        return self._spec.model_dump_json()

    def records(self, _: Wildcards) -> list[Path]:
        return [] if self._spec.records is None else [self._spec.records.file]

    def scores(self, _: Wildcards) -> list[str]:
        spec = self._spec
        folder = f"results/validation/populations/{spec.name}"
        return [f"{folder}/{d}-{name}.csv" for name in spec.indicators for d in spec.designs]

    def code(self, _: Wildcards) -> str:
        return code_digest("sample_population", *map(module_of, MODELS))

    def page_code(self, _: Wildcards) -> str:
        return code_digest("render_population", "evidence.population.page")

"""The files of the papers' jobs."""

from dataclasses import dataclass
from pathlib import Path

from saeflow.models.registry import MODELS, model_named, module_of
from saeflow.pipeline.code import code_digest
from saeflow.pipeline.plans.run import Files, Run, Wildcards


@dataclass(frozen=True)
class PaperPlan:
    run: Run

    def paper_inputs(self, paper: str) -> Files:
        data = self.run.root / "data"
        shipped = sorted([*data.glob(f"{paper}/*.csv"), *data.glob("regions/*.csv")])
        return lambda _: {"shipped": shipped, **self.run.settings.own_files(paper)}

    def printed_files(self, w: Wildcards) -> list[Path]:
        return sorted((self.run.root / "data" / w.paper).glob("*.csv"))

    def first_sampled_fit(self, w: Wildcards) -> list[str]:
        models = self.run.studies[w.paper].models
        sampled = [m.name for m in models if "chains" in model_named(m.type).options]
        return [f"results/{w.paper}/{name}/fit.json" for name in sampled[:1]]

    def paper_results(self, w: Wildcards) -> dict[str, list[str]]:
        scenarios = [f"results/papers/tanur/simulation/{number}.csv" for number in range(1, 28)]
        return {
            "fits": self.run.per_model(w.paper, "fit.json"),
            "simulation": scenarios if w.paper == "tanur" else [],
        }

    def trial_code(self, _: Wildcards) -> str:
        return code_digest("try_procedure", *map(module_of, MODELS))

    def paper_code(self, w: Wildcards) -> str:
        return code_digest("compare_paper", f"papers.{w.paper}.findings")

    def crosschecks(self, w: Wildcards) -> list[str]:
        return self.run.crosschecks(w.paper)

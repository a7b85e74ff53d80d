from snakemake.utils import min_version

from saeflow.pipeline.code import code_digest
from saeflow.pipeline.plans.run import Run
from saeflow.pipeline.plans.studies import StudyPlan

min_version("9.0")

plan = Run.or_exit(config)
studies = StudyPlan(plan)
STEP = plan.root / "scripts" / "step.py"
ENVIRONMENT = str(plan.root / "environment.yml")


wildcard_constraints:
    study=plan.study_pattern,
    paper=plan.paper_pattern,
    model=r"[\w-]+",
    group=r"[\w-]+",


onstart:
    plan.start()


onerror:
    plan.explain_failure()

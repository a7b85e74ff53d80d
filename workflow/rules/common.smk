from snakemake.utils import min_version

from saeflow.pipeline.code import code_of
from saeflow.pipeline.plans.studies import StudyPlan
from saeflow.pipeline.supervisor import supervise

min_version("9.20")

plan, run_job = supervise(workflow, config)
studies = StudyPlan(plan)


wildcard_constraints:
    study=plan.study_pattern,
    paper=plan.paper_pattern,
    model=r"[\w-]+",
    group=r"[\w-]+",

"""The script of the papers' rules."""

from saeflow.pipeline.runner import run_step
from saeflow.pipeline.steps import STEPS

snakemake.params.step = snakemake.rule if snakemake.rule in STEPS else "prepare_paper"
raise SystemExit(bool(run_step(snakemake).problems))

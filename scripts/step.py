"""The script of every rule: it runs the step of the rule's name."""

from saeflow.pipeline.runner import run_step

run_step(snakemake)

from saeflow.pipeline.plans.validation import validation_code


rule validate_model:
    """Simulate one model from a known truth, and score its estimates and intervals."""
    output:
        scores="results/validation/{scenario}-{areas,[0-9]+}.csv",
    log:
        "logs/validation/{scenario}-{areas}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        replicates=plan.settings.replicates,
        code=validation_code,
    script:
        str(STEP)

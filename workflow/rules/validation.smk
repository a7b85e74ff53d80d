from saeflow.pipeline.plans.validation import PopulationPlan, validation_code

populations = PopulationPlan(plan)


rule validate_model:
    """Simulate one model from a known truth, and score its estimates and intervals."""
    output:
        scores="results/validation/{scenario,\\w+}-{areas,[0-9]+}.csv",
    log:
        "logs/validation/{scenario}-{areas}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        step="validate_model",
        replicates=plan.settings.replicates,
        code=validation_code,
    run:
        run_job(input, output, params, wildcards, log)


rule sample_population:
    """Sample a whole population again and again, and score each method against its truth."""
    input:
        records=populations.records,
    output:
        scores="results/validation/populations/{name}/{design,[a-z]+}-{indicator}.csv",
    log:
        "logs/validation/{name}/{design}-{indicator}.log",
    threads: 1
    resources:
        mem_mb=8000,
        runtime=240,
    params:
        step="sample_population",
        population=populations.settings,
        surveys=plan.settings.surveys,
        code=populations.code,
    run:
        run_job(input, output, params, wildcards, log)


rule render_population:
    """Execute the notebook of those scores into a report."""
    input:
        results=populations.scores,
        notebook=plan.root / "notebooks" / "population.ipynb",
    output:
        report="reports/population.html",
    log:
        "logs/render_population.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        step="render_population",
        population=populations.settings,
        code=populations.page_code,
    run:
        run_job(input, output, params, wildcards, log)

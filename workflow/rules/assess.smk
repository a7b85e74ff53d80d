rule release_estimates:
    """Benchmark and aggregate one model's estimates, and derive the Gini and change."""
    input:
        groups=["results/{study}/{model}/fit.zip"],
        table="results/{study}/variances.csv",
        data=studies.data_files,
        targets=studies.target_files,
    output:
        folder=directory("results/{study}/{model}/release"),
    log:
        "logs/{study}/{model}/release_estimates.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        step="release_estimates",
        study=studies.settings_for("reliability", "benchmark", "aggregate", "change", "seed"),
        code=code_of("release_estimates"),
    run:
        run_job(input, output, params, wildcards, log)


rule diagnose_models:
    """Diagnose each model of the study, and compare them."""
    input:
        records=studies.for_models("fit.json"),
        geography="results/{study}/geography.zip",
    output:
        diagnostics="results/{study}/diagnostics.zip",
    log:
        "logs/{study}/diagnose_models.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        step="diagnose_models",
        study=studies.settings_for("reliability", "models"),
        code=code_of("diagnose_models"),
    run:
        run_job(input, output, params, wildcards, log)

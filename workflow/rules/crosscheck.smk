from saeflow.pipeline.plans.crosschecks import CrosscheckPlan

checks = CrosscheckPlan(plan)


rule crosscheck_model:
    """Repeat one model's fits in R, and compare."""
    input:
        unpack(studies.neighbours_if_spatial),
        table="results/{study}/variances.csv",
        data=studies.data_files,
        groups=studies.group_fits,
        recorded=checks.recorded_files,
    output:
        record="results/{study}/{model}/crosscheck.json",
    log:
        "logs/{study}/{model}/crosscheck_model.log",
    threads: 1
    resources:
        mem_mb=studies.memory_with_r,
        runtime=240,
    params:
        step="crosscheck_model",
        study=studies.settings_for("smoothing", "screening", "seed"),
        mode=checks.r_mode,
        installed=checks.r_installation,
        recordings=checks.recordings,
        code=code_of("crosscheck_model"),
    run:
        run_job(input, output, params, wildcards, log)


rule crosscheck_data:
    """Repeat the direct estimates, the contiguity and the tests in R, and compare."""
    input:
        table="results/{study}/variances.csv",
        geography="results/{study}/geography.zip",
        data=studies.data_files,
        maps=studies.map_files,
        recorded=checks.recorded_files,
    output:
        record="results/{study}/crosscheck.json",
    log:
        "logs/{study}/crosscheck_data.log",
    threads: 1
    resources:
        mem_mb=studies.memory_with_r,
        runtime=60,
    params:
        step="crosscheck_data",
        study=studies.settings_for("geography"),
        mode=checks.r_mode,
        installed=checks.r_installation,
        recordings=checks.recordings,
        code=code_of("crosscheck_data"),
    run:
        run_job(input, output, params, wildcards, log)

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
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=8000,
        runtime=240,
    params:
        study=studies.settings_for("smoothing", "screening", "seed"),
        mode=checks.r_mode,
        installed=checks.r_installation,
        recordings=checks.recordings,
        code=code_digest("crosscheck_model"),
    script:
        str(STEP)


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
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=8000,
        runtime=60,
    params:
        study=studies.settings_for("geography"),
        mode=checks.r_mode,
        installed=checks.r_installation,
        recordings=checks.recordings,
        code=code_digest("crosscheck_data"),
    script:
        str(STEP)

rule crosscheck_model:
    """Repeat one model's fits in R, and compare."""
    input:
        unpack(plan.neighbours_if_spatial),
        table="results/{study}/variances.csv",
        data=plan.data_files,
        groups=plan.group_fits,
        recorded=plan.recorded_files,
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
        study=plan.settings_for("screening", "seed"),
        mode=plan.r_mode,
        installed=plan.r_installation,
        recordings=plan.recordings,
        code=code_digest("crosscheck_model"),
    script:
        str(STEP)


rule crosscheck_data:
    """Repeat the direct estimates, the contiguity and the tests in R, and compare."""
    input:
        table="results/{study}/variances.csv",
        geography="results/{study}/geography.zip",
        data=plan.data_files,
        maps=plan.map_files,
        recorded=plan.recorded_files,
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
        study=plan.settings_for("geography"),
        mode=plan.r_mode,
        installed=plan.r_installation,
        recordings=plan.recordings,
        code=code_digest("crosscheck_data"),
    script:
        str(STEP)

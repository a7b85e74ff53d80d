rule fit_model:
    """Fit one model to one group."""
    input:
        unpack(plan.neighbours_if_spatial),
        table="results/{study}/variances.csv",
        data=plan.data_files,
        smoothing="results/{study}/variances.json",
    output:
        fit="results/{study}/{model}/groups/{group}.zip",
    log:
        "logs/{study}/{model}/fit_model.{group}.log",
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        mem_mb=plan.memory,
        runtime=240,
    params:
        study=plan.settings_for("screening", "seed"),
        group=plan.group_label,
        code=plan.model_code,
    script:
        str(STEP)


rule collect_fit:
    """Join the groups into the model's estimates, and record what they rest on."""
    input:
        groups=plan.group_fits,
        data=plan.data_files,
        maps=plan.map_files,
    output:
        estimates="results/{study}/{model}/estimates.csv",
        record="results/{study}/{model}/fit.json",
    log:
        "logs/{study}/{model}/collect_fit.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        study=plan.settings_for("reliability", "seed", "synthetic"),
        code=code_digest("collect_fit"),
    script:
        str(STEP)

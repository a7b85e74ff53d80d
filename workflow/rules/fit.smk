rule fit_model:
    """Fit one model to one group."""
    input:
        unpack(plan.neighbours_if_spatial),
        table="results/{study}/variances.csv",
        data=plan.data_files,
        smoothing="results/{study}/variances.json",
        code=plan.model_sources,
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
    script:
        str(STEP)


rule collect_fit:
    """Join the groups into the model's estimates, and record what they rest on."""
    input:
        groups=plan.group_fits,
        data=plan.data_files,
        maps=plan.map_files,
        code=sources("collect_fit"),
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
    script:
        str(STEP)

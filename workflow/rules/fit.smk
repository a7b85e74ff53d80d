rule fit_model:
    """Fit one model to one group."""
    input:
        unpack(studies.neighbours_if_spatial),
        table="results/{study}/variances.csv",
        data=studies.data_files,
        smoothing="results/{study}/variances.json",
    output:
        fit="results/{study}/{model}/groups/{group}.zip",
    log:
        "logs/{study}/{model}/fit_model.{group}.log",
    threads: studies.threads
    resources:
        mem_mb=studies.memory,
        runtime=240,
    params:
        step="fit_model",
        study=studies.settings_for("smoothing", "screening", "seed"),
        group=studies.group_label,
        code=studies.model_code,
    run:
        run_job(input, output, params, wildcards, log)


rule collect_fit:
    """Join the groups into the model's estimates, and record what they rest on."""
    input:
        groups=studies.group_fits,
        data=studies.data_files,
        maps=studies.map_files,
    output:
        estimates="results/{study}/{model}/estimates.csv",
        record="results/{study}/{model}/fit.json",
        fit="results/{study}/{model}/fit.zip",
    log:
        "logs/{study}/{model}/collect_fit.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        step="collect_fit",
        study=studies.settings_for("reliability", "seed", "synthetic"),
        code=code_of("collect_fit"),
    run:
        run_job(input, output, params, wildcards, log)

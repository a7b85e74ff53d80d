rule prepare_data:
    """Read and check the study's files, and make the direct estimates."""
    input:
        data=studies.data_files,
    output:
        table="results/{study}/direct.csv",
        record="results/{study}/direct.json",
    log:
        "logs/{study}/prepare_data.log",
    threads: 1
    resources:
        mem_mb=studies.memory,
        runtime=30,
    params:
        step="prepare_data",
        study=studies.settings_for("label"),
        code=code_of("prepare_data"),
    run:
        run_job(input, output, params, wildcards, log)


rule smooth_variances:
    """Smooth or repair the sampling variances."""
    input:
        table="results/{study}/direct.csv",
        data=studies.data_files,
    output:
        table="results/{study}/variances.csv",
        record="results/{study}/variances.json",
    log:
        "logs/{study}/smooth_variances.log",
    threads: 1
    resources:
        mem_mb=studies.memory,
        runtime=60,
    params:
        step="smooth_variances",
        study=studies.settings_for("smoothing", "seed"),
        code=code_of("smooth_variances"),
    run:
        run_job(input, output, params, wildcards, log)


rule find_neighbours:
    """Match the geography to the data, and find neighbours and shapes."""
    input:
        table="results/{study}/direct.csv",
        maps=studies.map_files,
    output:
        geography="results/{study}/geography.zip",
    log:
        "logs/{study}/find_neighbours.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        step="find_neighbours",
        study=studies.settings_for("geography"),
        code=code_of("find_neighbours"),
    run:
        run_job(input, output, params, wildcards, log)

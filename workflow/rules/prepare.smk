rule prepare_data:
    """Read and check the study's files, and make the direct estimates."""
    input:
        data=studies.data_files,
    output:
        table="results/{study}/direct.csv",
        record="results/{study}/direct.json",
    log:
        "logs/{study}/prepare_data.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=studies.memory,
        runtime=30,
    params:
        study=studies.settings_for("label"),
        code=code_digest("prepare_data"),
    script:
        str(STEP)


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
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=studies.memory,
        runtime=60,
    params:
        study=studies.settings_for("smoothing", "seed"),
        code=code_digest("smooth_variances"),
    script:
        str(STEP)


rule find_neighbours:
    """Match the geography to the data, and find neighbours and shapes."""
    input:
        table="results/{study}/direct.csv",
        maps=studies.map_files,
    output:
        geography="results/{study}/geography.zip",
    log:
        "logs/{study}/find_neighbours.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        study=studies.settings_for("geography"),
        code=code_digest("find_neighbours"),
    script:
        str(STEP)

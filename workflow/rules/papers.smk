rule prepare_avicena:
    """Make the input tables of the avicena study."""
    input:
        unpack(plan.paper_inputs("avicena")),
        code=sources("prepare_paper", "papers.avicena.inputs"),
    output:
        areas="results/papers/avicena/areas.csv",
        neighbours="results/papers/avicena/neighbours.csv",
        points="results/papers/avicena/points.csv",
        record="results/papers/avicena/inputs.zip",
    log:
        "logs/avicena/prepare_paper.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        paper="avicena",
    script:
        str(STEP)


rule prepare_widiarti:
    """Make the input tables of the widiarti study."""
    input:
        unpack(plan.paper_inputs("widiarti")),
        code=sources("prepare_paper", "papers.widiarti.inputs"),
    output:
        areas="results/papers/widiarti/areas.csv",
        neighbours="results/papers/widiarti/neighbours.csv",
        points="results/papers/widiarti/points.csv",
        record="results/papers/widiarti/inputs.zip",
    log:
        "logs/widiarti/prepare_paper.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        paper="widiarti",
    script:
        str(STEP)


rule prepare_tanur:
    """Make the input tables of the tanur study."""
    input:
        unpack(plan.paper_inputs("tanur")),
        code=sources("prepare_paper", "papers.tanur.inputs"),
    output:
        areas="results/papers/tanur/areas.csv",
        neighbours="results/papers/tanur/neighbours.csv",
        points="results/papers/tanur/points.csv",
        households="results/papers/tanur/households.csv",
        population="results/papers/tanur/population.csv",
        record="results/papers/tanur/inputs.zip",
    log:
        "logs/tanur/prepare_paper.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        paper="tanur",
    script:
        str(STEP)


rule prepare_wahyuni:
    """Make the input tables of the wahyuni study."""
    input:
        unpack(plan.paper_inputs("wahyuni")),
        code=sources("prepare_paper", "papers.wahyuni.inputs"),
    output:
        areas="results/papers/wahyuni/areas.csv",
        neighbours="results/papers/wahyuni/neighbours.csv",
        points="results/papers/wahyuni/points.csv",
        record="results/papers/wahyuni/inputs.zip",
    log:
        "logs/wahyuni/prepare_paper.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        paper="wahyuni",
    script:
        str(STEP)


rule prepare_yuniarty:
    """Make the input tables of the yuniarty study."""
    input:
        unpack(plan.paper_inputs("yuniarty")),
        code=sources("prepare_paper", "papers.yuniarty.inputs"),
    output:
        areas="results/papers/yuniarty/areas.csv",
        neighbours="results/papers/yuniarty/neighbours.csv",
        points="results/papers/yuniarty/points.csv",
        record="results/papers/yuniarty/inputs.zip",
    log:
        "logs/yuniarty/prepare_paper.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        paper="yuniarty",
    script:
        str(STEP)


rule simulate_scenario:
    """Run one of the 27 scenarios of Tanur and Kurnia's simulation."""
    input:
        code=sources("simulate_scenario"),
    output:
        scores="results/papers/tanur/simulation/{scenario}.csv",
    log:
        "logs/tanur/simulate_scenario.{scenario}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        samples=plan.settings.samples,
        populations=plan.settings.populations,
    script:
        str(STEP)


rule compare_paper:
    """Set each printed number beside its computed value."""
    input:
        unpack(plan.paper_results),
        inputs="results/papers/{paper}/inputs.zip",
        printed=plan.printed_files,
        code=plan.paper_sources,
    output:
        comparison="results/papers/{paper}/comparison.csv",
        findings="results/papers/{paper}/findings.zip",
    log:
        "logs/{paper}/compare_paper.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    script:
        str(STEP)

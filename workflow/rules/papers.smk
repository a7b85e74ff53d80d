from saeflow.pipeline.plans.papers import PaperPlan
from saeflow.pipeline.plans.validation import PopulationPlan

papers = PaperPlan(plan)
trial_population = PopulationPlan(plan)


rule prepare_avicena:
    """Make the input tables of the avicena study."""
    input:
        unpack(papers.paper_inputs("avicena")),
    output:
        areas="results/papers/avicena/areas.csv",
        record="results/papers/avicena/inputs.zip",
    log:
        "logs/avicena/prepare_paper.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        step="prepare_paper",
        paper="avicena",
        code=code_of("prepare_paper", "papers.avicena.inputs"),
    run:
        run_job(input, output, params, wildcards, log)


rule prepare_widiarti:
    """Make the input tables of the widiarti study."""
    input:
        unpack(papers.paper_inputs("widiarti")),
    output:
        areas="results/papers/widiarti/areas.csv",
        neighbours="results/papers/widiarti/neighbours.csv",
        record="results/papers/widiarti/inputs.zip",
    log:
        "logs/widiarti/prepare_paper.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        step="prepare_paper",
        paper="widiarti",
        code=code_of("prepare_paper", "papers.widiarti.inputs"),
    run:
        run_job(input, output, params, wildcards, log)


rule prepare_tanur:
    """Make the input tables of the tanur study."""
    input:
        unpack(papers.paper_inputs("tanur")),
    output:
        areas="results/papers/tanur/areas.csv",
        households="results/papers/tanur/households.csv",
        population="results/papers/tanur/population.csv",
        record="results/papers/tanur/inputs.zip",
    log:
        "logs/tanur/prepare_paper.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        step="prepare_paper",
        paper="tanur",
        code=code_of("prepare_paper", "papers.tanur.inputs"),
    run:
        run_job(input, output, params, wildcards, log)


rule prepare_wahyuni:
    """Make the input tables of the wahyuni study."""
    input:
        unpack(papers.paper_inputs("wahyuni")),
    output:
        areas="results/papers/wahyuni/areas.csv",
        neighbours="results/papers/wahyuni/neighbours.csv",
        record="results/papers/wahyuni/inputs.zip",
    log:
        "logs/wahyuni/prepare_paper.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        step="prepare_paper",
        paper="wahyuni",
        code=code_of("prepare_paper", "papers.wahyuni.inputs"),
    run:
        run_job(input, output, params, wildcards, log)


rule prepare_yuniarty:
    """Make the input tables of the yuniarty study."""
    input:
        unpack(papers.paper_inputs("yuniarty")),
    output:
        areas="results/papers/yuniarty/areas.csv",
        record="results/papers/yuniarty/inputs.zip",
    log:
        "logs/yuniarty/prepare_paper.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        step="prepare_paper",
        paper="yuniarty",
        code=code_of("prepare_paper", "papers.yuniarty.inputs"),
    run:
        run_job(input, output, params, wildcards, log)


rule simulate_scenario:
    """Run one of the 27 scenarios of Tanur and Kurnia's simulation."""
    output:
        scores="results/papers/tanur/simulation/{scenario,[0-9]+}.csv",
    log:
        "logs/tanur/simulate_scenario.{scenario}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        step="simulate_scenario",
        samples=plan.settings.samples,
        populations=plan.settings.populations,
        code=code_of("simulate_scenario"),
    run:
        run_job(input, output, params, wildcards, log)


rule try_procedure:
    """Score a paper's procedure, and saeflow's own, on repeated samples of a known population."""
    input:
        records=trial_population.records,
        # Only for the order: the paper's own fit compiles the sampler, once.
        fit=ancient(papers.first_sampled_fit),
    output:
        scores="results/papers/{paper}/trial.csv",
    log:
        "logs/{paper}/try_procedure.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        step="try_procedure",
        population=trial_population.settings,
        trials=plan.settings.trials,
        code=papers.trial_code,
    run:
        run_job(input, output, params, wildcards, log)


rule compare_paper:
    """Set each printed number beside its computed value."""
    input:
        unpack(papers.paper_results),
        inputs="results/papers/{paper}/inputs.zip",
        trial="results/papers/{paper}/trial.csv",
        printed=papers.printed_files,
    output:
        comparison="results/papers/{paper}/comparison.csv",
        findings="results/papers/{paper}/findings.zip",
    log:
        "logs/{paper}/compare_paper.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        step="compare_paper",
        code=papers.paper_code,
    run:
        run_job(input, output, params, wildcards, log)

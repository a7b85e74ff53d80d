from saeflow.pipeline.plans.reports import ReportPlan

pages = ReportPlan(plan)


ruleorder: render_paper > render_study > render_population


rule render_study:
    """Execute the study notebook into a report."""
    input:
        results=studies.study_results,
        notebook=pages.notebook("study"),
    output:
        report="reports/{study}.html",
    log:
        "logs/{study}/render_study.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        step="render_study",
        study=studies.all_settings,
        code=pages.page_code,
    run:
        run_job(input, output, params, wildcards, log)


rule write_workbook:
    """Write the study's estimates, model details and notes to a workbook."""
    input:
        results=studies.study_results,
    output:
        workbook="reports/{study}.xlsx",
    log:
        "logs/{study}/write_workbook.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        step="write_workbook",
        study=studies.all_settings,
        code=code_of("write_workbook"),
    run:
        run_job(input, output, params, wildcards, log)


rule write_geopackage:
    """Write the release with its boundaries, for a GIS."""
    input:
        results=studies.study_results,
        maps=studies.map_files,
    output:
        geopackage="reports/{study}.gpkg",
    log:
        "logs/{study}/write_geopackage.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        step="write_geopackage",
        study=studies.all_settings,
        code=code_of("write_geopackage"),
    run:
        run_job(input, output, params, wildcards, log)


rule render_paper:
    """Execute a paper's notebook into a report."""
    input:
        comparison="results/papers/{paper}/comparison.csv",
        findings="results/papers/{paper}/findings.zip",
        checks=papers.crosschecks,
        notebook=pages.paper_notebook,
    output:
        report="reports/{paper}.html",
    log:
        "logs/{paper}/render_paper.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        step="render_paper",
        code=pages.page_code,
    run:
        run_job(input, output, params, wildcards, log)


rule render_overview:
    """Execute the scoreboard, the list of cross-checks, or the validation into a report."""
    input:
        results=pages.overview_results,
        notebook=pages.overview_notebook,
    output:
        report="reports/{page,index|crosscheck|validation}.html",
    log:
        "logs/render_{page}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        step="render_overview",
        code=pages.page_code,
    run:
        run_job(input, output, params, wildcards, log)


rule confirm_study:
    """Once the report is written, fail if any part of the study failed."""
    input:
        unpack(studies.study_outcomes),
    output:
        record="results/{study}/confirmed.json",
    log:
        "logs/{study}/confirm_study.log",
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        step="confirm_study",
        mode=checks.r_mode,
        bundled=plan.is_bundled,
        study=studies.all_settings,
        settings=studies.settings_digest,
        code=code_of("confirm_study"),
    run:
        run_job(input, output, params, wildcards, log)

"""Where the function behind each rule is."""

# The module of `pipeline` that holds each step.
STEPS = {
    "read_survey": "prepare",
    "prepare_data": "prepare",
    "smooth_variances": "prepare",
    "find_neighbours": "prepare",
    "fit_model": "fit",
    "collect_fit": "collect",
    "release_estimates": "assess",
    "diagnose_models": "assess",
    "crosscheck_model": "crosscheck",
    "crosscheck_data": "crosscheck",
    "prepare_paper": "reproduce",
    "compare_paper": "reproduce",
    "simulate_scenario": "simulate",
    "try_procedure": "trial",
    "validate_model": "validate",
    "sample_population": "resample",
    "render_population": "render",
    "render_study": "render",
    "render_paper": "render",
    "render_overview": "render",
    "write_workbook": "workbook",
    "write_geopackage": "workbook",
    "confirm_study": "confirm",
}

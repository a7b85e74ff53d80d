import pandas as pd
import pytest
from support.workflow import ROOT, opened, run

from saeflow.evidence.national import compare_runs
from saeflow.evidence.population.sampling import synthetic_records
from saeflow.evidence.scenarios import SCENARIOS, SIZES
from saeflow.evidence.validation import validate
from saeflow.io.results import read_csv, write_csv
from saeflow.models.registry import MODELS


def test_every_model_has_a_scenario():
    assert {scenario.model for scenario in SCENARIOS.values()} == set(MODELS)


@pytest.mark.parametrize(
    "name",
    [
        "fay_herriot",
        "ybarra_lohr",
        "sar",
        "ar1",
        "space_time",
        "unit_log",
        "poverty_rate",
        "within",
        "binomial",
        "poisson",
        "two_outcomes",
        "share",
    ],
)
@pytest.mark.slow
def test_intervals_cover_at_a_hundred_areas(name):
    scores = validate(name, 100, 400)
    assert 93 <= scores["coverage"] <= 97 and scores["failed"] == 0


def test_estimated_variances_undercover_and_smoothing_helps():
    raw, smoothed = (validate(name, 100, 400)["coverage"] for name in ("estimated", "smoothed"))
    assert raw < 93 and smoothed > raw + 1


@pytest.mark.workflow
@pytest.mark.slow
def test_the_report_names_what_falls_short(tmp_path, browser):
    files = [str(tmp_path / f"{areas}.csv") for areas in SIZES]
    for areas in SIZES:
        write_csv(
            tmp_path / f"{areas}.csv",
            pd.DataFrame([validate(name, areas, 100) for name in ("fay_herriot", "estimated")]),
        )
    call = (
        f"render(Path({str(ROOT / 'notebooks/validation.ipynb')!r}), Path('validation.html'), "
        f"{{'files': {files}}})"
    )
    run(
        tmp_path,
        "python",
        "-c",
        f"from pathlib import Path; from saeflow.report.rendering import render; {call}",
    )
    assert "Estimated sampling variances, 500 areas" in opened(
        browser, tmp_path / "validation.html"
    ).inner_text(".caution")


@pytest.mark.workflow
def test_the_replicates_setting_sizes_the_validation(tmp_path):
    run(
        tmp_path,
        "saeflow",
        "run",
        "results/validation/fay_herriot-20.csv",
        "--config",
        "replicates=12",
    )
    assert read_csv(tmp_path / "results/validation/fay_herriot-20.csv")["replicates"][0] == 12


@pytest.mark.workflow
@pytest.mark.slow
def test_the_benchmark_reports_time_memory_and_growth(tmp_path):
    run(tmp_path, "python", "-m", "saeflow.evidence.speed.command", "fay_herriot", "--no-peers")
    rows = read_csv(tmp_path / "results/benchmark.csv").set_index("side")
    assert rows.loc["saeflow", ["seconds", "first", "MB", "growth", "MB at 10x"]].notna().all()
    assert "sae: not run" in rows.index


def test_two_runs_that_differ_in_one_digit_are_not_the_same(tmp_path):
    for name, value in (("a", 1.0), ("b", 1.0), ("c", 1.0 + 1e-15)):
        write_csv(tmp_path / name / "results/estimates.csv", pd.DataFrame({"estimate": [value]}))
    assert compare_runs(tmp_path / "a", tmp_path / "b") and not compare_runs(
        tmp_path / "a", tmp_path / "c"
    )
    assert not compare_runs(tmp_path / "none", tmp_path / "none")


@pytest.mark.workflow
@pytest.mark.slow
def test_any_population_file_can_be_sampled(tmp_path, browser):
    write_csv(tmp_path / "census.csv", synthetic_records(3).query("code < 20"))
    (tmp_path / "own.yaml").write_text(
        "{name: own, records: census.csv, area: code, value: income, covariates: [urban],\n"
        " designs: [informative], clusters_per_area: 4, take: 6}"
    )
    settings = ("--config", "population=own.yaml", "surveys=3")
    run(tmp_path, "saeflow", "run", "reports/population.html", *settings)
    scores = read_csv(tmp_path / "results/validation/populations/own/informative-mean.csv")
    assert set(scores["samples"]) == {3} and set(scores["areas"]) == {20}
    assert abs(scores["records"][0] - 20 * 4 * 6) < 40 and scores["bias"].abs()[0] < 10
    text = opened(browser, tmp_path / "reports/population.html").inner_text("body")
    assert "census.csv" in text and "ynthetic" not in text

"""No figure of a record or two is shown, or follows from what is."""

import numpy as np
import pandas as pd
import pytest
from support.cases import baseline
from support.workflow import write_study

import saeflow
from saeflow.core.notice import Notice
from saeflow.core.notices.checks import LevelDisagrees
from saeflow.core.notices.model import FitFailed, SizesGuessed, UniqueValues
from saeflow.evidence import synthetic
from saeflow.report import model_views
from saeflow.report.tables import number
from saeflow.report.unnamed import Unnamed
from saeflow.report.withholding import Withholding
from saeflow.study.loading import load_study
from saeflow.study.release import release
from saeflow.study.standing import with_standing

SUMS = {"by": "district", "size": "size"}


@pytest.fixture
def areas():
    """Ten districts of four. Area 001 has one record, and 002 the fewest of the rest."""
    data = synthetic.independent_areas(40, 1).data
    data = data.assign(n=20.0, size=1.0, district=[f"d{each // 4}" for each in range(40)])
    data.loc[[0, 1], "n"], data.loc[0, "v"] = [1, 5], 20
    return data


def withheld(folder, areas, formula="y ~ x", **settings):
    """The withholding of a Fay-Herriot release, and the tables that it shows."""
    settings |= {"models": [{"name": "fh", "type": "fay_herriot", "formula": formula}]}
    direct = {"estimate": "y", "variance": "v", "n": "n"}
    study = load_study(
        write_study(folder, {"areas": areas}, areas="areas.csv", direct=direct, **settings)
    )
    table = areas.rename(columns={"code": "area"})
    fit, model = saeflow.fay_herriot(formula, areas, area="code", variance="v"), study.models[0]
    stored = with_standing(study, model, release(study, model, fit, table))
    found = Withholding(study, model, stored["fit"], table)
    return found, found.shown_tables(stored["tables"])


def lacking(table, column):
    return list(table["area"][table[column].isna()])


@pytest.mark.parametrize(("least", "codes"), [(1, []), (3, ["001"]), (6, ["001", "002"])])
def test_the_limit_is_the_studys(tmp_path, areas, least, codes):
    shown = withheld(tmp_path, areas, minimum_records=least)[0].shown_fit().estimates
    assert lacking(shown, "direct") == lacking(shown, "direct_variance") == codes
    assert not lacking(shown, "estimate")


def test_a_benchmark_less_the_figures_shown_gives_no_lone_record(tmp_path, areas):
    found, tables = withheld(tmp_path, areas, benchmark=SUMS)
    assert lacking(found.shown_fit().estimates, "direct") == ["001", "002"]
    assert not lacking(tables["benchmark"], "target")
    known = {"size": "size", "targets": 10.0, "targets_are": "known"}
    assert lacking(
        withheld(tmp_path, areas, benchmark=known)[0].shown_fit().estimates, "direct"
    ) == ["001"]


def test_a_larger_area_with_one_record_is_withheld_whole(tmp_path, areas):
    areas.loc[1:3, ["y", "v", "n"]] = np.nan
    found, tables = withheld(tmp_path, areas, benchmark=SUMS, aggregate=SUMS)
    assert found.fit.estimates["estimate"][:4].mean() == pytest.approx(areas["y"][0])
    assert lacking(found.shown_fit().estimates, "estimate") == ["001", "002", "003", "004"]
    assert (
        lacking(tables["benchmark"], "target") == lacking(tables["aggregated"], "lower") == ["d0"]
    )


@pytest.mark.parametrize("cause", ["no variance", "a coefficient of its own"])
def test_an_estimate_that_is_its_direct_one_is_withheld(tmp_path, areas, cause):
    areas["alone"] = (areas.index == 0) * 1.0
    areas.loc[0, "v"] *= cause != "no variance"
    formula = "y ~ x" + " + alone" * (cause != "no variance")
    found, tables = withheld(tmp_path, areas, formula, aggregate=SUMS)
    assert found.fit.estimates["estimate"][0] == pytest.approx(areas["y"][0])
    assert found.shown_fit().estimates.select_dtypes("number").loc[0].isna().all()
    assert lacking(tables["aggregated"], "estimate") == ["d0"]
    assert list(tables["standing"]["rank"].dropna().sort_values()) == list(range(1, 40))
    assert tables["standing"]["average"][1] == pytest.approx(
        found.fit.estimates["estimate"][1:].mean()
    )
    assert found.shown_fit().coefficients.empty == (cause != "no variance")


def test_diagnostics_neither_plot_nor_name_a_small_area(tmp_path, areas):
    areas.loc[0, "y"] = 99.0
    found = withheld(tmp_path, areas)[0]
    whole = saeflow.diagnose(found.fit)
    findings, points = found.shown_diagnostics(whole.findings, whole.areas)
    before, after = (" ".join(each["reading"]) for each in (whole.findings, findings))
    assert "(001)" in before and "(001)" not in after
    assert "direct ones 1" in before and "direct ones 1" not in after
    assert points.drop(columns="area").loc[0].isna().all() and points["residual"].count() == 39


def test_a_warning_quotes_no_record_even_from_a_large_area(monkeypatch):
    monkeypatch.setattr(Notice, "kinds", dict(Notice.kinds))

    class Quoting(Notice, code="quoting", text="{values} in {areas:@}, the rest up to {high:~}."):
        values: list[str]
        areas: list[str]
        high: float

    notice, nowhere = (
        Quoting(values=["7,654"], areas=["9"], high=1234.0),
        pd.DataFrame({"area": []}),
    )
    assert Unnamed.of(nowhere, 3).in_notices([notice]) == ["… in area 9, the rest up to 1,200."]
    assert Unnamed.of(nowhere, 1).in_notices([notice]) == [notice]


def test_predictive_checks_omit_the_datas_extremes():
    fit = baseline("spatial_bayes")
    largest = number(fit.estimates["direct"].max())
    assert f">{largest}<" in model_views.sampler(fit)
    assert f">{largest}<" not in model_views.sampler(fit, withholds=True)


def test_warnings_tell_nothing_of_a_small_area():
    unnamed = Unnamed.of(pd.DataFrame({"area": ["1"], "period": ["2020"]}), 3)
    shown = unnamed.in_notices(
        [
            UniqueValues(records=1, areas=["1 (2020)"]),
            str(SizesGuessed(areas=["1", "11"])),
            FitFailed(reason="'y' is not positive in areas 1, 21. Correct 1 of them.").of_part("a"),
            LevelDisagrees(model=1234.5, survey=1567.8, error=12.34),
        ]
    )
    assert [each.code for each in shown[:3]] == ["sizes_guessed", "fit_failed", "level_disagrees"]
    assert shown[3].fields == {"warnings": 1}
    assert "area 11 is" in shown[0]
    assert shown[1] == "a: THE FIT FAILED. 'y' is not positive in areas …, 21. Correct 1 of them."
    assert "1,600 ± 12" in shown[2]

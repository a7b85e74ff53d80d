"""Values, rows and weights that are not what they seem, in the Python functions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.cases import arguments, baseline, data_of, fit

import saeflow
from saeflow.core.outliers import AREA_GAP, RECORD_GAP, remark_on_far_values
from saeflow.core.remarks import gathering_remarks
from saeflow.core.table import Table
from saeflow.models.area.data import read_area_data
from saeflow.models.area.graph import read_graph

SPATIAL = "spatial_fay_herriot"


def notices(result, code):
    return [each for each in result.warnings if each.code == code]


@pytest.mark.parametrize(("column", "sampled"), [("x", True), ("x", False), ("y", True)])
def test_an_area_value_far_from_the_rest_is_named(column, sampled):
    data = data_of("fay_herriot").copy()
    data.loc[6, column] = 999
    data.loc[6, "y"] = data["y"][6] if sampled else np.nan
    (found,) = notices(fit("fay_herriot", data=data), "far_values")
    assert (found.column, found.areas, found.values) == (column, ["007"], ["999"])


@pytest.mark.parametrize(
    ("column", "values"),
    [("y", [999999]), ("y", [998, 998, 999, 999]), ("y", [-9]), ("y", [-1, -1]), ("w", [1e5])],
)
def test_a_record_far_from_the_rest_is_named(column, values):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"code": np.arange(400) // 20, "y": rng.gamma(3, 40, 400)})
    data["w"] = rng.uniform(50, 200, 400)
    options = {"area": "code", "value": "y", "weight": "w"}
    assert not notices(saeflow.direct(data, **options), "far_values")
    data.loc[: len(values) - 1, column] = values
    (found,) = notices(saeflow.direct(data, **options), "far_values")
    assert (found.column, found.areas, len(found.values)) == (column, ["0"], len(set(values)))


@pytest.mark.parametrize(("size", "gap", "spread"), [(40, AREA_GAP, 0.5), (2000, RECORD_GAP, 1.0)])
def test_a_long_tail_is_rarely_taken_for_a_slip(size, gap, spread):
    rng, table = np.random.default_rng(2), Table(pd.DataFrame({"code": range(size)}), "code")
    with gathering_remarks() as found:
        for _ in range(200):
            remark_on_far_values(table, "y", rng.lognormal(0, spread, size), gap)
    assert len(found) <= 2


@pytest.mark.parametrize("code", ["3200", "32", "9999"])
def test_a_row_like_its_province_is_pointed_out(code):
    data = data_of("fay_herriot").assign(code=lambda table: "32" + table["code"].str[1:])
    assert not notices(fit("fay_herriot", data=data), "perhaps_totals")
    data.loc[40] = data.iloc[0]
    data.loc[40, ["code", "y", "v"]] = code, data["y"].mean(), data["v"].mean() / 40
    assert notices(fit("fay_herriot", data=data), "perhaps_totals")[0].areas == [code]


def test_a_zero_that_may_mean_no_sample_is_pointed_out():
    data = data_of("fay_herriot").copy()
    data.loc[2, ["y", "v"]] = 0
    assert notices(fit("fay_herriot", data=data), "zeros_perhaps_missing")[0].areas == ["003"]


def test_a_blank_row_of_a_panel_is_skipped():
    data = data_of("rao_yu").copy()
    expected = fit("rao_yu", data=data[1:])
    data.loc[data.index[0], ["y", "v", "x"]] = np.nan
    result = fit("rao_yu", data=data)
    assert notices(result, "blank_rows_skipped")
    assert_allclose(result.estimates["estimate"], expected.estimates["estimate"])


@pytest.mark.parametrize("spelling", ["Co\u0301rdoba", "Ｃóｒｄｏｂａ", "Córdoba\u200b"])
def test_a_level_is_the_same_in_any_unicode_form(spelling):
    data = data_of("fay_herriot").assign(kind=[spelling] + ["Córdoba", "Salta", "Salta"] * 13)
    assert len(fit("fay_herriot", data=data, formula="y ~ kind").coefficients) == 2


@pytest.mark.parametrize("form", ["{:.0f}%", "{:.1f} ton", "Rp {:.0f}", "{:.1f}*", "{:.0f} rumah"])
def test_numbers_with_a_unit_do_not_become_a_factor(form):
    data = data_of("fay_herriot").assign(z=lambda table: [form.format(i % 15) for i in table.index])
    with pytest.raises(saeflow.InputError, match="'z' holds numbers with a unit"):
        fit("fay_herriot", data=data, formula="y ~ z")
    assert len(fit("fay_herriot", data=data, formula="y ~ C(z)").coefficients) == 15


def links_of(matrix):
    codes, (rows, columns) = data_of(SPATIAL)["code"].to_numpy(), np.nonzero(matrix)
    return pd.DataFrame(
        {"area": codes[rows], "neighbour": codes[columns], "weight": matrix[rows, columns]}
    )


def distances():
    points = np.random.default_rng(3).random((len(data_of(SPATIAL)), 2))
    return np.linalg.norm(points[:, None] - points, axis=2)


def graph_of(links, structure="leroux"):
    areas = read_area_data("y ~ x", data_of(SPATIAL), area="code", variance="v")
    return read_graph(areas, links, structure)


RESCALINGS = {
    "small unit": lambda w: w * 1e-9,
    "large unit": lambda w: w * 1e6,
    "rows sum to one": lambda w: w / w.sum(axis=1, keepdims=True),
    "diagonal": lambda w: w + np.eye(len(w)),
    "one triangle": np.tril,
}


@pytest.mark.parametrize("structure", ["sar", "car", "leroux"])
def test_a_fit_is_the_same_however_the_weights_are_scaled(structure):
    weights = np.exp(-8 * distances()) - np.eye(len(data_of(SPATIAL)))
    expected = fit(SPATIAL, neighbours=links_of(weights), structure=structure)
    for rescale in RESCALINGS.values():
        result = fit(SPATIAL, neighbours=links_of(rescale(weights)), structure=structure)
        assert_allclose(result.parameters["rho"], expected.parameters["rho"], atol=1e-4)
        columns = ["estimate", "mse"]
        assert_allclose(result.estimates[columns], expected.estimates[columns], 1e-4)


@pytest.mark.parametrize("axis", [0, 1])
def test_standardised_and_rounded_weights_give_back_the_graph(axis):
    adjacency = graph_of(arguments(SPATIAL)["neighbours"]).weights.toarray()
    for weights in (adjacency, np.exp(-8 * distances()) - np.eye(len(adjacency))):
        expected = graph_of(links_of(weights)).weights.toarray()
        graph = graph_of(links_of(np.round(weights / weights.sum(axis, keepdims=True), 4)))
        assert_allclose(graph.weights.toarray(), expected, atol=5e-3)
        assert not graph.warnings


def test_weights_that_cannot_be_what_was_meant_are_pointed_out():
    apart = distances()
    assert graph_of(links_of(apart)).warnings[0].code == "weights_like_distances"
    uneven = np.exp(-8 * apart) * np.random.default_rng(1).random(apart.shape)
    assert graph_of(links_of(uneven)).warnings[-1].code == "weights_averaged"
    with pytest.raises(saeflow.InputError, match="every area neighbours every other"):
        graph_of(links_of(np.sign(apart)))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("x + x^2", "x + I(x**2)"),
        ("x + x**2 + x ^ 3", "x + I(x**2) + I(x**3)"),
        ("x + x:x", "x + I(x**2)"),
        ("x*x", "x + I(x**2)"),
        ("x + I(x^2 + 1)", "x + I(x**2)"),
        ("log(z)^2 + z^0.5", "I(log(z)**2) + sqrt(z)"),
        ("x + (`z`)^2", "x + I(z**2)"),
        ("(x + z)^2", "x + z + x:z"),
        ("x + as.factor(z)", "x + C(z)"),
        ("poly(x, 2, raw = TRUE)", "x + I(x**2)"),
    ],
)
def test_a_formula_means_what_it_seems_to(written, meant):
    data = data_of("fay_herriot").assign(z=lambda table: table.index % 7 + 1)
    found, expected = (fit("fay_herriot", data=data, formula=f"y ~ {f}") for f in (written, meant))
    assert_allclose(found.estimates["estimate"], expected.estimates["estimate"], 1e-6)
    assert not np.allclose(
        found.estimates["estimate"], baseline("fay_herriot").estimates["estimate"]
    )


@pytest.mark.parametrize(
    ("terms", "warns"),
    [("x/z", True), ("x - z", True), ("x + z - 1", False), ("x*z - z", False), ("kind/x", False)],
)
def test_a_sign_that_is_no_arithmetic_is_pointed_out(terms, warns):
    data = data_of("fay_herriot").assign(z=lambda table: table.index % 7 + 1, kind=["a", "b"] * 20)
    result = fit("fay_herriot", data=data, formula=f"y ~ {terms}")
    assert bool(notices(result, "term_misleads")) == warns


@pytest.mark.parametrize("terms", ["2*x", ".", "log(x, 10)", "x + kind^2", "I((x > 0) + (x > 1))"])
def test_a_term_with_no_sound_reading_is_refused(terms):
    with pytest.raises(saeflow.InputError):
        fit(
            "fay_herriot",
            data=data_of("fay_herriot").assign(kind=["a", "b"] * 20),
            formula=f"y ~ {terms}",
        )

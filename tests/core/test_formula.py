import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.cases import baseline, data_of, fit

from saeflow import InputError
from saeflow.core.formula import FUNCTIONS


@pytest.mark.parametrize(
    "term",
    [
        "I(open('made.txt', 'w').write('x') + x)",
        "I(__import__('os').mkdir('made') or x)",
        "{open('made.txt', 'w')}",
        "I(x.to_csv('made.csv'))",
        "np.save('made', x)",
        "log(x, out=open('made.txt', 'w'))",
        "I([open('made.txt', 'w') for _ in x])",
        "I((lambda: open('made.txt', 'w'))())",
        "C(x, open('made.txt', 'w'))",
        "I(x + 9**9**9)",
        "poly(x, 100000)",
        "(1 | code)",
    ],
)
def test_a_formula_cannot_run_other_code(term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="formula"):
        fit("fay_herriot", formula=f"y ~ {term}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_listed_function_works(function):
    data = data_of("fay_herriot").assign(z=lambda table: table.index % 7 + 1)
    term = f"{function}(z, {3})" if function in ("poly", "bs") else f"{function}(z)"
    terms = fit("fay_herriot", data=data, formula=f"y ~ x + {term}").coefficients.index
    assert terms.str.startswith(function).any()


def test_a_function_gives_what_a_computed_column_gives():
    data = data_of("fay_herriot").eval("z = exp(x)")
    assert_allclose(
        fit("fay_herriot", data=data, formula="y ~ log(z)").estimates["estimate"],
        baseline("fay_herriot").estimates["estimate"],
    )


def test_any_column_name_can_be_quoted():
    name = "share (%) of 'x'"
    result = fit(
        "fay_herriot",
        data=data_of("fay_herriot").rename(columns={"x": name}),
        formula=f"y ~ `{name}`",
    )
    assert_allclose(
        result.coefficients["estimate"][name], baseline("fay_herriot").coefficients["estimate"]["x"]
    )


def test_a_slip_in_a_numeric_column_does_not_make_it_a_factor():
    data = data_of("fay_herriot").astype({"x": object})
    data.loc[2, "x"] = "O.5"
    with pytest.raises(InputError, match=r"'x' holds text such as 'O.5' in area 003"):
        fit("fay_herriot", data=data)


def test_one_level_spelt_in_two_ways_is_refused():
    data = data_of("fay_herriot").assign(kind=["Rural"] + ["urban", "rural", "rural"] * 13)
    with pytest.raises(InputError, match="'Rural', 'rural', which look like one"):
        fit("fay_herriot", data=data, formula="y ~ kind")


def test_a_transformed_outcome_points_to_the_option():
    with pytest.raises(InputError, match="transform: log"):
        fit("fay_herriot", formula="log(y) ~ x")


def test_the_log_of_a_negative_covariate_is_refused():
    assert np.any(data_of("fay_herriot")["x"] < 0)
    with pytest.raises(InputError, match=r"'log\(x\)' is not a finite number"):
        fit("fay_herriot", formula="y ~ log(x)")

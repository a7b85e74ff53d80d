import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.cases import baseline, data_of, fit

import saeflow
from saeflow.core.combining import combine
from saeflow.core.notices.model import FewAreas
from saeflow.evidence import synthetic
from saeflow.io.results import save_archive
from saeflow.models.registry import model_named


def test_a_warning_has_a_code_and_fields_wherever_it_goes(tmp_path):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        small = saeflow.fay_herriot(**synthetic.independent_areas(20, 1).arguments)
    assert "few_areas" in [each.message.code for each in raised]
    save_archive(tmp_path / "fit.zip", {"north": small, "south": small})
    for copy in (saeflow.load_fit(tmp_path / "fit.zip"), combine({"north": small, "south": small})):
        notices = pickle.loads(pickle.dumps(copy)).warnings
        found = [each for each in notices if isinstance(each, FewAreas)]
        assert [(each.part, each.areas) for each in found] == [("north", 20), ("south", 20)]
        assert found[0].startswith("north: With 20 sampled areas")


def test_a_notice_refuses_other_fields():
    with pytest.raises(TypeError, match="takes areas"):
        FewAreas(area=3)


def test_a_fit_carries_its_indicator_and_transform(tmp_path):
    data = data_of("spatial_bayes").eval("y = y / 40").eval("v = v / 1600").assign(size=1.0)
    rate = fit("spatial_bayes", data=data, indicator="poverty_rate", transform="log")
    save_archive(tmp_path / "fit.zip", {"": rate})
    keys = {"area": "code", "size": "size"}
    for result in (
        saeflow.load_fit(tmp_path / "fit.zip"),
        saeflow.benchmark(rate, data, **keys),
        saeflow.aggregate(rate, data, **keys),
        saeflow.derive(np.sqrt, rate),
    ):
        assert (result.indicator.name, result.transform.name) == ("poverty_rate", "log")
    assert saeflow.aggregate(rate, data, kind="total", **keys).indicator.name == "mean"
    assert saeflow.derive(lambda share: 100 * share, rate).indicator.name == "mean"
    assert saeflow.derive(np.sqrt, rate, indicator="gini").indicator.name == "gini"


@pytest.mark.parametrize("options", [{"transform": "log"}, {"method": "adjusted"}])
@pytest.mark.parametrize("sigma2", [1, 0.001])
def test_a_benchmark_that_moves_nothing_keeps_the_intervals(options, sigma2):
    case = synthetic.independent_areas(40, 2, sigma2)
    model = saeflow.fay_herriot(**case.arguments, **options)
    target = model.estimates["estimate"].mean()
    same = saeflow.benchmark(
        model, case.data.eval("n = 1"), area="code", size="n", targets=target, targets_are="survey"
    )
    assert_allclose(same.estimates[["lower", "upper"]], model.estimates[["lower", "upper"]], 1e-3)


def test_checking_and_fitting_are_separate_steps():
    model = model_named("fay_herriot")
    arguments = synthetic.independent_areas(40, 1).arguments
    with pytest.raises(saeflow.InputError, match="no column 'z'"):
        model.check(**arguments | {"formula": "y ~ z"})
    assert model.check(**arguments)().parameters == baseline("fay_herriot").parameters


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, saeflow; assert not {'numpy', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)

import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from support.cases import MODELS, baseline

from saeflow import InputError, load_fit
from saeflow.io.files import atomically, read_json
from saeflow.io.results import read_csv, save_archive, write_csv


@pytest.mark.parametrize("model", MODELS)
def test_a_stored_fit_opens_whole(model, tmp_path):
    fit = baseline(model)
    save_archive(tmp_path / "fit.zip", {"": fit})
    loaded, weights = load_fit(tmp_path / "fit.zip"), sparse.csr_array([[1.0] * len(fit.estimates)])
    pd.testing.assert_frame_equal(loaded.estimates, fit.estimates)
    assert loaded.summary() == fit.summary() and loaded.mse_of(weights) == fit.mse_of(weights)
    for name, draws in fit.draws.items():
        assert_array_equal(loaded.draws[name], draws)


def test_codes_and_digits_survive_a_csv(tmp_path):
    table = pd.DataFrame(
        {"area": ["0101", "NA"], "estimate": [0.1 + 0.2, 1e-300], "notes": ["", "a, b"]}
    )
    write_csv(tmp_path / "table.csv", table)
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv"), table, check_exact=True)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "estimates.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomically(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "fit.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="newer saeflow"):
        read_json(tmp_path / "fit.json")

import os
import shutil
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

from saeflow import SaeflowWarning
from saeflow.rcheck import session

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("SAEFLOW_SHARED", Path(__file__).resolve().parents[2] / "shared"))
CRAN_ONLY = {"sae", "saeME", "sae2", "emdi"}


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the slower tests, as CI does")
    parser.addoption("--long", action="store_true", help="also run the tests that take minutes")
    parser.addoption(
        "--require",
        default="",
        help="fail, rather than skip, without these: any of r,cran,shared,browser",
    )


def lacking(config, need, message):
    (pytest.fail if need in config.getoption("--require").split(",") else pytest.skip)(message)


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not item.config.getoption("--long"):
        pytest.skip("takes minutes; run with --long")
    with_jags = any("rjags" in marker.args for marker in item.iter_markers("r"))
    is_wanted = item.config.getoption("--slow") or item.config.getoption("--long")
    if (with_jags or item.get_closest_marker("slow")) and not is_wanted:
        pytest.skip("run with --slow")
    for marker in item.iter_markers("r"):
        if session.versions(*marker.args) is None:
            need = "cran" if CRAN_ONLY & set(marker.args) else "r"
            lacking(item.config, need, f"needs R with {', '.join(marker.args)}")


@pytest.fixture(autouse=True)
def quiet_fits():
    warnings.simplefilter("ignore", SaeflowWarning)


@pytest.fixture(scope="session")
def shared(pytestconfig):
    """Other people's data files, which the project may read and not ship."""
    if not (SHARED / "data").is_dir():
        lacking(pytestconfig, "shared", "needs the shared data folder; set SAEFLOW_SHARED")
    return SHARED


@pytest.fixture(scope="session")
def browser(pytestconfig):
    names = (os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        lacking(pytestconfig, "browser", "needs Chromium on PATH, or in CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)

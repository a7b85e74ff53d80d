"""Small area estimation. Names load on first use, so that importing the package costs nothing."""

from importlib import import_module
from typing import Any

from saeflow.models.registry import MODELS
from saeflow.version import __version__

_HOMES = {
    **{name: f"models.{name}" for name in MODELS},
    "Fit": "core.fit",
    "InputError": "core.errors",
    "SaeflowWarning": "core.errors",
    "direct": "survey.direct",
    "smooth_variances": "survey.smoothing",
    "derive": "assess.derived",
    "aggregate": "assess.aggregation",
    "benchmark": "assess.benchmarking",
    "diagnose": "assess.diagnostics",
    "compare_models": "assess.comparison",
    "grouped_gini": "assess.inequality",
    "lorenz_curve": "assess.inequality",
    "morans_i": "assess.autocorrelation",
    "screen_covariates": "assess.screening",
    "anderson_darling": "assess.screening",
    "read_table": "io.tables",
    "load_fit": "io.results",
    "read_neighbours": "io.geography",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'saeflow' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"saeflow.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

"""The models that a study can name. Each is the function of that name in its own module."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from saeflow.models.model import DECLARED, Model

MODELS = {
    "auto": "Automatic",
    "fay_herriot": "Fay-Herriot",
    "multivariate_fay_herriot": "Multivariate Fay-Herriot",
    "binomial": "Binomial",
    "poisson": "Poisson",
    "ybarra_lohr": "Ybarra-Lohr",
    "spatial_fay_herriot": "Spatial Fay-Herriot",
    "rao_yu": "Rao-Yu",
    "nested_error": "Nested-error (unit level)",
    "census_eb": "Census EB (poverty mapping)",
    "spatial_bayes": "Spatial hierarchical Bayes",
    "skew_normal_bayes": "Skew-normal hierarchical Bayes",
}
_FUNCTIONS = {"auto": "estimate"}


def module_of(name: str) -> str:
    return f"models.{_FUNCTIONS.get(name, name)}"


def model_function(name: str) -> Callable[..., Any]:
    return getattr(import_module(f"saeflow.{module_of(name)}"), _FUNCTIONS.get(name, name))


def model_named(name: str) -> Model:
    return DECLARED[model_function(name).__name__]

"""One small synthetic call of each model."""

from functools import cache

import numpy as np

from saeflow.evidence import linked, synthetic
from saeflow.models.registry import model_function

_FEW_DRAWS = {"seed": 1, "draws": 100}
_DRAW = {
    "fay_herriot": lambda: synthetic.independent_areas(40, 1).arguments,
    "ybarra_lohr": lambda: synthetic.noisy_covariate(40, 1).arguments,
    "spatial_fay_herriot": lambda: synthetic.spatial_areas(49, 1).arguments,
    "rao_yu": lambda: synthetic.panel(30, 1).arguments,
    "nested_error": lambda: synthetic.households(30, 1).arguments | {"seed": 1, "replicates": 30},
    "spatial_bayes": lambda: synthetic.spatial_areas(25, 1).arguments | _FEW_DRAWS,
    "skew_normal_bayes": lambda: (
        synthetic.skewed_panel(12, 1).arguments | _FEW_DRAWS | {"warmup": 50}
    ),
    "rao_yu in space": lambda: linked.spatial_panel(36, 1).arguments,
}
MODELS = list(_DRAW)
# These take other kinds of input, and have test files of their own.
_DRAW |= {
    "binomial": lambda: synthetic.rates(60, 1).arguments,
    "poisson": lambda: synthetic.counts(60, 1).arguments,
    "binomial in space": lambda: linked.linked_rates(49, 1).arguments,
    "poisson in space and time": lambda: linked.linked_counts(36, 1, periods=3).arguments,
    "census_eb": lambda: synthetic.census(30, 1).arguments | {"seed": 1},
    "auto": lambda: synthetic.clustered_survey(40, 1).arguments | {"seed": 1},
}
EVERY_MODEL = list(_DRAW)
AREA_MODELS = [name for name in MODELS if name != "nested_error"]


def function_of(model):
    """A case's name starts with its model's."""
    return model_function(model.split()[0])


def arguments(model, **changes):
    return _DRAW[model]() | changes


def data_of(model):
    return arguments(model)["data"].copy()


def fit(model, **changes):
    return function_of(model)(**arguments(model, **changes))


baseline = cache(fit)


def by_key(result):
    return result.estimates.set_index(result.keys).sort_index()


def with_value(model, column, value, row=3):
    """The data with one cell changed, and the area of that cell."""
    data = data_of(model)
    data.loc[data.index[row], column] = value
    return data, data["code"].iloc[row]


def without_sample(model, codes):
    data = data_of(model)
    if model == "nested_error":
        return data[~data["code"].isin(codes)]
    data.loc[data["code"].isin(codes), ["y", "v"]] = np.nan
    return data

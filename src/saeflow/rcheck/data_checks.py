"""Cross-checks of direct estimates, contiguity, Moran's I and the normality test."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from saeflow.assess.autocorrelation import morans_i
from saeflow.assess.screening import FEWEST_FOR_NORMALITY, anderson_darling
from saeflow.core.fit import Fit
from saeflow.core.indicators import GINI
from saeflow.core.neighbours import neighbour_matrix
from saeflow.core.table import Table
from saeflow.rcheck.area_level import weight_inputs
from saeflow.rcheck.checks import Check, Quantity, too_large
from saeflow.survey.sample import Sample, read_sample

_TOLERANCE = 1e-7


def survey_of(arguments: Mapping[str, Any], value: str) -> tuple[Table, Sample]:
    """The records of a call, read afresh."""
    table = Table(arguments["data"], arguments["area"], arguments.get("period"))
    names = ("weight", "strata", "cluster", "household_size", "where")
    return table, read_sample(table, value, *(arguments.get(name) for name in names))


def direct(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    (table, sample), indicator = survey_of(arguments, arguments["value"]), fit.indicator
    y = indicator.unit_values(sample.y, indicator.read_line(table, arguments.get("poverty_line")))
    order = np.lexsort([sample.weight, y, sample.cell])
    cluster = sample.cluster[order]
    estimates = fit.estimates
    has_variance = (estimates["direct_variance"] > 0).to_numpy()
    inputs = {
        "y": y[order],
        "cell": sample.cell[order],
        "weight": sample.weight[order],
        "cluster": pd.factorize(cluster)[0],
        "stratum": sample.stratum_of[cluster],
        "with_variance": np.flatnonzero(has_variance),
    }
    quantities = {
        "estimate": Quantity("estimates", estimates["estimate"].dropna().to_numpy(), _TOLERANCE)
    }
    if not indicator.additive:
        skip = "" if indicator == GINI else f"No R counterpart is set up for the {indicator.title}."
        yield Check("laeken_direct", ("laeken",), "gini", inputs, quantities, skip=skip)
        return
    note = "survey has no Kish variance, so the estimates alone are compared."
    if fit.details["method"] == "taylor" and has_variance.any():
        variances = estimates["direct_variance"].to_numpy()[has_variance]
        quantities["mse"], note = Quantity("variances", variances, _TOLERANCE), ""
    skip = too_large(len(estimates), 1000, "areas") or too_large(len(y), 100_000, "records")
    yield Check("survey_direct", ("survey",), "svyby", inputs, quantities, note, skip)


def contiguity(shapes: pd.Series, neighbours: pd.DataFrame, kind: str) -> Check:
    import shapely

    polygons = [
        shapely.MultiPolygon([p for p in shapely.get_parts(shapely.get_parts(shape)) if p.area > 0])
        for shape in shapes
    ]
    links, numbers = neighbour_matrix(neighbours, shapes.index), np.arange(1.0, len(shapes) + 1)
    ours = np.concatenate([links @ numbers**power for power in range(3)])
    inputs = {"shapes": shapely.to_wkb(polygons, hex=True), "contiguity": kind}
    quantities = {"neighbours": Quantity("neighbour sets", ours, 0, 1, "absolute")}
    note = "sf and saeflow both use GEOS, so this checks the pairing, and not the geometry."
    left, _, right, _ = shapely.total_bounds(polygons)
    skip = too_large(len(shapes), 10_000, "areas")
    if abs(right - left - 360) < 1:
        skip = "The map crosses the date line, which sf's planar test does not."
    return Check("sf_contiguity", ("sf",), "st_intersects", inputs, quantities, note, skip)


def statistical_tests(values: pd.Series, neighbours: pd.DataFrame | None) -> Iterator[Check]:
    """The tests that the diagnostics use, tried on one value per area, indexed by code."""
    known = values.dropna()
    if len(known) < FEWEST_FOR_NORMALITY or known.nunique() == 1:
        return
    normality = anderson_darling(known)
    quantities = {
        "statistic": Quantity("Anderson-Darling statistic", normality.statistic, _TOLERANCE),
        "p_value": Quantity("its p-value", normality.p_value, _TOLERANCE, 1, "absolute"),
    }
    yield Check("nortest_normality", ("nortest",), "ad.test", {"y": known.to_numpy()}, quantities)
    if neighbours is None:
        return
    frame = pd.DataFrame({"area": values.index, "y": values.to_numpy()})
    moran = morans_i(frame, area="area", value="y", neighbours=neighbours)
    if np.isfinite(moran.p_value):
        rows = np.flatnonzero(values.notna())
        weights = neighbour_matrix(neighbours, values.index)[rows][:, rows]
        quantities = {
            "statistic": Quantity("Moran's I", moran.statistic, _TOLERANCE, 1, "absolute"),
            "variance": Quantity("its variance", moran.variance, _TOLERANCE),
        }
        inputs = {"y": known.to_numpy(), **weight_inputs(weights)}
        skip = too_large(len(known), 3000, "areas")
        yield Check("spdep_moran", ("spdep",), "moran.test", inputs, quantities, skip=skip)

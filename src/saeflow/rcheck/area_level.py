"""Cross-checks of the area-level models."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit
from saeflow.core.indicators import MEAN
from saeflow.core.transforms import IDENTITY
from saeflow.models.area.data import AreaData, read_area_data
from saeflow.models.area.graph import read_graph
from saeflow.models.ybarra_lohr import read_covariate_errors
from saeflow.numerics.arrays import Array
from saeflow.numerics.space.likelihood import RHO_LIMIT
from saeflow.numerics.time.processes import RHO_LIMIT as TIME_RHO_LIMIT
from saeflow.rcheck.checks import Check, Quantity, in_rmse, parameter_quantities, too_large

# For R fits that iterate to a tight tolerance, and for those that stop sooner.
_TIGHT, _LOOSE = 1e-4, 5e-3


@dataclass(frozen=True)
class AreaCase:
    """A fit with its input read afresh. `rows` puts both in order of area and period."""

    fit: Fit
    arguments: Mapping[str, Any]
    areas: AreaData
    rows: Array

    @classmethod
    def of(cls, fit: Fit, arguments: Mapping[str, Any]) -> "AreaCase":
        names: tuple[str, ...] = ("formula", "data", "area", "variance", "period", "transform")
        names += ("effective_n", "within", "indicator")
        areas = read_area_data(
            **{name: arguments[name] for name in names if name in arguments},
            variance_is_modelled=True,
        )
        rows = np.lexsort([areas.table.periods.position, areas.table.codes.position])
        return cls(fit, arguments, areas, rows)

    @property
    def sampled_rows(self) -> Array:
        return self.rows[self.areas.sampled[self.rows]]

    @property
    def components(self) -> pd.DataFrame:
        assert self.fit.components is not None
        return self.fit.components

    def inputs(self, *options: str) -> dict[str, Any]:
        areas, table = self.areas, self.areas.table
        inputs = {
            "y": areas.direct[self.rows],
            "psi": areas.direct_variance[self.rows],
            "x": areas.covariates[self.rows],
            "log": areas.transform.multiplicative,
            **{name: self.fit.details[name] for name in options},
        }
        if not areas.is_plain:
            y, psi = areas.to_model_scale(areas.y), areas.scaling.unit**2 * areas.psi
            inputs |= {"y": y[self.rows], "psi": psi[self.rows], "log": False}
        if areas.nesting is not None:
            inputs["larger"] = areas.nesting.member[self.rows] + 1
        if table.period is not None:
            inputs["area"] = table.codes.position[self.rows] + 1
            inputs["time"] = table.periods.times[table.periods.position[self.rows]]
        if self.arguments.get("neighbours") is not None:
            graph = read_graph(areas, self.arguments["neighbours"], self.fit.details["structure"])
            inputs |= weight_inputs(graph.weights)
        return inputs

    def published(self, rows: Array, tolerance: float) -> dict[str, Quantity]:
        """On the model's scale, if R was given the data there, or if ours may have been cut."""
        table = self.fit.estimates.iloc[rows]
        if not self.areas.is_plain or (
            self.areas.transform == IDENTITY and self.fit.indicator != MEAN
        ):
            table = self.components.iloc[rows].rename(
                columns={"fitted": "estimate", "fitted_mse": "mse"}
            )
        return {
            "estimate": in_rmse("estimates", table["estimate"], table["mse"], tolerance),
            "mse": Quantity("MSEs", table["mse"].to_numpy(), tolerance),
        }

    def fitted(self, rows: Array, tolerance: float) -> dict[str, Quantity]:
        """Estimates alone. Under a log, before the back-transform, since that needs the MSE."""
        if self.areas.transform == IDENTITY:
            return {"estimate": self.published(rows, tolerance)["estimate"]}
        parts = self.components.iloc[rows]
        return {
            "fitted": in_rmse(
                f"{self.areas.transform.scale} estimates",
                parts["fitted"],
                parts["fitted_mse"],
                tolerance,
            )
        }


def weight_inputs(weights: Any) -> dict[str, Array]:
    links = weights.sorted_indices().tocoo()
    return {"from": links.row + 1, "to": links.col + 1, "weight": links.data}


def fay_herriot(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    case = AreaCase.of(fit, arguments)
    inputs, parameters = case.inputs("method"), parameter_quantities(fit, _TIGHT)
    if case.areas.nesting is not None:
        quantities = parameter_quantities(fit, _LOOSE) | case.fitted(case.rows, _LOOSE)
        skip = too_large(len(case.rows), 600, "areas")
        yield Check("metafor_within", ("metafor",), "rma.mv", inputs, quantities, _NO_MSE, skip)
        return
    size = too_large(len(case.sampled_rows), 2500, "areas")
    if fit.details["method"] != "adjusted":
        quantities = parameters | case.published(case.sampled_rows, _TIGHT)
        note = "" if case.areas.sampled.all() else "sae gives the sampled areas only."
        yield Check("sae_fay_herriot", ("sae",), "mseFH", inputs, quantities, note, size)
    known = (case.components["g1"] + case.components["g2"]).to_numpy()[case.rows]
    quantities = parameters | case.fitted(case.rows, _TIGHT)
    quantities["g1_g2"] = Quantity("MSE terms g1 + g2", known, _TIGHT)
    size = too_large(len(case.sampled_rows), 600, "areas")
    yield Check("metafor_fay_herriot", ("metafor",), "rma, blup", inputs, quantities, skip=size)


def ybarra_lohr(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    case = AreaCase.of(fit, arguments)
    error = read_covariate_errors(case.areas, arguments["covariate_variance"])[case.rows]
    skip = too_large(len(case.sampled_rows), 150, "areas")
    if case.areas.design.names[0] != "Intercept":
        skip = "saeME needs an intercept."
    own = case.components["fitted_mse"].to_numpy()[case.sampled_rows]
    quantities = parameter_quantities(fit, 10 * _LOOSE) | case.published(case.rows, 10 * _LOOSE)
    if error.shape[1] > 1:
        quantities["mse_FHme"] = Quantity("MSEs, against mse_FHme", own, None)
    note = (
        "The MSEs are judged against a delete-one jackknife built from FHme's own refits. "
        "mse_FHme departs from that jackknife when covariate error variances are unequal, so its "
        "gap is shown and not judged. FHme tests convergence on signed changes and can stop early, "
        "hence the wide tolerance."
    )
    inputs = case.inputs() | {"error": error}
    yield Check("saeme_ybarra_lohr", ("saeME",), "FHme", inputs, quantities, note, skip)


def spatial_fay_herriot(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    case = AreaCase.of(fit, arguments)
    inputs, count = case.inputs("method", "structure"), len(case.rows)
    identified = fit.parameters["sigma2_area"] > 0
    interior = identified and abs(fit.parameters["rho"]) < RHO_LIMIT
    if fit.details["structure"] == "sar" and case.areas.sampled.all() and interior:
        same_mse = not fit.details.get("mse_omits") and "replicates" not in fit.details
        compare = case.published if same_mse else case.fitted
        quantities = parameter_quantities(fit, 10 * _TIGHT) | compare(case.rows, 10 * _TIGHT)
        note = "" if same_mse else "Our MSE here is not sae's formula, so it is not compared."
        skip = too_large(count, 1000, "areas")
        yield Check("sae_spatial", ("sae",), "mseSFH", inputs, quantities, note, skip)
    quantities = parameter_quantities(fit, _LOOSE, identified) | case.fitted(case.rows, _LOOSE)
    skip = too_large(count, 200, "areas")
    yield Check("metafor_spatial", ("metafor",), "rma.mv", inputs, quantities, _NO_MSE, skip)


_NO_MSE = "metafor is given the covariance as a matrix, and has no MSE for this model."


def rao_yu(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    case = AreaCase.of(fit, arguments)
    if "structure" in fit.details:
        yield from _rao_yu_in_space(case)
        return
    table, inputs = case.areas.table, case.inputs("method", "process")
    is_ar1, count = fit.details["process"] == "ar1", len(case.rows)
    identified = not is_ar1 or (len(table.periods) > 2 and fit.parameters["sigma2_time"] > 0)
    parameters = parameter_quantities(fit, _LOOSE, identified)
    if is_ar1:
        skip = too_large(count, 500, "area-periods")
        if len(case.sampled_rows) < len(table.codes) * len(table.periods):
            skip = "sae2 needs every area in every period."
        elif (
            not identified
            or fit.parameters["sigma2_area"] == 0
            or not 0 < fit.parameters["rho"] < TIME_RHO_LIMIT - 0.01
        ):
            skip = "A parameter is at or beyond sae2's bounds, where the two fits are not the same."
        quantities = parameters | case.published(case.rows, _LOOSE)
        yield Check("sae2_rao_yu", ("sae2",), "eblupRY", inputs, quantities, skip=skip)
    quantities = parameters | case.fitted(case.rows, _LOOSE)
    skip = too_large(count, 200, "area-periods")
    yield Check("metafor_rao_yu", ("metafor",), "rma.mv", inputs, quantities, _NO_MSE, skip)


def _rao_yu_in_space(case: AreaCase) -> Iterator[Check]:
    fit, table, count = case.fit, case.areas.table, len(case.rows)
    inputs, found = case.inputs("method", "process", "structure"), fit.parameters
    is_ar1 = fit.details["process"] == "ar1"
    identified = min(found["sigma2_area"], found["sigma2_time"]) > 0
    identified &= not is_ar1 or len(table.periods) > 2
    inside = abs(found["rho_space"]) < RHO_LIMIT and abs(found.get("rho", 0)) < TIME_RHO_LIMIT
    skip = too_large(count, 600, "area-periods")
    if not is_ar1 or fit.details["structure"] != "sar":
        skip = "sae has only the SAR structure with an AR(1)."
    elif len(case.sampled_rows) < len(table.codes) * table.periods.times[-1]:
        skip = "sae needs every area in every period, with no gap."
    elif not (identified and inside):
        skip = "A parameter is at a bound or unidentified, where the two fits are not the same."

    def quantities(tolerance: float) -> dict[str, Quantity]:
        compared = parameter_quantities(fit, tolerance, identified)
        for name in {"rho_space"} & set(compared):
            compared[name] = Quantity(name, found[name], tolerance, 1, "absolute")
        return compared | case.fitted(case.rows, tolerance)

    note = "sae's MSE for this model is a bootstrap, so ours is judged by the validation."
    yield Check("sae_space_time", ("sae",), "eblupSTFH", inputs, quantities(_TIGHT), note, skip)
    size, title = too_large(count, 200, "area-periods"), "rma.mv"
    loose = quantities(2 * _LOOSE)
    yield Check("metafor_space_time", ("metafor",), title, inputs, loose, _NO_MSE, size)

"""Several independent fits as one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit
from saeflow.core.transforms import IDENTITY
from saeflow.numerics.arrays import Array
from saeflow.numerics.joint_error import Errors, IndependentErrors, JointError, MappedErrors

_ADDITIVE = ("log_likelihood", "parameter_count", "design_volume", "records")
_OF_ONE_INDICATOR: tuple[str, ...] = ("indicator", "poverty_line", "outcome", "derived")


def combine(fits: Mapping[str, Fit]) -> Fit:
    """Coefficients and tables gain a `part` column; the parameters move to a table of their own."""
    parts = list(fits.values())
    if len(parts) == 1 and not next(iter(fits)):
        return parts[0]
    fitted = {label: fit for label, fit in fits.items() if "failure" not in fit.details}
    if labels := list(dict.fromkeys(label for fit in parts for label in fit.by_indicator)):
        # A part that failed has one empty fit, which stands for each indicator.
        return stack(
            {
                label: combine({k: fit.by_indicator.get(label, fit) for k, fit in fits.items()})
                for label in labels
            },
            _by_indicator(parts, labels),
        )
    details: dict[str, Any] = {}
    for key in dict.fromkeys(key for fit in fitted.values() for key in fit.details):
        values = [fit.details.get(key) for fit in fitted.values()]
        if key in _ADDITIVE:
            details[key] = sum(value or 0 for value in values)
        elif all(value == values[0] for value in values):
            details[key] = values[0]
    tables = {
        name: _stack({k: fit.tables[name] for k, fit in fitted.items() if name in fit.tables})
        for name in dict.fromkeys(name for fit in fitted.values() for name in fit.tables)
    }
    if not fitted:
        details["failure"] = "No part could be fitted."
    else:
        tables["parameters"] = _stack(
            {label: parameter_table(fit) for label, fit in fitted.items()}
        )
    transforms = {fit.transform for fit in fitted.values()}
    return Fit(
        parts[0].model,
        pd.concat([fit.estimates for fit in parts], ignore_index=True),
        _stack({label: fit.coefficients for label, fit in fits.items()}, keep_index=True),
        converged=all(fit.converged for fit in parts),
        warnings=tuple(each.of_part(label) for label, fit in fits.items() for each in fit.warnings),
        details=details,
        components=_components(parts) if fitted else None,
        tables=tables,
        joint_error=_side_by_side(parts),
        indicator=next(iter(fitted.values()), parts[0]).indicator,
        transform=transforms.pop() if len(transforms) == 1 else IDENTITY,
        interval_variance=np.concatenate([fit.uncertainty for fit in parts]),
        doubted=np.concatenate([doubts(fit) for fit in parts]),
        distributions=sum((fit.distributions for fit in parts), ())
        if all(fit.distributions for fit in parts)
        else (),
    )


def stack(fits: Mapping[str, Fit], errors: Errors | None = None) -> Fit:
    """Several indicators of one model as one fit, which `split` takes apart again.

    `errors` are those of all the rows, where it is known how the indicators' move together.
    """
    parts = list(fits.values())
    if len(parts) == 1:
        return parts[0]
    first, transforms = parts[0], {fit.transform for fit in parts if len(fit.coefficients)}
    transform = next(iter(transforms), first.transform) if len(transforms) < 2 else IDENTITY
    apart = _OF_ONE_INDICATOR + ("transform",) * (len(transforms) > 1)
    details = {k: v for k, v in first.details.items() if k not in apart}
    checks = {label: fit.tables["checks"] for label, fit in fits.items() if "checks" in fit.tables}
    warnings = {each: each for fit in parts for each in fit.warnings}
    shared = [each for each in warnings if all(each in fit.warnings for fit in parts)]
    own = [w.of_part(label) for label, fit in fits.items() for w in fit.warnings if w not in shared]
    return Fit(
        first.model,
        pd.concat([fit.estimates for fit in parts], ignore_index=True),
        all_coefficients(parts),
        first.parameters,
        all(fit.converged for fit in parts),
        (*own, *shared),
        details,
        None if first.components is None else _components(parts),
        {**first.tables, **({"checks": _stack(checks)} if checks else {})},
        joint_error=errors or _side_by_side(parts),
        transform=transform,
        doubted=np.concatenate([doubts(fit) for fit in parts]),
        by_indicator=fits,
    )


def all_coefficients(parts: list[Fit]) -> pd.DataFrame:
    """Those that the indicators share, or each one's own."""
    tables = [fit.coefficients for fit in parts if len(fit.coefficients)]
    if all(each.equals(tables[0]) for each in tables):
        return next(iter(tables), parts[0].coefficients)
    return pd.concat(tables)


def _components(parts: list[Fit]) -> pd.DataFrame:
    tables = [
        pd.DataFrame(index=fit.estimates.index) if fit.components is None else fit.components
        for fit in parts
    ]
    return pd.concat(tables, ignore_index=True)


def _by_indicator(parts: list[Fit], labels: list[str]) -> Errors | None:
    """The errors of the parts, each with all its indicators, in the order of their stack."""
    from scipy import sparse

    if not any(isinstance(fit.joint_error, JointError) for fit in parts):
        return None
    sizes = np.array([[len(f.by_indicator.get(k, f).estimates) for k in labels] for f in parts])
    whole = [fit if fit.by_indicator else stack(dict.fromkeys(labels, fit)) for fit in parts]
    indicator = np.tile(np.arange(len(labels)), len(parts)).repeat(sizes.ravel())
    order = np.argsort(indicator, kind="stable")
    variance = np.concatenate([fit.errors()[1] for fit in whole])
    picks = sparse.eye_array(len(order), format="csr")[order]
    return MappedErrors(_side_by_side(whole), variance, picks, variance[order])


def _side_by_side(parts: list[Fit]) -> IndependentErrors:
    sizes = tuple(len(fit.estimates) for fit in parts)
    errors = (fit.joint_error or JointError.uncorrelated(len(fit.estimates)) for fit in parts)
    return IndependentErrors(tuple(errors), sizes)


def doubts(fit: Fit) -> Array:
    return np.zeros(len(fit.estimates), dtype=bool) if fit.doubted is None else fit.doubted


def parameter_table(fit: Fit) -> pd.DataFrame:
    """A row for the fit, or for each of its parts."""
    if "parameters" in fit.tables:
        return fit.tables["parameters"]
    seed = {"seed": fit.details["seed"]} if "seed" in fit.details else {}
    return pd.DataFrame([{**fit.parameters, "converged": fit.converged, **seed}])


def _stack(tables: Mapping[str, pd.DataFrame], keep_index: bool = False) -> pd.DataFrame:
    labelled = []
    for label, table in tables.items():
        part = label + ", " + table["part"] if "part" in table else label
        rest = [name for name in table if name != "part"]
        labelled.append(table.assign(part=part)[["part", *rest]])
    return pd.concat(labelled, ignore_index=not keep_index)

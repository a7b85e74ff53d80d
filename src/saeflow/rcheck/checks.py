"""A cross-check: what R is given, what is compared, and the record of how it went."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from saeflow.core.fit import Fit
from saeflow.io.files import read_json, write_json
from saeflow.numerics.arrays import Array
from saeflow.rcheck import session

# auto: live if installed, else recorded. live: R is mandatory, slow checks included.
# recorded: never start R. record: as live, and store the results.
Mode = Literal["auto", "live", "recorded", "record"]

HOW_TO_INSTALL = "Run scripts/add-r, or install R, rpy2 and the R package"
MONTE_CARLO_ERRORS = 4.5


@dataclass(frozen=True)
class Quantity:
    """The gap is the largest difference from R, over `scale`. No `tolerance`: shown, not judged.

    By default the scale is R's own value. If R reports a Monte Carlo error, `scale` is ours.
    """

    label: str
    ours: Any
    tolerance: float | None
    scale: Any = None
    unit: str = "relative"

    def gap(self, theirs: Array, their_error: Array | None) -> float:
        ours, scale = np.atleast_1d(self.ours), self.scale
        if ours.shape != theirs.shape:
            return np.inf
        if scale is None:
            scale = np.maximum(np.abs(theirs), 0.1 * np.abs(theirs).mean() or 1.0)
        elif their_error is not None:
            scale = np.hypot(scale, their_error)
        return float(np.max(np.abs(ours - theirs) / scale))


@dataclass(frozen=True)
class Check:
    """`function` is in `r/`; `title` names what it calls. `skip` says why it is not run.

    `settings` say how R is to compute, and not what: they go with `inputs`, outside the digest.
    """

    function: str
    packages: tuple[str, ...]
    title: str
    inputs: dict[str, Any] = field(default_factory=dict)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    note: str = ""
    skip: str = ""
    slow: bool = False
    settings: dict[str, Any] = field(default_factory=dict)

    def digest(self) -> str:
        """Of the input to seven digits, which rounding on another machine does not reach."""
        hashed = hashlib.sha256(self.function.encode())
        for name, value in sorted(self.inputs.items()):
            values = np.asarray(value)
            if values.dtype.kind in "UO":
                hashed.update(f"{name}{values.tolist()}".encode())
            else:
                numbers = np.nan_to_num(values.astype("<f4"), nan=-1e30) + 0
                hashed.update(f"{name}{values.shape}".encode() + numbers.tobytes())
        return hashed.hexdigest()


def too_large(count: int, limit: int, what: str) -> str:
    return f"R would take minutes above {limit:,} {what}; here there are {count:,}." * (
        count > limit
    )


def parameter_quantities(
    fit: Fit, tolerance: float, identified: bool = True
) -> dict[str, Quantity]:
    """Coefficients in standard errors, variances as a share of their total, and ρ as it is."""
    table = fit.coefficients
    quantities = {
        "coefficients": Quantity(
            "coefficients", table["estimate"].to_numpy(), tolerance, table["se"].to_numpy(), "SEs"
        )
    }
    if identified and fit.components is not None:
        total = sum(value for name, value in fit.parameters.items() if "sigma2" in name)
        total = max(total, 0.1 * fit.components["sampling_variance"].median())
        for name, value in fit.parameters.items():
            scale, unit = (1, "absolute") if name == "rho" else (total, "of total variance")
            quantities[name] = Quantity(name, value, tolerance, scale, unit)
    return quantities


def in_rmse(label: str, estimate: Any, mse: Any, tolerance: float | None) -> Quantity:
    error = np.sqrt(np.asarray(mse))
    scale = np.maximum(error, 0.1 * error.mean())
    return Quantity(label, np.asarray(estimate), tolerance, scale, "RMSEs")


def run_check(check: Check, mode: Mode, recording: Path | None = None) -> dict[str, Any]:
    """`source` is live, recorded, unavailable or skipped. Only the first two can agree."""
    record: dict[str, Any] = {
        "package": check.packages[0],
        "function": check.title,
        "source": "skipped",
        "verdict": "not checked",
        "versions": {},
        "gaps": [],
        "note": check.skip,
    }
    if check.skip:
        return record
    record["input_digest"] = digest = check.digest()
    stored = read_json(recording) if recording is not None and recording.is_file() else {}
    wanted = mode in ("live", "record") or (mode == "auto" and not check.slow)
    if wanted and (versions := session.versions(*check.packages)):
        record |= {"source": "live", "versions": versions}
        try:
            results = session.call(check.function, check.inputs | check.settings)
        except session.RFailure as error:
            return record | {"note": f"R could not fit this: {error}"}
        if mode == "record" and recording is not None:
            kept = {
                name: [float(f"{each:.12g}") for each in values]
                for name, values in results.items()
                if name.removesuffix("_mcse") in check.quantities
            }
            write_json(
                recording, {"input_digest": digest, "versions": versions, "results": kept}, None
            )
    elif mode in ("auto", "recorded") and stored.get("input_digest") == digest:
        record |= {"source": "recorded", "versions": stored["versions"]}
        results = {name: np.array(each, dtype=float) for name, each in stored["results"].items()}
    else:
        stale = (
            "The recorded result is for other input. "
            if stored and mode in ("auto", "recorded")
            else ""
        )
        if not wanted:
            return record | {
                "note": f"{stale}R was not started. Ask for it with --config crosscheck=live."
            }
        note = stale + (session.fault() or f"{HOW_TO_INSTALL} {' and '.join(check.packages)}.")
        return record | {"source": "unavailable", "note": note}

    for name, quantity in check.quantities.items():
        gap = quantity.gap(results.get(name, np.zeros(0)), results.get(f"{name}_mcse"))
        record["gaps"].append(
            {
                "quantity": quantity.label,
                "gap": gap,
                "unit": quantity.unit,
                "tolerance": quantity.tolerance,
                "agrees": None if quantity.tolerance is None else bool(gap <= quantity.tolerance),
            }
        )
    agrees = all(each["agrees"] is not False for each in record["gaps"])
    return record | {"verdict": "agrees" if agrees else "disagrees", "note": check.note}

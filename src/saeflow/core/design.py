"""From a formula and a table to a checked design matrix."""

from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.errors import InputError, counted, listed
from saeflow.core.factors import factor_levels
from saeflow.core.factors import is_factor as is_factor
from saeflow.core.formula import NUMERIC_FUNCTIONS, Formula
from saeflow.core.labels import Column, about, columns_of, describe_columns, recoded
from saeflow.core.notices.reading import TermMisleads
from saeflow.core.outliers import AREA_GAP, RECORD_GAP, remark_on_far_values
from saeflow.core.remarks import remark
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array

_FILL_IN = "Fill it in, delete the row, or take the covariate out of the formula."


@dataclass(frozen=True)
class Design:
    """`levels` lists each factor's levels; `sources` the variables behind each column."""

    formula: Formula
    names: list[str]
    sources: list[set[str]]
    levels: dict[str, list[str]]
    spec: Any
    said: dict[str, Column]  # what the file says of each variable

    def translated(self, frame: pd.DataFrame, source: str) -> pd.DataFrame:
        """Another table in this one's codes: a label means the same, whatever its number."""
        names = [name for name in self.formula.variables if name in frame]
        new = {n: recoded(frame[n], self.said[n], self.levels.get(n, []), source) for n in names}
        result, ours = frame.assign(**new), {n: self.said[n] for n in names if self.said[n].labels}
        describe_columns(result, columns_of(frame) | {n: Column() for n in self.levels} | ours)
        return result

    def matrix(self, table: Table) -> Array:
        """The same columns for another table."""
        table.require(*self.formula.variables)
        frame = self.translated(table.frame, table.source)
        table = Table(frame, table.area, table.period, table.source)
        columns = _read_variables(self.formula, table, self.levels)
        table.problems.raise_any()
        return _evaluate(self.formula, table, columns, self.spec)[0]


def build_design(
    formula: Formula, table: Table, fitted: Array | None = None
) -> tuple[Design, Array]:
    """The design for all rows. Of a table of areas, only the `fitted` inform the coefficients."""
    levels = factor_levels(formula, table, fitted)
    columns = _read_variables(formula, table, levels)
    table.problems.raise_any()
    x, spec = _evaluate(formula, table, columns, None if formula.is_plain and not levels else "new")
    if spec is None:
        names = ["Intercept", *formula.variables]
        sources = [set(), *({name} for name in formula.variables)]
    else:
        names, sources = [formula.restore(name) for name in spec.column_names], []
        for term, indices in spec.term_indices.items():
            used = {formula.restore(str(each)) for each in spec.term_variables[term]}
            sources += [used & set(formula.variables)] * len(indices)
    if not names:
        raise InputError(f"The formula '{formula.text}' has no terms. Use '~ 1' for no covariates.")
    for term, meaning in formula.doubtful:
        if formula.restore(term).split("/")[0] not in levels:
            remark(TermMisleads(term=formula.restore(term), meaning=formula.restore(meaning)))
    said = {name: about(table.frame[name]) for name in formula.variables}
    design = Design(formula, names, sources, levels, spec, said)
    remark_on_covariates(design, table, x, RECORD_GAP if fitted is None else AREA_GAP)
    return design, x


def remark_on_covariates(design: Design, table: Table, x: Array, gap: float) -> None:
    """Each term is judged as the model sees it, so that a logarithm may tame a long tail."""
    for name, sources, values in zip(design.names, design.sources, x.T, strict=True):
        if len(sources) == 1 and not sources & set(design.levels):
            remark_on_far_values(table, name, values, gap)


def _read_variables(formula: Formula, table: Table, levels: dict[str, list[str]]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name in formula.variables:
        if name not in levels:
            columns[name] = table.complete_numbers(name, _FILL_IN)
            continue
        position, distinct = pd.factorize(table.frame[name])
        text = as_text(distinct)
        missing = np.append(text.isna(), True)[position]
        code = np.append(pd.Index(levels[name]).get_indexer(text), -1)[position]
        table.flag(missing, name, "is missing", _FILL_IN)
        unseen = listed(f"'{level}'" for level in text.dropna().difference(levels[name]))
        what = f"has the level {unseen}, seen only where there is no sample,"
        remedy = "Its effect cannot be estimated: merge it with a sampled level."
        table.flag((code < 0) & ~missing, name, what, remedy)
        columns[name] = pd.Categorical.from_codes(code, levels[name])
    return columns


def _evaluate(
    formula: Formula, table: Table, columns: dict[str, Any], spec: Any
) -> tuple[Array, Any]:
    if spec is None:
        return np.vstack([np.ones(len(table)), *columns.values()]).T, None
    import formulaic

    quoted = {alias: columns[name] for alias, name in formula.aliases.items()}
    frame = pd.DataFrame(columns | quoted, index=range(len(table)))
    functions = {name: getattr(np, name) for name in NUMERIC_FUNCTIONS}
    context = {**functions, "np": SimpleNamespace(**functions), "bs": _spline()}
    source = formula.right if spec == "new" else spec
    try:
        with np.errstate(all="ignore"):
            built = formulaic.model_matrix(
                source, frame, context=context, na_action="ignore", output="numpy"
            )
    except (formulaic.errors.FormulaicError, ValueError, TypeError) as error:
        reason = formula.restore(str(error).splitlines()[0])
        raise InputError(f"{table.source}: the formula '{formula.text}' fails: {reason}") from None
    x = np.asarray(built, dtype=float)
    for name, bad in zip(built.model_spec.column_names, ~np.isfinite(x.T), strict=True):
        remedy = "A logarithm needs positive values, and a ratio a divisor other than zero."
        table.flag(bad, formula.restore(name), "is not a finite number", remedy)
    table.problems.raise_any()
    return x, built.model_spec


@cache
def _spline() -> Any:
    """A census reaches beyond any survey's range, so by default a spline stays flat there."""
    from formulaic.transforms import basis_spline, stateful_transform

    def bs(
        x: Any, *settings: Any, extrapolation: str = "clip", _state: Any = None, **named: Any
    ) -> Any:
        return basis_spline(x, *settings, extrapolation=extrapolation, _state=_state, **named)

    return stateful_transform(bs)


def check_enough_areas(source: str, areas: int, needed: int, coefficients: int) -> None:
    if areas < needed:
        raise InputError(
            f"{source}: too few areas. There {'is' if areas == 1 else 'are'} "
            f"{counted(areas, 'sampled area')}, and this model with "
            f"{counted(coefficients, 'coefficient')} needs at least {needed}. Use fewer "
            "covariates, or fit more areas together."
        )


@dataclass(frozen=True)
class Scaling:
    """Fits work on x @ basis and (y − x @ offset) / unit, where all numbers are near one."""

    basis: Array
    offset: Array
    unit: float

    @classmethod
    def of(cls, x: Array, y: Array, names: list[str], source: str, least: float = 0) -> "Scaling":
        """Orthonormal covariates, and least-squares residuals scaled to at least `least`."""
        size = np.sqrt(np.einsum("ij,ij->j", x, x))
        size[size == 0] = 1
        triangle = np.asarray(np.linalg.qr(np.column_stack([x / size, y]), mode="r"))
        triangle *= np.where(np.diag(triangle) < 0, -1, 1)[:, None]
        _check_collinearity(triangle[:-1, :-1], names, source)
        inverse = np.linalg.inv(triangle[:-1, :-1]) / size[:, None]
        unit = max(triangle[-1, -1] / np.sqrt(len(y)), least)
        if not unit > 1e-12 * np.abs(y).max():
            raise InputError(
                f"{source}: the outcome is constant, or the covariates give it exactly. "
                "Check that the formula names the right columns."
            )
        return cls(inverse * np.sqrt(len(y)), inverse @ triangle[:-1, -1], float(unit))

    def coefficients(self, beta: Array, covariance: Array) -> tuple[Array, Array]:
        """Back on the user's scale."""
        basis = self.unit * self.basis
        return self.offset + basis @ beta, basis @ covariance @ basis.T

    def log_volume(self, count: int) -> float:
        """½ log |X'X|. A restricted likelihood shifts by it when a covariate's unit changes."""
        return float(len(self.basis) * np.log(count) / 2 - np.linalg.slogdet(self.basis)[1])

    def log_likelihood(self, value: float, count: int, restricted: bool) -> float:
        if restricted:
            value += np.linalg.slogdet(self.basis)[1] + len(self.basis) * np.log(self.unit)
        return float(value - count * np.log(self.unit))


def _check_collinearity(triangle: Array, names: list[str], source: str) -> None:
    dependent = np.flatnonzero(np.diag(triangle) < 1e-7)
    if len(dependent):
        first = dependent[0]
        shares = np.linalg.solve(triangle[:first, :first], triangle[:first, first])
        others = [f"'{names[i]}'" for i in np.flatnonzero(np.abs(shares) > 1e-5)]
        cause = f"follows from {listed(others)}" if others else "is zero"
        if others == ["'Intercept'"]:
            cause = "is constant, like the intercept,"
        raise InputError(
            f"{source}: the covariates are collinear: '{names[first]}' {cause} in the sample. "
            "Remove it from the formula."
        )

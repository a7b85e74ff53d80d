"""The options, input and warnings that the models with a `Field` of effects share."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from saeflow.core.errors import InputError, check_choice
from saeflow.core.notice import Notice
from saeflow.core.notices.model import (
    RhoAtBound,
    TwoPeriodsRestOnPriors,
    ZeroTimeVariance,
    ZeroVariance,
)
from saeflow.core.notices.space import SpatialRhoAtBound, TwoPeriodsInSpace, ZeroLastingVariance
from saeflow.core.table import Table
from saeflow.models.area.graph import Graph, read_graph
from saeflow.models.model import Input
from saeflow.models.time.process import ProcessName, choose_process, process_warnings
from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.field_priors import sampled_links, tethered_field
from saeflow.numerics.time.field import Field
from saeflow.numerics.time.field_model import Cells
from saeflow.numerics.time.processes import ONE_PERIOD, RHO_LIMIT

Structure = Literal["sar", "car", "leroux"]

# The keys by which a study's model asks for its neighbours, and for its periods.
OF_SPACE: dict[Input, tuple[str, ...]] = {"neighbours": ("structure", "neighbours")}
OF_TIME: dict[Input, tuple[str, ...]] = {"period": ("process",)}


def check_structure(structure: str, neighbours: pd.DataFrame | None) -> None:
    check_choice("structure", structure, get_args(Structure))
    if neighbours is None and structure != "sar":
        raise InputError(f"The structure '{structure}' needs neighbours. Give them, or remove it.")


@dataclass(frozen=True)
class Links:
    """How the rows of a table of rates are linked. `weights` are those of the `field`."""

    table: Table
    field: Field
    weights: sparse.csr_array
    graph: Graph | None
    details: dict[str, str]

    @classmethod
    def read(
        cls,
        table: Table,
        sampled: Array,
        nesting: Nesting | None,
        within: str | None,
        neighbours: pd.DataFrame | None,
        structure: Structure,
        process: ProcessName,
    ) -> "Links | None":
        """`nesting` is of the rows, by the column `within`."""
        check_structure(structure, neighbours)
        check_choice("process", process, get_args(ProcessName))
        if table.period is None and process != "ar1":
            raise InputError(f"The process '{process}' needs a period. Name it, or remove that.")
        if table.period is None and neighbours is None:
            return None
        table.problems.raise_any()
        area, periods, count = table.codes.position, table.periods, len(table.codes)
        observed = np.zeros((len(periods), count), dtype=bool)
        observed[periods.position, area] = sampled
        over_time, graph, weights, details = ONE_PERIOD, None, sparse.csr_array((count, count)), {}
        if table.period is not None:
            over_time = choose_process(process, periods.times, observed, table.source)
            details["process"] = str(process)
        if neighbours is not None:
            graph = read_graph(table, neighbours, structure)
            details["structure"] = structure
            weights = sampled_links(graph.weights, np.isin(np.arange(count), area[sampled]))
        if nesting is not None:
            member = np.empty(count, dtype=int)
            member[area] = nesting.member
            remedy = "Give each area the same larger area in every period."
            table.flag(member[area] != nesting.member, str(within), "changes over time", remedy)
            table.problems.raise_any()
            nesting = Nesting(member)
        field = tethered_field(weights, structure, over_time, nesting)
        return cls(table, field, weights, graph, details)

    @property
    def cells(self) -> Cells:
        return self.table.codes.position, self.table.periods.position

    def warnings(self, maximum: dict[str, float] | None) -> list[Notice]:
        """`maximum` holds the parameters, unless they were integrated out."""
        found, process = list(self.graph.warnings if self.graph else ()), self.field.process
        if maximum is not None:
            return found + field_warnings(self.field, maximum)
        has_two = process.kind == "ar1" and not process.rho_is_free
        return [*found, TwoPeriodsRestOnPriors()] if has_two else found


def field_warnings(field: Field, parameters: dict[str, float]) -> list[Notice]:
    """Of parameters at their maximum likelihood."""
    lasting, moving = parameters["sigma2_area"], parameters.get("sigma2_time")
    if not any(value for name, value in parameters.items() if "sigma2" in name):
        return [ZeroVariance()]
    if not field.is_spatial:
        return process_warnings(field.process, parameters)
    warnings: list[Notice] = []
    if field.process.kind == "ar1" and not field.process.rho_is_free:
        warnings.append(TwoPeriodsInSpace())
    if lasting == 0:
        warnings.append(ZeroLastingVariance())
    elif parameters["rho_space"] in field.precision.bounds:
        warnings.append(SpatialRhoAtBound(rho=float(parameters["rho_space"])))
    if moving == 0:
        warnings.append(ZeroTimeVariance())
    elif abs(parameters.get("rho", 0)) >= RHO_LIMIT:
        warnings.append(RhoAtBound(rho=float(parameters["rho"])))
    return warnings

"""Maps: a choropleth from boundaries, or coloured dots from centre points."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import PathCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.path import Path

from saeflow.core.periods import Periods
from saeflow.report.figures import SHORT_NUMBERS, panels, picture
from saeflow.report.markup import Html

_NO_VALUE = "#d9d9d9"
_MOST_LABELS = 30


class Map:
    """`shapes` has the columns `area` and `shape`, as WKB. `names` label a small map's points."""

    def __init__(self, shapes: pd.DataFrame, names: pd.Series | None = None) -> None:
        self.codes, geometry = shapes["area"], shapely.from_wkb(shapes["shape"])
        self.names = names
        self.centres = shapely.get_coordinates(shapely.point_on_surface(geometry))
        left, bottom, right, top = shapely.total_bounds(geometry)
        in_degrees = max(abs(bottom), abs(top)) < 85 and max(abs(left), abs(right)) <= 360
        self.aspect = 1 / np.cos(np.radians((top + bottom) / 2)) if in_degrees else 1
        self.shape = self.aspect * (top - bottom) / (right - left) if right > left else 1
        self.outlines = (
            [_outline(each) for each in geometry] if shapely.area(geometry).any() else None
        )

    def draw(
        self,
        axes: Any,
        values: pd.Series,
        title: str,
        colours: str,
        classes: Sequence[str] = (),
    ) -> None:
        """`values`, indexed by area code, are class numbers or else are cut at their quintiles."""
        values = values.reindex(self.codes)
        edges = np.unique(values.quantile(np.linspace(0, 1, 6)).fillna(0))
        edges = np.arange(len(classes) + 1) - 0.5 if classes else edges
        edges = edges if len(edges) > 1 else edges[0] + np.array([-0.5, 0.5]) * (abs(edges[0]) or 1)
        palette = ListedColormap(
            matplotlib.colormaps[colours](np.linspace(0.2, 0.95, len(edges) - 1))
        )
        style: dict[str, Any] = {
            "cmap": palette.with_extremes(bad=_NO_VALUE),
            "norm": BoundaryNorm(edges, palette.N, clip=True),
        }
        if self.outlines is not None:
            width = 0.4 if len(values) < 300 else 0.1 if len(values) < 3000 else 0
            drawn = PathCollection(self.outlines, edgecolors="white", linewidths=width, **style)
            drawn.set_array(np.ma.masked_invalid(values))
            axes.add_collection(drawn)
        else:
            size = float(np.clip(4000 / len(values), 3, 160))
            drawn = axes.scatter(
                *self.centres.T,
                size,
                values,
                edgecolors="#566573",
                linewidths=0.3,
                plotnonfinite=True,
                **style,
            )
            self._label(axes)
        axes.margins(0.02 if self.outlines else 0.12)
        axes.autoscale_view()
        axes.set(title=title, aspect=self.aspect)
        axes.set_axis_off()
        bar = axes.figure.colorbar(
            drawn, ax=axes, location="bottom", shrink=0.7, aspect=35, pad=0.02, ticks=edges
        )
        digits = next(
            (d for d in range(3, 9) if len({f"{e:.{d}g}" for e in edges}) == len(edges)), 9
        )
        bar.set_ticklabels([SHORT_NUMBERS(float(f"{edge:.{digits}g}")) for edge in edges])
        if classes:
            bar.set_ticks(range(len(classes)), labels=classes)
        bar.minorticks_off()
        bar.outline.set_visible(False)

    def _label(self, axes: Any) -> None:
        if self.names is not None and len(self.codes) <= _MOST_LABELS:
            for name, centre in zip(self.names.reindex(self.codes), self.centres, strict=True):
                axes.annotate(name, centre, (0, 7), textcoords="offset points", ha="center", size=6)

    def pair(self) -> tuple[Any, Any]:
        """Two panels: one above the other for a wide map, and otherwise side by side."""
        if self.shape < 0.5:
            return panels(1, 2, 2 * (9.5 * max(self.shape, 0.1) + 0.9))
        return panels(2, 1, min(4.8 * self.shape, 5.2) + 0.9)

    @property
    def note(self) -> str:
        return "" if self.outlines else "Each dot is an area's centre point. "

    def estimate_and_rse(self, estimates: pd.DataFrame, caption: str, note: str = "") -> Html:
        """For a panel, the last period."""
        if "period" in estimates:
            periods = Periods.of(estimates["period"], "estimates")
            estimates = estimates[periods.position == len(periods) - 1]
            caption = f"{caption}, {periods.keys[-1]}"
        figure, axes = self.pair()
        indexed = estimates.set_index("area")
        self.draw(axes[0], indexed["estimate"], "Estimate", "Blues")
        self.draw(axes[1], indexed["rse"], "Relative standard error (%)", "Oranges")
        grey = "Grey: no estimate. " * bool(indexed["estimate"].reindex(self.codes).isna().any())
        return picture(
            figure, caption, f"{self.note}Each shade holds a fifth of the areas. {grey}{note}"
        )


def _outline(shape: shapely.Geometry) -> Path:
    polygons = [
        p
        for p in shapely.get_parts(shapely.get_parts(shapely.orient_polygons(shape)))
        if p.area > 0
    ]
    rings = (
        [Path(np.asarray(ring.coords), closed=True) for ring in shapely.get_rings(polygons)]
        if polygons
        else []
    )
    return Path.make_compound_path(*rings)

"""Maps of the five regions: schematic cells, or a reader's boundaries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.patheffects import withStroke

from saeflow.report.figures import ORANGE, panels, picture
from saeflow.report.maps import Map
from saeflow.report.markup import Html


class RegionMap:
    """Areas are numbered, and named below the map, so that no labels collide."""

    def __init__(self, shapes: pd.DataFrame, names: pd.Series, is_schematic: bool) -> None:
        self._map, self._names = Map(shapes), names.reindex(shapes["area"])
        self._geometry, self._is_schematic = shapely.from_wkb(shapes["shape"]), is_schematic
        circles = shapely.maximum_inscribed_circle(self._geometry)
        self._middles = pd.DataFrame(
            shapely.get_coordinates(shapely.get_point(circles, 0)), shapes["area"]
        )

    def pair(self, *layers: tuple[pd.Series, str, str], classes: Sequence[str] = ()) -> Any:
        """A figure of two maps, each from its values, title and colours."""
        figure, axes = self._map.pair()
        for each, layer in zip(axes, layers, strict=True):
            self._map.draw(each, *layer, classes)
            self._label(each)
        return figure

    def links(self, neighbours: pd.DataFrame) -> Any:
        """A figure of the areas, with a line between each pair of neighbours."""
        figure, (axes,) = panels(height=4.6)
        for ring in shapely.get_rings(shapely.get_parts(self._geometry)):
            axes.fill(*ring.xy, facecolor="#dbe7f3", edgecolor="white")
        ends = np.stack([self._middles.loc[neighbours[end]] for end in ("area", "neighbour")])
        axes.plot(ends[..., 0], ends[..., 1], color=ORANGE, linewidth=1)
        axes.set_aspect("equal")
        axes.set_axis_off()
        self._label(axes)
        return figure

    def _label(self, axes: Any) -> None:
        halo = [withStroke(linewidth=2.2, foreground="white")]
        for place, (x, y) in enumerate(self._middles.to_numpy(), 1):
            axes.text(x, y, place, ha="center", va="center", size=7.5, path_effects=halo)

    def picture(self, figure: Any, caption: str, note: str = "") -> Html:
        key = ", ".join(f"{place}\u00a0{name}" for place, name in enumerate(self._names, 1))
        if self._is_schematic:
            caption += ", on a schematic map"
            note += " A cell holds the points nearest an area's centre, and is not its boundary."
        return picture(figure, caption, f"{note} {key}.".strip())

    def estimate_and_rse(self, estimates: pd.DataFrame, caption: str, note: str = "") -> Html:
        table = estimates.set_index("area")
        figure = self.pair(
            (table["estimate"], "Estimate", "Blues"),
            (table["rse"], "Relative standard error (%)", "Oranges"),
        )
        return self.picture(figure, caption, note)

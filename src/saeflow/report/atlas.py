"""A study's maps as SVG, which need no script to be seen and answer to one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from saeflow.numerics.arrays import Array
from saeflow.report.charts import swatch
from saeflow.report.language import Language
from saeflow.report.markup import Html, embedded, join, tag

# Coordinates are whole numbers up to this, twice as fine as the shapes that a study stores.
_GRID = 4000
_NO_VALUE = "#e3e3e3"
_TEXTURES = {
    "hatched": '<path d="M-1 1L1-1M0 8L8 0M7 9L9 7" stroke="#fff" stroke-width="2.8"/>'
    '<path d="M-1 1L1-1M0 8L8 0M7 9L9 7" stroke="#1c2733" stroke-width="1.1"/>',
    "dotted": '<circle cx="4" cy="4" r="1.3" fill="#1c2733" stroke="#fff" stroke-width=".7"/>',
}


@dataclass(frozen=True)
class Layer:
    """One way to colour the areas. `classes`, by area code, index the `colours`.

    There is a label for each colour, or one more if they are the limits between the colours.
    """

    name: str
    classes: pd.Series
    colours: Sequence[str]
    labels: Sequence[str]

    def key(self) -> Html:
        if len(self.labels) == len(self.colours):
            return join(*map(swatch, self.colours, self.labels))
        steps = join(*(swatch(colour, "") for colour in self.colours))
        limits = join(*(tag("span", each) for each in self.labels))
        return tag("div", tag("div", steps, "steps") + tag("div", limits), "scale")


class Atlas:
    """`shapes` has the columns `area` and `shape`, as WKB."""

    def __init__(self, shapes: pd.DataFrame, names: pd.Series | None, say: Language) -> None:
        self.codes, self.say, self._numbers = pd.Index(shapes["area"]), say, count(1)
        self.names = self.codes if names is None else names.reindex(self.codes).fillna("")
        self._outlines: dict[tuple[str, ...], str] = {}
        geometry = shapely.from_wkb(shapes["shape"])
        left, bottom, right, top = shapely.total_bounds(geometry)
        in_degrees = max(abs(bottom), abs(top)) < 85 and max(abs(left), abs(right)) <= 360
        stretch = np.array([np.cos(np.radians((top + bottom) / 2)) if in_degrees else 1, -1])
        size = np.abs(stretch) * [right - left, top - bottom]
        scale = _GRID / (size.max() or 1)
        self.has_outlines = bool(shapely.area(geometry).any())
        radius = 8 if self.has_outlines else int(np.clip(700 / np.sqrt(len(geometry)), 10, 90))
        margin = 2 * radius
        self.width, self.height = np.maximum(size * scale + 2 * margin, _GRID / 5).astype(int)
        offset = (np.array([self.width, self.height]) - size * scale) / 2
        self._shapes = shapely.transform(
            geometry, lambda xy: (xy - [left, top]) * stretch * scale + offset
        )
        centres = shapely.get_coordinates(shapely.centroid(self._shapes)).round().astype(int)
        # A point, or an area too small for the grid, is drawn as a dot.
        dot = "M{} {}" + f"a{radius} {radius} 0 1 1 0 1z"
        self.paths = np.array(
            [
                path or dot.format(x - radius, y)
                for path, (x, y) in zip(_paths(self._shapes), centres.tolist(), strict=True)
            ],
            dtype=object,
        )

    @property
    def is_wide(self) -> bool:
        return bool(self.width > 2 * self.height)

    def shared(self) -> Html:
        """What the script needs for every map, once in a page."""
        lists = {"codes": self.codes, "names": self.names, "paths": self.paths}
        return embedded({name: list(each) for name, each in lists.items()}, "atlas")

    def _borders(self, larger: pd.Series) -> str:
        """The outlines of the larger areas. Most maps of a page share theirs."""
        groups = larger.reindex(self.codes).reset_index(drop=True)
        if (key := tuple(groups.fillna(""))) not in self._outlines:
            self._outlines[key] = self._dissolved(groups)
        return self._outlines[key]

    def _dissolved(self, groups: pd.Series) -> str:
        # Each shape was simplified on its own, so the slivers between them are closed first.
        grown = shapely.buffer(self._shapes, 3, join_style="mitre", mitre_limit=1.5)
        joined = [
            shapely.union_all(grown[rows]) for rows in groups.groupby(groups).indices.values()
        ]
        shrunk = shapely.buffer(joined, -3, join_style="mitre", mitre_limit=1.5)
        return "".join(_paths(shapely.simplify(shrunk, 1.5)))

    def draw(
        self,
        title: str,
        layers: Sequence[Layer],
        textures: Mapping[str, tuple[str, pd.Series]],
        tips: pd.DataFrame,
        larger: pd.Series | None = None,
    ) -> Html:
        """By area code: each texture's label and areas, the lines of a tip, and the larger area."""
        number, say = next(self._numbers), self.say
        classes = [each.classes.reindex(self.codes).fillna(-1).astype(int) for each in layers]
        fills = [
            f'<path fill="{colour}" d="{self._joined(classes[0] == index)}"/>'
            for index, colour in enumerate([_NO_VALUE, *layers[0].colours], -1)
        ]
        over, keys = [], []
        for name, (label, rows) in textures.items():
            if path := self._joined(rows.reindex(self.codes, fill_value=False)):
                over.append(
                    f'<pattern id="{name}-{number}" width="8" height="8" patternUnits='
                    f'"userSpaceOnUse" patternTransform="scale({_GRID // 700})">{_TEXTURES[name]}'
                    f'</pattern><path class="{name}" fill="url(#{name}-{number})" d="{path}"/>'
                )
                keys.append(Html('<span><i class="{}"></i>{}</span>').format(name, label))
        if (classes[0] < 0).any():
            keys.append(swatch(_NO_VALUE, say("no estimate to show")))
        borders = ""
        if not self.has_outlines:
            keys.append(tag("span", say("Each dot is an area's centre point.")))
        if larger is not None and self.has_outlines:
            borders = self._borders(larger)
            keys.append(Html('<span><i class="border"></i>{}</span>').format(larger.name))
        stroke = 0.8 if len(self.codes) < 300 else 0.3 if len(self.codes) < 3000 else 0.1
        svg = Html(
            '<svg viewBox="0 0 {} {}" role="img" aria-label="{}"><g class="fills{}" '
            'stroke-width="{}">{}</g>{}<path class="borders" stroke-width="{}" d="{}"/>'
            '<path class="picked"/></svg>'
        ).format(
            *(self.width, self.height, title, " points" * (not self.has_outlines), stroke),
            *(Html("".join(fills)), Html("".join(over))),
            *(max(2.2 * stroke, 0.45), borders),
        )
        legends = [
            Html('<div class="legend"{}>{}</div>').format(
                " hidden" * bool(index), join(each.key(), *keys)
            )
            for index, each in enumerate(layers)
        ]
        data = {
            "layers": [
                {"colours": [_NO_VALUE, *each.colours], "classes": "".join(map(str, own + 1))}
                for each, own in zip(layers, classes, strict=True)
            ],
            "tips": {name: _packed(each) for name, each in tips.reindex(self.codes).items()},
            "none": say("No area matches"),
        }
        canvas = tag("div", svg + Html('<div class="tip" role="status" hidden></div>'), "canvas")
        return tag("div", join(self._controls(layers), canvas, *legends, embedded(data, "")), "map")

    def _joined(self, rows: pd.Series) -> str:
        return "".join(self.paths[rows.to_numpy(dtype=bool)])

    def _controls(self, layers: Sequence[Layer]) -> Html:
        say, button = self.say, Html('<button aria-pressed="{}">{}</button>')
        switch = [button.format(str(not i).lower(), each.name) for i, each in enumerate(layers)]
        return Html(
            '<div class="controls" hidden><div class="find"><input type="search" aria-label="{0}" '
            'placeholder="{0}"><div class="matches"></div></div><div class="layers">{1}</div>'
            '<div class="zoom"><button aria-label="{2}">+</button><button aria-label="{3}">−'
            "</button></div></div>"
        ).format(say("Find an area"), Html().join(switch), say("Zoom in"), say("Zoom out"))


def _packed(texts: pd.Series) -> dict[str, Any]:
    """Text that repeats, such as a grade, is stored once."""
    index, levels = pd.factorize(texts.fillna(""))
    if 2 * len(levels) > len(index):
        return {"texts": texts.fillna("").tolist()}
    return {"texts": levels.tolist(), "index": index.tolist()}


def _paths(geometry: Array) -> list[str]:
    parts, owner = shapely.get_parts(shapely.orient_polygons(geometry), return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    points = points.round().astype(int)
    steps, edges = np.diff(points, axis=0).tolist(), np.searchsorted(ring, range(len(rings) + 1))
    paths = [""] * len(geometry)
    for area, (start, stop) in zip(owner[inner[part]].tolist(), pairwise(edges), strict=True):
        moves = [f"{x} {y}" for x, y in steps[start : stop - 2] if x or y]
        if len(moves) > 1:
            line = " ".join(moves).replace(" -", "-")
            paths[area] += f"M{points[start, 0]} {points[start, 1]}l{line}z"
    return paths

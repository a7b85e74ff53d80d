"""Small charts as SVG, which take a hundredth of matplotlib's time."""

from collections.abc import Mapping
from html import escape
from statistics import NormalDist
from typing import Any, Self
from urllib.parse import quote

import numpy as np
import pandas as pd

from saeflow.numerics.arrays import Array
from saeflow.report.language import ENGLISH, Language
from saeflow.report.markup import Html, captioned, join, tag

NAVY, ORANGE, TEAL, GREY, PURPLE = "#1b5e9b", "#d9730d", "#1f8a70", "#8794a1", "#7b52ab"
_LEFT, _TOP, _RIGHT, _BOTTOM = 24, 26, 14, 42


class Chart:
    """Add marks, then take its `picture`. Points with a missing coordinate are left out."""

    def __init__(
        self, title: str, x: str, y: str = "", say: Language = ENGLISH, width: int = 330
    ) -> None:
        self.title, self.labels, self.say = title, (x, y), say
        self.width, self.height = width, 250 if width < 400 else 300
        self._paths: list[tuple[Array, str]] = []
        self._rules: list[tuple[float, float]] = []

    def dots(self, x: Any, y: Any, colour: str = NAVY) -> Self:
        size, opacity = (2.5, 0.5) if len(x) > 500 else (5, 0.85)
        return self._add([x, y], f"stroke='{colour}' stroke-width='{size}' opacity='{opacity}'")

    def spans(self, x: Any, low: Any, high: Any, colour: str = NAVY, width: float = 2) -> Self:
        style = f"stroke='{colour}' stroke-width='{width}' opacity='.4'"
        return self._add([x, low, x, high], style)

    def lines(self, x: Any, y: Any, colour: str = NAVY, opacity: float = 1) -> Self:
        """From each point to the next. A missing point parts two lines."""
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        style = f"stroke='{colour}' stroke-width='1.3' opacity='{opacity}'"
        return self._add([x[:-1], y[:-1], x[1:], y[1:]], style)

    def rule(self, intercept: float, slope: float = 0) -> Self:
        self._rules += [(intercept, slope)] * bool(np.isfinite(intercept + slope))
        return self

    def reaching(self, *y: float) -> Self:
        """Its vertical axis includes these values."""
        return self._add([np.ones(len(y)), y], "")

    def _add(self, columns: list[Any], style: str) -> Self:
        points = np.column_stack([np.asarray(each, dtype=float) for each in columns])
        self._paths.append((points[np.isfinite(points).all(axis=1)], style))
        return self

    def picture(self) -> Html:
        xs = _Axis(
            [each[:, 0::2] for each, style in self._paths if style], self.say, self.width // 80
        )
        ys = _Axis([each[:, 1::2] for each, _ in self._paths], self.say, 5)
        left = _LEFT * bool(self.labels[1]) + 8 + 7 * max(map(len, ys.ticks.values()))
        right, bottom = self.width - _RIGHT, self.height - _BOTTOM
        xs.ends, ys.ends = (left, right), (bottom, _TOP)
        grid = "".join(f"M{left} {ys(tick):.0f}H{right}" for tick in ys.ticks)
        parts = [f"<path d='{grid}' stroke='#e6ebef'/>"]
        parts += [f"<path d='M{left} {_TOP}V{bottom}H{right}' stroke='#566573'/>"]
        for intercept, slope in self._rules:
            x = np.array([xs.low, xs.high])
            y = np.clip(intercept + slope * x, ys.low, ys.high)
            x = (y - intercept) / slope if slope else x
            ends = "M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*np.ravel([xs(x), ys(y)], "F"))
            parts.append(f"<path d='{ends}' stroke='{GREY}'/>")
        for points, style in (each for each in self._paths if each[1]):
            placed = np.column_stack([(xs, ys)[i % 2](each) for i, each in enumerate(points.T)])
            # Among thousands of marks, those that nearly coincide are drawn once.
            grain = 3 if len(points) > 2000 else 1
            form = "M{} {}h0" if points.shape[1] == 2 else "M{} {}L{} {}"
            marks = np.unique(grain * (placed / grain).round().astype(int), axis=0).tolist()
            parts.append(f"<path d='{''.join(form.format(*each) for each in marks)}' {style}/>")
        texts = [_text(xs(tick), bottom + 16, label) for tick, label in xs.ticks.items()]
        texts += [_text(left - 5, ys(tick) + 4, label, "end") for tick, label in ys.ticks.items()]
        texts += [
            _text((left + right) / 2, self.height - 7, self.labels[0]),
            _text(-(bottom + _TOP) / 2, 13, self.labels[1], more="transform='rotate(-90)'"),
            _text(2, 14, self.title, "start", "font-size='13' font-weight='bold'"),
        ]
        svg = (
            f"<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {self.width} {self.height}' "
            f"width='{self.width}' height='{self.height}'><g fill='none' stroke-linecap='round'>"
            f"{''.join(parts)}</g><g font-family='Segoe UI,Arial,sans-serif' font-size='12' "
            f"fill='#44505c'>{''.join(texts)}</g></svg>"
        )
        # As an image, its thousands of marks are no part of the document.
        source = Html(quote(svg, safe=" '=/:,()"))
        return Html('<img alt="{}" src="data:image/svg+xml,{}">').format(self.title, source)


class _Axis:
    def __init__(self, values: list[Array], say: Language, count: int) -> None:
        every = np.concatenate([np.zeros(0), *(each.ravel() for each in values)])
        low, high = (every.min(), every.max()) if len(every) else (0.0, 1.0)
        margin = 0.04 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1)
        self.low, self.high, self.ends = low - margin, high + margin, (0, 1)
        rough = (self.high - self.low) / count
        power = 10 ** np.floor(np.log10(rough))
        step = power * next(each for each in (1, 2, 5, 10) if 1.25 * each * power >= rough)
        ticks = step * np.arange(np.ceil(self.low / step), np.floor(self.high / step) + 1)
        places = max(int(-np.floor(np.log10(step) + 1e-9)), 0)
        self.ticks = {tick: say.number(tick, places) for tick in ticks}

    def __call__(self, value: Any) -> Any:
        start, end = self.ends
        return start + (end - start) * (value - self.low) / (self.high - self.low)


def _text(x: float, y: float, text: str, anchor: str = "middle", more: str = "") -> str:
    return f"<text x='{x:.0f}' y='{y:.0f}' text-anchor='{anchor}' {more}>{escape(text)}</text>"


def places(values: Any) -> Array:
    return np.arange(1, len(values) + 1)


def normal_quantiles(values: Any, title: str) -> Chart:
    ordered = np.sort(pd.Series(values).dropna().to_numpy())
    expected = [NormalDist().inv_cdf((rank + 0.5) / len(ordered)) for rank in range(len(ordered))]
    chart = Chart(title, "Normal quantile").dots(expected, ordered)
    return chart.rule(ordered.mean(), ordered.std()) if len(ordered) else chart


def swatch(colour: str, label: str) -> Html:
    return Html('<span><i style="background:{}"></i>{}</span>').format(colour, label)


def legend(colours: Mapping[str, str]) -> Html:
    return tag("div", join(*(swatch(colour, label) for label, colour in colours.items())), "legend")


def side_by_side(
    charts: list[Chart], caption: str, note: str = "", colours: Mapping[str, str] | None = None
) -> Html:
    pictures = tag("div", join(*(each.picture() for each in charts)), "charts")
    return captioned(caption, join(pictures, colours and legend(colours)), note)

"""The house style of figures, and the plots that several reports use."""

import base64
import io
import warnings
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

from saeflow.report.charts import GREY, NAVY, ORANGE, PURPLE, TEAL
from saeflow.report.markup import Html, captioned

_WIDTH, _DPI = 9.9, 150

matplotlib.rcParams.update(
    {
        "axes.prop_cycle": cycler(color=[NAVY, ORANGE, TEAL, PURPLE, GREY, "#b3261e"]),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": "#566573",
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "grid.color": "#e6ebef",
        "font.size": 9,
        "legend.frameon": False,
        # A name with dollar signs is text, not mathematics.
        "text.parse_math": False,
    }
)


def _short(value: float, _: Any = None) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if suffix == 'k' else size):.4g}{suffix}"
    return f"{round(value, 12):g}"


SHORT_NUMBERS = FuncFormatter(_short)


def panels(
    columns: int = 1, rows: int = 1, height: float = 3.2, **options: Any
) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its axes in a flat list."""
    figure = Figure((_WIDTH, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for each in axes:
        each.xaxis.set_major_formatter(FuncFormatter(_short))
        each.yaxis.set_major_formatter(FuncFormatter(_short))
    return figure, axes


def picture(figure: Figure, caption: str, note: Any = "") -> Html:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    return captioned(caption, Html('<img alt="{}" src="{}">').format(caption, source), note)


def dots(axes: Any, x: Any, y: Any, **options: Any) -> None:
    crowded = len(x) > 500
    style = {"s": 4 if crowded else 14, "alpha": 0.4 if crowded else 0.8, "linewidths": 0}
    axes.scatter(x, y, **style | options)


def diagonal(axes: Any) -> None:
    low, high = (
        max(axes.get_xlim()[0], axes.get_ylim()[0]),
        min(axes.get_xlim()[1], axes.get_ylim()[1]),
    )
    axes.axline(
        (low, low), (high + (high == low), high + (high == low)), color=GREY, linewidth=1, zorder=0
    )


def normal_quantiles(axes: Any, values: Any, title: str) -> None:
    ordered = np.sort(pd.Series(values).dropna().to_numpy())
    expected = [NormalDist().inv_cdf((rank + 0.5) / len(ordered)) for rank in range(len(ordered))]
    axes.set(title=title, xlabel="Normal quantile")
    if len(ordered):
        dots(axes, expected, ordered)
        axes.axline((0, ordered.mean()), slope=ordered.std(), color=GREY, linewidth=1, zorder=0)


def boxes(axes: Any, series: Mapping[str, Any], **labels: Any) -> None:
    axes.boxplot(
        [pd.Series(values).dropna() for values in series.values()],
        tick_labels=list(series),
        patch_artist=True,
        boxprops={"facecolor": "#dbe7f3", "edgecolor": NAVY},
        medianprops={"color": ORANGE, "linewidth": 1.6},
        flierprops={"markersize": 3, "markeredgecolor": GREY},
    )
    axes.grid(False, axis="x")
    axes.set(**labels)


def by_area(axes: Any, names: Any, series: Mapping[str, Any], **labels: Any) -> None:
    """A row per area, and a marker for each series."""
    rows = np.arange(len(names))
    for (label, values), marker in zip(series.items(), "osD^vP", strict=False):
        axes.plot(np.asarray(values), rows, marker, label=label, markersize=5, alpha=0.85)
    axes.set_yticks(rows, list(names))
    axes.set(ylim=(len(rows) - 0.4, -0.6), **labels)


def legend_below(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 5))

"""Widths against one key of a sweep, or as a map over two."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import NullFormatter

from certify.arithmetic import rational
from certify.arithmetic.exact import Flags, Floats
from certify.base.errors import InputError
from certify.output.fonts import drawable
from certify.output.plots.style import ALARM, FLOOR, PROVED, WIDTH, saved, styled, title
from certify.studies.rows import Row, SweepTable, clipped

MOST_PANELS, MOST_LABELS = 6, 12
LOGARITHMIC = 30  # values that span this ratio get a logarithmic scale
SHADES = "cividis_r"
WHOLE = "only its domain"
WHOLE_LOOK = {"marker": "s", "color": "0.3", "fillstyle": "none"}
BETWEEN = "Each point is proved alone, and nothing between them."


class SweptAxis(NamedTuple):
    """One key's axis. `places` is by value. Values that are not all numbers stand in the order given."""

    key: str
    places: dict[str, float]
    is_numeric: bool

    @staticmethod
    def of(key: str, values: list[str]) -> "SweptAxis":
        numbers = [rational.parse(value) for value in values]
        places = [rational.nearest(number) for number in numbers if number is not None]
        if len(places) == len(values) and all(abs(place) < 1e100 for place in places):
            return SweptAxis(key, dict(zip(values, places, strict=True)), True)
        return SweptAxis(key, {value: float(k) for k, value in enumerate(dict.fromkeys(values))}, False)


def _varied_keys(axes: dict[str, list[str]]) -> list[str]:
    return [key for key, values in axes.items() if len(set(values)) > 1] or list(axes)[:1]


def check_axes(axes: dict[str, list[str]]) -> None:
    if (count := len(_varied_keys(axes))) > 2:
        raise InputError(
            f"a plot shows one or two keys, and {count} vary; leave out --plot, or a key", "usage"
        )


def _column(rows: list[Row], part: str, name: str) -> Floats:
    """One name's widths, floors or limits in each row. No width or floor is wider than its domain."""
    by_name = (row.limits if part == "limits" else clipped(row, part) for row in rows)
    values = np.array([sizes.get(name, np.nan) for sizes in by_name], dtype=float)
    return np.where(values < 1e100, values, np.nan)


def _left_to_domain(rows: list[Row], name: str) -> Flags:
    return np.array([row.shares.get(name) == 1 for row in rows])


def _spans_decades(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() > LOGARITHMIC * values.min())


def _label(axis: Any, values: list[str], is_slanted: bool) -> None:
    """Label an axis whose values stand at 0, 1, 2 and so on."""
    step = math.ceil(len(values) / MOST_LABELS)
    slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
    axis.set_ticks(range(0, len(values), step), [drawable(value, 22) for value in values[::step]], **slant)


def _curves(ax: Any, axis: SweptAxis, rows: list[Row], name: str) -> None:
    rows = sorted(rows, key=lambda row: axis.places[row.values[axis.key]])
    x = np.array([axis.places[row.values[axis.key]] for row in rows])
    widths, floors, limits = (_column(rows, part, name) for part in ("widths", "floors", "limits"))
    size = 4 if len(rows) <= 60 else 1.5
    dotted = {"linestyle": ":" if axis.is_numeric else "", "linewidth": 0.6, "markersize": size}
    is_whole = _left_to_domain(rows, name)
    narrower = np.where(is_whole, np.nan, widths)
    ax.plot(x, narrower, marker="o", color=PROVED, label="proved width", zorder=3, **dotted)
    if is_whole.any():
        ax.plot(x[is_whole], widths[is_whole], linestyle="", markersize=size + 1, label=WHOLE, **WHOLE_LOOK)
    if np.isfinite(floors).any():
        ax.plot(x, floors, marker="^", color=FLOOR, fillstyle="none", label="floor", **dotted)
    if np.isfinite(limits).any():
        ax.plot(x, limits, color=ALARM, linestyle=(0, (5, 2)), label="required")
    if (fails := np.array([not row.passes for row in rows])).any():
        marks = {"marker": "x", "markersize": size, "linestyle": "", "color": ALARM, "clip_on": False}
        ax.plot(
            x[fails], np.full(fails.sum(), 0.03), transform=ax.get_xaxis_transform(), label="fails", **marks
        )
    if _spans_decades(np.concatenate([widths, floors[floors > 0], limits])):
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.margins(y=0.1)
    else:
        ax.set_ylim(0, None)
    ax.margins(x=0.05)
    if not axis.is_numeric:
        _label(ax.xaxis, list(axis.places), is_slanted=True)
    elif _spans_decades(x) and np.median(x) < x.max() / 4:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")


def _map(figure: Figure, ax: Any, across: SweptAxis, upward: SweptAxis, rows: list[Row], name: str) -> None:
    """Draw one name's widths over two keys, with a cell for each point."""
    orders = [sorted(axis.places, key=axis.places.__getitem__) for axis in (across, upward)]
    places = [{value: k for k, value in enumerate(order)} for order in orders]
    x, y = (
        np.array([at[row.values[axis.key]] for row in rows])
        for at, axis in zip(places, (across, upward), strict=True)
    )
    widths, cells = _column(rows, "widths", name), np.full((len(orders[1]), len(orders[0])), np.nan)
    cells[y, x] = widths
    norm = LogNorm() if _spans_decades(widths) else None
    image = ax.imshow(cells, origin="lower", aspect="auto", cmap=SHADES, norm=norm, interpolation="nearest")
    if np.isfinite(widths).any():
        figure.colorbar(image, ax=ax, format="{x:g}").ax.yaxis.set_minor_formatter(NullFormatter())
    is_over, is_whole = widths > _column(rows, "limits", name), _left_to_domain(rows, name)
    passes, size = np.array([row.passes for row in rows]), min(4.5, 70 / max(cells.shape))
    for label, marked, look in (
        ("no bound proved", np.isnan(widths), {"marker": "x", "color": "0.3"}),
        ("over its limit", is_over, {"marker": "v", "color": ALARM, "mec": "white", "mew": 0.4}),
        (WHOLE, is_whole, WHOLE_LOOK | {"color": "0.6"}),
        ("passes", passes & ~is_whole, {"marker": "o", "color": "white", "mec": "black", "mew": 0.4}),
    ):
        if marked.any():
            ax.plot(x[marked], y[marked], linestyle="", markersize=size, label=label, **look)
    _label(ax.xaxis, orders[0], is_slanted=True)
    _label(ax.yaxis, orders[1], is_slanted=False)
    ax.set_ylabel(drawable(upward.key, 40))


def draw(table: SweepTable, kind: str) -> bytes:
    across, *others = (SweptAxis.of(key, table.axes[key]) for key in _varied_keys(table.axes))
    if table.is_ranked:
        across = SweptAxis.of(across.key, [row.values[across.key] for row in table.rows])
    names = table.foremost(MOST_PANELS)
    columns = min(2, len(names))
    lines = math.ceil(len(names) / columns)
    with styled():
        height = 0.6 + lines * (2.4 if columns == 2 else 3.2)
        figure = Figure(
            figsize=(WIDTH, height), layout=ConstrainedLayoutEngine(rect=(0, 0, 1, 1 - 0.3 / height))
        )
        for position, name in enumerate(names, 1):
            ax = figure.add_subplot(lines, columns, position)
            if others:
                _map(figure, ax, across, others[0], table.rows, name)
            else:
                _curves(ax, across, table.rows, name)
            signal = title(name, "state" if name in table.model.states else "unknown input")
            ax.set_title(f"proved width of {signal}" if others else f"width of {signal}")
            if table.model.regions:
                ax.set_title(f"{ax.get_title('left')},\nonce settled in the worst region")
            ax.set_xlabel(drawable(across.key, 40))
        if not table.is_ranked:
            figure.supxlabel(BETWEEN, fontsize="medium", color="0.35")
        return saved(figure, kind)

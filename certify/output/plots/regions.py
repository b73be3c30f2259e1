"""A bank's widths over its regions, and the regions that a run passes through."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from certify.arithmetic import numbers, rational
from certify.arithmetic.exact import Flags, Floats
from certify.arithmetic.interval import round_down, round_up
from certify.model import regions
from certify.model.system import Model
from certify.model.variables import INPUTS
from certify.output.fonts import drawable
from certify.output.plots.style import ALARM, BAND, PROVED, WIDTH, saved, styled, title
from certify.proof import checker, shares
from certify.proof.certificate import Certificate
from certify.proof.pages import by_region
from certify.proof.pages.front import WidthRow
from certify.simulation.trace import Trace

MOST_TICKS, MOST_WRITTEN, LOGARITHMIC = 6, 5, 30
MISSED = {"marker": "x", "color": ALARM, "linestyle": "", "label": "missed", "zorder": 4}


class WidthMap(NamedTuple):
    """One signal's width in each region, its bound on the whole domain, and its limit if it has one."""

    title: str
    widths: Floats
    anywhere: float
    limit: float | None
    is_missed: Flags


def map_of(certificate: Certificate, row: WidthRow) -> WidthMap:
    quantity, j = "state_width" if row.kind == "state" else "input_width", row.component
    each = [by_region.alone(certificate, region) for region in certificate.regions]
    stated = (comparison.requirement for comparison in certificate.requirements)
    required = [r for r in stated if (r.quantity, r.index) == (quantity, j)]
    return WidthMap(
        title(row.name, row.kind),
        np.array([shares.clipped(claims, quantity)[j] for claims in each]),
        float(shares.clipped(certificate.whole or certificate, quantity)[j]),
        min((rational.nearest(r.limit) for r in required), default=None),
        np.array([not all(checker.compare(r, claims).met for r in required) for claims in each]),
    )


def _mark_edges(axis: Any, model: Model, variable: int) -> None:
    """Each region is one unit wide, since edges often crowd where the plant is hard."""
    edges = model.regions[variable]
    places = np.unique(np.linspace(0, len(edges) - 1, MOST_TICKS).round().astype(int))
    if len(edges) <= MOST_TICKS + 3:
        places = np.arange(len(edges))
    axis.set_ticks(places, [numbers.about(edges[place], 3) for place in places])
    axis.set_label_text(drawable(model.variable_names[variable], 30))


def _outside(ax: Any, model: Model, found: WidthMap) -> None:
    """Draw the whole domain's bound on each side where the signal's range goes on past the edges."""
    (variable, edges), count = next(iter(model.regions.items())), len(found.widths)
    whole, room = model.region[variable], count / 8
    for has_room, ends in (whole.lo < edges[0], [-room, 0]), (edges[-1] < whole.hi, [count, count + room]):
        if has_room:
            top = found.anywhere if np.isfinite(found.anywhere) else ax.get_ylim()[1]
            ax.stairs([top], ends, fill=True, color="0.88", label="in no region")


def _steps(ax: Any, model: Model, found: WidthMap) -> None:
    count, figures = len(found.widths), np.array([*found.widths, found.anywhere, found.limit or 0])
    figures = figures[(figures > 1e-100) & (figures < np.inf)]
    lowest, highest = (figures.min(), figures.max()) if len(figures) else (1, 1)
    if highest > LOGARITHMIC * lowest:
        ax.set(yscale="log", ylim=(lowest / 2, highest * 1.6))
        ax.yaxis.set(major_locator=LogLocator(numticks=5), minor_formatter=NullFormatter())
        ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    else:
        ax.set_ylim(0, 1.15 * highest)
    heights = np.minimum(found.widths, ax.get_ylim()[1])
    ax.stairs(heights, fill=True, color=BAND)
    ax.stairs(heights, color=PROVED, linewidth=1.3, baseline=None, label="once settled in a region")
    if np.isfinite(found.anywhere):
        ax.axhline(found.anywhere, color="0.3", linestyle=":", linewidth=1.2, label="anywhere")
    if found.limit is not None:
        ax.plot([0, count], [found.limit] * 2, color=ALARM, linestyle=(0, (5, 2)), label="required")
    if found.is_missed.any():
        size = 5 if count <= 32 else 2
        ax.plot(np.flatnonzero(found.is_missed) + 0.5, heights[found.is_missed], markersize=size, **MISSED)
    if len(model.regions) == 1:
        _outside(ax, model, found)
        _mark_edges(ax.xaxis, model, next(iter(model.regions)))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(MOST_TICKS, integer=True))
        ax.set_xlabel("regions, in the order of the table")
    ax.set_title(found.title + ("" if len(figures) else ": 0 or unbounded"))


def _cells(ax: Any, model: Model, found: WidthMap) -> None:
    across, upward = model.regions
    shape = [len(edges) - 1 for edges in model.regions.values()]
    widths, is_missed = found.widths.reshape(shape).T, found.is_missed.reshape(shape).T
    figures = np.array([*found.widths, found.limit or 0])
    top = 1.05 * figures[np.isfinite(figures)].max() or 1
    scale = Normalize(0, top)
    lines = {"edgecolors": "white", "linewidth": 0.4 if max(shape) <= 32 else 0}
    mesh = ax.pcolormesh(np.minimum(widths, top), cmap="Blues", norm=scale, **lines)
    bar = ax.figure.colorbar(mesh, ax=ax, ticks=MaxNLocator(4))
    if found.limit is not None:
        bar.ax.plot(-0.5, found.limit, ">", color=ALARM, scalex=False, clip_on=False, label="required")
    is_written = max(shape) <= MOST_WRITTEN
    for (row, column), width in np.ndenumerate(widths) if is_written else ():
        colour = "white" if scale(width) > 0.55 else "black"
        ax.text(column + 0.5, row + 0.4, numbers.upper(width, 3), ha="center", va="center", c=colour, size=7)
    if is_missed.any():
        rows, columns = np.nonzero(is_missed)
        look = MISSED | {"marker": "X", "markeredgecolor": "white", "markeredgewidth": 0.4}
        across_cell, up_cell = (0.8, 0.75) if is_written else (0.5, 0.5)
        ax.plot(columns + across_cell, rows + up_cell, markersize=6 if is_written else 4.5, **look)
    _mark_edges(ax.xaxis, model, across)
    _mark_edges(ax.yaxis, model, upward)
    required = "" if found.limit is None else f"; required: {numbers.about(found.limit, 3)}"
    ax.set_title(f"{found.title}\nanywhere: {numbers.width(found.anywhere)}{required}")


def width_map(certificate: Certificate, shown: Sequence[WidthRow], kind: str) -> bytes:
    """A panel for each signal: steps along one selecting signal, a grid over two, and else a plain row."""
    model, columns = certificate.model, min(2, len(shown))
    is_grid, rows = len(model.regions) == 2, (len(shown) + 1) // 2
    height = rows * (2.15 if is_grid else 1.55) + 0.3
    with styled():
        layout = ConstrainedLayoutEngine(rect=(0, 0, 1, 1 - 0.3 / height))
        figure = Figure(figsize=(WIDTH, height), layout=layout)
        for place, row in enumerate(shown, 1):
            draw = _cells if is_grid else _steps
            draw(figure.add_subplot(rows, columns, place), model, map_of(certificate, row))
        return saved(figure, kind, columns=5)


class Visits(NamedTuple):
    """A run among the regions. The flags are regions × steps, and `values` has each selecting signal's."""

    values: dict[int, Floats]
    is_inside: Flags
    has_settled: Flags


def visits(certificate: Certificate, trace: Trace) -> Visits | None:
    """Where the true plant was, and where it had stayed for the settling steps. None without a bank."""
    if not certificate.regions:
        return None
    values = {j: trace.u[:, j - INPUTS] if j >= INPUTS else trace.x[:, j] for j in certificate.model.regions}
    steps, inside, settled = np.arange(len(trace.x)), [], []
    for region in certificate.regions:
        sides = region.where.items()
        is_in = np.all([(round_up(s.lo) <= values[j]) & (values[j] <= round_down(s.hi)) for j, s in sides], 0)
        age, wait = steps - np.maximum.accumulate(np.where(is_in, 0, steps + 1)), region.bounds.settles_after
        inside.append(is_in)
        settled.append(age >= (np.inf if wait is None else wait))
    return Visits(values, np.array(inside), np.array(settled))


def steady_bound(certificate: Certificate, run: Visits, quantity: str, index: int) -> Floats:
    """The steady bound that applies at each step: the whole domain's, or a region's once it has settled."""
    anywhere = shares.clipped(certificate.whole or certificate, quantity)[index]
    widths = np.array([[getattr(region.bounds, quantity)[index]] for region in certificate.regions])
    return np.asarray(np.where(run.has_settled, np.minimum(widths, anywhere), anywhere).min(axis=0))


def place_panel(ax: Any, model: Model, times: Floats, places: NDArray[np.int_]) -> None:
    """Draw the region at each time, by its place in the grid. Outside them all, that is −1."""
    visited, grid = np.unique(places[places >= 0]), regions.grid(model)
    levels = np.where(places < 0, -1, np.searchsorted(visited, places))
    ax.step(times, levels, where="post", color=PROVED)
    named = np.unique(np.linspace(0, len(visited) - 1, min(len(visited), 4)).round().astype(int))
    is_short = len(model.regions) == 1
    labels = [
        " to ".join(numbers.about(end, 3) for side in grid[place].values() for end in (side.lo, side.hi))
        if is_short
        else f"no. {place + 1}"
        for place in visited[named]
    ]
    ax.set_yticks([-1, *named], ["none", *labels], size=7)
    ax.set_ylim(-1.4, max(len(visited), 1) - 0.6)
    ax.set_title(f"region of {drawable(', '.join(model.variable_names[j] for j in model.regions), 30)}")


def visits_row(axes: Any, model: Model, run: Visits, dt: float) -> None:
    """Draw the first selecting signal between its edges, and the region that the plant is in."""
    variable, values = next(iter(run.values.items()))
    times, edges = (
        np.arange(len(values), dtype=float) * dt,
        [rational.nearest(edge) for edge in model.regions[variable]],
    )
    axes[0].plot(times, values, color="black")
    axes[0].hlines(edges, 0, 1, transform=axes[0].get_yaxis_transform(), color="0.7", linewidth=0.4, zorder=0)
    axes[0].set_title(f"{drawable(model.variable_names[variable], 26)}, and its edges")
    place_panel(axes[1], model, times, np.where(run.is_inside.any(axis=0), run.is_inside.argmax(axis=0), -1))

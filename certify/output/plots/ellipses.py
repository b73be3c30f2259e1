"""A quadratic observer's errors, inside the shadows of its ellipsoid V ≤ r."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from certify.arithmetic.exact import Floats
from certify.model.system import Model
from certify.output.fonts import drawable
from certify.output.plots.style import BAND, EDGE, WIDTH, grid, saved, step_length, styled
from certify.simulation.trace import LateErrors

MOST_STATES, MOST_DOTS, HEIGHT = 3, 600, 2.6
REGION = {"facecolor": BAND, "edgecolor": EDGE, "linewidth": 0.9, "label": "where V ≤ r allows the error"}
DOTS = {"color": "black", "marker": ".", "markersize": 2, "linestyle": "", "label": "simulated error x − x̂"}


def outline(found: LateErrors, pair: tuple[int, int]) -> Floats:
    """The edge of the ellipsoid's projection on two states: zᵀQ⁻¹z = r, with Q their block of P⁻¹."""
    values, axes = np.linalg.eigh(found.P_inverse[np.ix_(pair, pair)])
    angles = np.linspace(0, 2 * np.pi, 181)
    radii = np.sqrt(found.level * np.maximum(values, 0))
    return np.asarray((axes * radii) @ np.array([np.cos(angles), np.sin(angles)]))


def _label(model: Model, state: int) -> str:
    return f"error in {drawable(model.states[state], 16)}"


def _along_time(model: Model, found: LateErrors, kept: slice) -> Figure:
    """With one state, the ellipsoid is an interval."""
    figure, axes = grid(1, 1, model)
    times, reach = (
        np.array(found.steps[kept]) * step_length(model),
        np.sqrt(found.level * found.P_inverse[0, 0]),
    )
    axes[0, 0].fill_between(times, -reach, reach, **REGION)
    axes[0, 0].plot(times, found.errors[kept, 0], **DOTS)
    axes[0, 0].set_title(_label(model, 0))
    return figure


def _in_pairs(model: Model, found: LateErrors, kept: slice, states: list[int]) -> Figure:
    pairs, figure = list(itertools.combinations(states, 2)), Figure(figsize=(WIDTH, HEIGHT))
    left, right = (0.105, 0.975) if len(pairs) > 1 else (0.36, 0.66)
    margins = {"left": left, "right": right, "top": 0.87, "bottom": 0.18, "wspace": 0.5}
    axes: Any = figure.subplots(1, len(pairs), squeeze=False, gridspec_kw=margins)[0]
    for ax, (i, j) in zip(axes, pairs, strict=True):
        ax.fill(*outline(found, (i, j)), **REGION)
        ax.plot(found.errors[kept, i], found.errors[kept, j], **DOTS)
        ax.set(xlabel=_label(model, i), ylabel=_label(model, j), xmargin=0.05)
        ax.xaxis.set_major_locator(MaxNLocator(4, symmetric=True))
        ax.yaxis.set_major_locator(MaxNLocator(4, symmetric=True))
    return figure


def errors(model: Model, found: LateErrors, states: list[int], kind: str) -> bytes:
    """Draw each pair of these states."""
    kept = slice(None, None, 1 + len(found.steps) // MOST_DOTS)
    with styled():
        if model.n == 1:
            return saved(_along_time(model, found, kept), kind)
        return saved(_in_pairs(model, found, kept, states), kind)

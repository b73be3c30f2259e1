"""A simulated run: true values in their boxes, and widths under their bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_up
from certify.model.system import Model
from certify.output.plots import regions
from certify.output.plots.style import (
    ALARM,
    BAND,
    EDGE,
    FLOOR,
    MOST_POINTS,
    band,
    grid,
    saved,
    step_length,
    styled,
    time_label,
    title,
)
from certify.output.text.wording import widest
from certify.proof import shares
from certify.proof.certificate import Certificate
from certify.simulation.trace import Trace
from certify.simulation.witness import Forced

LOGARITHMIC = 12  # widths that span this ratio


@dataclass(frozen=True, eq=False)
class PlottedSignal:
    title: str
    lower: Floats
    upper: Floats
    truth: Floats
    predicted: Floats
    steady: float | Floats  # a bank's changes from step to step
    visits: regions.Visits | None = None


def signals_of(certificate: Certificate, trace: Trace) -> list[PlottedSignal]:
    model, bounds = certificate.model, certificate.bounds
    states, inputs = widest(certificate)
    signals, visits = [], regions.visits(certificate, trace)
    steady: float | Floats
    for j in states:
        predicted = np.minimum(trace.state_bound[:, j], round_up(model.domain[j].width))
        series = trace.state_lower[:, j], trace.state_upper[:, j], trace.x[:, j], predicted
        steady = np.inf if bounds is None else shares.clipped(certificate, "state_width")[j]
        if visits is not None:
            steady = regions.steady_bound(certificate, visits, "state_width", j)
        signals.append(PlottedSignal(title(model.states[j], "state"), *series, steady, visits))
    for j in inputs:
        series = trace.input_lower[:, j], trace.input_upper[:, j], trace.d[:, j], trace.input_bound[:, j]
        steady = np.inf if bounds is None else bounds.input_width[j]
        if visits is not None:
            steady = regions.steady_bound(certificate, visits, "input_width", j)
        signals.append(
            PlottedSignal(title(model.unknown_inputs[j], "unknown input"), *series, steady, visits)
        )
    return signals


def _thin(signal: PlottedSignal, dt: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The times, the lower and upper ends, and the truth, thinned to about MOST_POINTS."""
    keep = slice(None, None, 1 + len(signal.lower) // MOST_POINTS)
    times = np.arange(len(signal.lower), dtype=float) * dt
    return times[keep], signal.lower[keep], signal.upper[keep], signal.truth[keep]


def _boxes_row(axes: Any, signal: PlottedSignal, dt: float) -> None:
    times, lower, upper, truth = _thin(signal, dt)
    band(axes[0], times, lower, upper, truth)
    band(axes[1], times, lower - truth, upper - truth, np.zeros(len(times)))
    axes[0].set_title(signal.title)
    axes[1].set_title("the same, minus the true value")


def _widths_panel(
    ax: Any, name: str, width: Floats, predicted: Floats, steady: float | Floats, dt: float
) -> None:
    """Draw widths under their bounds, on a logarithmic scale unless they vary little."""
    keep = slice(None, None, 1 + len(width) // MOST_POINTS)
    steps = np.arange(len(width))[keep] * dt
    drawn = [width[keep], predicted[keep], np.broadcast_to(steady, width.shape)[keep]]
    drawn = [np.where((curve > 1e-100) & (curve < 1e100), curve, np.nan) for curve in drawn]
    ax.plot(steps, drawn[0], color=EDGE, alpha=0.7, linewidth=2.4, label="simulated width")
    ax.plot(steps, drawn[1], color="black", linestyle=(0, (4, 2)), label="predicted bound")
    if np.isfinite(drawn[-1]).any():
        label = "steady bound that applies" if np.ndim(steady) else "steady bound"
        ax.step(steps, drawn[-1], where="post", color=ALARM, linestyle=":", linewidth=1.1, label=label)
    values = np.concatenate(drawn)
    lowest, highest = (np.nanmin(values), np.nanmax(values)) if np.isfinite(values).any() else (1, 1)
    if np.isfinite(drawn[0]).any() and np.isinf(steady).all():  # a bound that explodes runs off the scale
        highest = min(highest, 1e3 * np.nanmax(drawn[0]))
    if highest < LOGARITHMIC * lowest:
        ax.set_ylim(0, 1.15 * highest)
    else:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(numticks=5))
        ax.yaxis.set_minor_locator(NullLocator())
        ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        ax.set_ylim(10 ** np.floor(np.log10(lowest / 1.2)), 10 ** np.ceil(np.log10(highest * 1.2)))
    ax.set_title(name if np.isfinite(width).any() else f"{name}: unbounded")


def _norms_row(axes: Any, trace: Trace, dt: float) -> None:
    """The paper's second figure: the error, the width and its bound, as 2-norms."""
    states = "all states", trace.x, trace.state_lower, trace.state_upper, trace.state_bound
    inputs = "all unknown inputs", trace.d, trace.input_lower, trace.input_upper, trace.input_bound
    for ax, (name, truth, lower, upper, bound) in zip(axes, (states, inputs), strict=True):
        if not truth.shape[1]:
            ax.remove()
            continue
        below, above, width, predicted = (
            np.linalg.norm(x, axis=1) for x in (truth - lower, upper - truth, upper - lower, bound)
        )
        _widths_panel(ax, f"{name} (2-norm)", width, predicted, np.inf, dt)
        error = np.maximum(below, above)
        ax.plot(np.arange(len(error)) * dt, error, color=FLOOR, linewidth=0.7, label="largest possible error")
        if np.isfinite(error).any() and error.min() > 1e-100:
            ax.set_ylim(bottom=min(ax.get_ylim()[0], error.min() / 1.2))


def run(model: Model, signals: list[PlottedSignal], trace: Trace | None, kind: str) -> bytes:
    """True values inside their boxes; below them the norms, if the trace is given."""
    with styled():
        visits = None if trace is None else signals[0].visits
        figure, axes = grid(len(signals) + (trace is not None) + (visits is not None), 2, model)
        if visits is not None:
            regions.visits_row(axes[-2], model, visits, step_length(model))
        for row, signal in zip(axes, signals, strict=False):
            _boxes_row(row, signal, step_length(model))
        if trace is not None:
            _norms_row(axes[-1], trace, step_length(model))
        return saved(figure, kind)


def _in_pairs(model: Model, count: int) -> tuple[Figure, Any]:
    """So many panels, two to a row."""
    figure, axes = grid((count + 1) // 2, min(2, count), model)
    if axes.size > count:
        axes[-1, -1].remove()
        axes[-2, -1].set_xlabel(time_label(model))
    return figure, axes.flat[:count]


def boxes(model: Model, signals: list[PlottedSignal], kind: str) -> bytes:
    """True values inside their boxes."""
    with styled():
        figure, axes = _in_pairs(model, len(signals))
        for ax, signal in zip(axes, signals, strict=True):
            band(ax, *_thin(signal, step_length(model)))
            ax.set_title(signal.title)
        return saved(figure, kind)


def widths(model: Model, signals: list[PlottedSignal], kind: str) -> bytes:
    """Simulated widths under the predicted bounds; above them a bank's regions."""
    with styled():
        visits = signals[0].visits
        figure, axes = _in_pairs(model, len(signals) + 2 * (visits is not None))
        if visits is not None:
            regions.visits_row(axes[:2], model, visits, step_length(model))
            axes = axes[2:]
        for ax, signal in zip(axes, signals, strict=True):
            width = signal.upper - signal.lower
            _widths_panel(ax, signal.title, width, signal.predicted, signal.steady, step_length(model))
        return saved(figure, kind)


def forced(model: Model, plays: list[Forced], kind: str) -> bytes:
    """Two true runs with one log, which end a floor apart."""
    with styled():
        figure, axes = _in_pairs(model, len(plays))
        for ax, (state, half, lower, upper) in zip(axes, plays, strict=True):
            moving = np.flatnonzero(np.abs(half) > 1e-3 * abs(half[-1]))[0]
            shown = slice(max(0, moving - max(3, (len(half) - moving) // 4)), None)
            time, reach = (
                np.arange(len(half))[shown] * step_length(model),
                1.25 * max(upper[-1], -lower[-1], np.abs(half).max()),
            )
            ends = np.clip([lower[shown], upper[shown]], -2 * reach, 2 * reach)
            ax.fill_between(
                time, *ends, facecolor=BAND, edgecolor=EDGE, linewidth=0.5, label="the observer's box"
            )
            ax.plot(time, half[shown], color="black", label="one true run")
            ax.plot(time, -half[shown], color="black", linestyle=(0, (3, 1.5)), label="the other")
            gap = {"color": FLOOR, "linewidth": 2, "marker": "_", "markersize": 7, "clip_on": False}
            ax.plot(time[[-1, -1]], [-half[-1], half[-1]], label="the floor", **gap)
            ax.set(ylim=(-reach, reach), title=title(model.states[state], "state"))
        return saved(figure, kind)

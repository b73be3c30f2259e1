"""A simulated run: true values in their boxes, and widths under their bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, NullLocator

from certify.arithmetic.exact import Floats
from certify.output.plots.style import MOST_POINTS, band, grid, saved, styled, title
from certify.output.text.wording import widest
from certify.proof.certificate import Certificate
from certify.simulation.trace import Trace


@dataclass(frozen=True, eq=False)
class Signal:
    title: str
    lower: Floats
    upper: Floats
    truth: Floats
    predicted: Floats
    steady: float


def signals_of(certificate: Certificate, trace: Trace) -> list[Signal]:
    model, bounds, (states, inputs) = certificate.model, certificate.bounds, widest(certificate)
    of_states = trace.state_lower, trace.state_upper, trace.x, trace.state_bound
    of_inputs = trace.input_lower, trace.input_upper, trace.d, trace.input_bound
    return [
        Signal(
            title(names[j], kind),
            lower[:, j],
            upper[:, j],
            truth[:, j],
            bound[:, j],
            np.inf if steady is None else steady[j],
        )
        for kind, names, chosen, (lower, upper, truth, bound), steady in (
            ("state", model.states, states, of_states, bounds.state_width if bounds else None),
            (
                "unknown input",
                model.unknown_inputs,
                inputs,
                of_inputs,
                bounds.input_width if bounds else None,
            ),
        )
        for j in chosen
    ]


def _boxes_row(axes: Any, signal: Signal) -> None:
    keep = slice(None, None, 1 + len(signal.lower) // MOST_POINTS)
    steps, lower, upper, truth = (
        x[keep] for x in (np.arange(0.0, len(signal.lower)), signal.lower, signal.upper, signal.truth)
    )
    band(axes[0], steps, lower, upper, truth)
    band(axes[1], steps, lower - truth, upper - truth, np.zeros(len(steps)))
    axes[0].set_title(signal.title)
    axes[1].set_title("the same, minus the true value")


def _widths_panel(ax: Any, name: str, width: Floats, predicted: Floats, steady: float) -> None:
    """On a logarithmic scale."""
    keep = slice(None, None, 1 + len(width) // MOST_POINTS)
    steps = np.arange(len(width))[keep]
    ax.set_yscale("log")
    ax.yaxis.set_major_locator(LogLocator(numticks=5))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    drawn = [width[keep], predicted[keep], np.array([steady])]
    drawn = [np.where((curve > 1e-100) & (curve < 1e100), curve, np.nan) for curve in drawn]
    ax.plot(steps, drawn[0], color="0.62", linewidth=2.4, label="simulated width")
    ax.plot(steps, drawn[1], color="black", linestyle=(0, (4, 2)), label="predicted bound")
    if np.isfinite(drawn[-1]).all():
        ax.axhline(steady, color="black", linestyle=":", linewidth=0.8, label="steady bound")
    values = np.concatenate(drawn)
    lowest, highest = (np.nanmin(values), np.nanmax(values)) if np.isfinite(values).any() else (1, 1)
    if np.isfinite(drawn[0]).any() and steady == np.inf:  # a bound that explodes runs off the scale
        highest = min(highest, 1e3 * np.nanmax(drawn[0]))
    ax.set_ylim(10 ** np.floor(np.log10(lowest / 1.2)), 10 ** np.ceil(np.log10(highest * 1.2)))
    ax.set_title(name if np.isfinite(width).any() else f"{name}: unbounded")


def _norms_row(axes: Any, trace: Trace) -> None:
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
        _widths_panel(ax, f"{name} (2-norm)", width, predicted, np.inf)
        error = np.maximum(below, above)
        ax.plot(error, color="black", linewidth=0.5, label="largest possible error")
        if np.isfinite(error).any() and error.min() > 1e-100:
            ax.set_ylim(bottom=min(ax.get_ylim()[0], error.min() / 1.2))


def run(signals: list[Signal], trace: Trace | None, kind: str) -> bytes:
    """True values inside their boxes; below them the norms, if the trace is given."""
    with styled():
        figure, axes = grid(len(signals) + (trace is not None), 2)
        for row, signal in zip(axes, signals, strict=False):
            _boxes_row(row, signal)
        if trace is not None:
            _norms_row(axes[-1], trace)
        return saved(figure, kind)


def widths(signals: list[Signal], kind: str) -> bytes:
    """Simulated widths under the predicted bounds."""
    with styled():
        figure, axes = grid((len(signals) + 1) // 2, min(2, len(signals)))
        for ax, signal in zip(axes.flat, signals, strict=False):
            _widths_panel(ax, signal.title, signal.upper - signal.lower, signal.predicted, signal.steady)
        if axes.size > len(signals):
            axes[-1, -1].remove()
            axes[-2, -1].set_xlabel("step")
        return saved(figure, kind)

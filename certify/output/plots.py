"""Plots that read in greyscale. Names are drawn as they are, never as mathematics."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.base.errors import InputError
from certify.model.system import Model
from certify.monitoring.digest import Envelope, Episodes
from certify.monitoring.fitting.fit import Fitted
from certify.monitoring.fitting.noise import Noise
from certify.output.fonts import drawable
from certify.output.text.wording import widest
from certify.proof.certificate import Certificate
from certify.simulation.trace import Trace

MOST_POINTS = 2000
WIDTH = 6.7  # inches, the report's text width
BAND, EDGE, ALARM = "0.82", "0.45", "#b3261e"
FORMATS = {"png": {"Software": None}, "svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.xmargin": 0,
    "axes.formatter.limits": (-4, 5),
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "certify",
}


@dataclass(frozen=True, eq=False)
class Signal:
    title: str
    lower: Floats
    upper: Floats
    truth: Floats
    predicted: Floats
    steady: float


def image_format(path: Path) -> str:
    if (suffix := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(
            "cannot draw this kind of image; end the name in .png, .svg or .pdf", "output", str(path)
        )
    return suffix


def title(name: str, kind: str) -> str:
    return f"{drawable(name, 26)} ({kind})"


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


@contextmanager
def _style() -> Iterator[None]:
    """Our own style, whatever the user's matplotlibrc says."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with (
        matplotlib.rc_context(defaults | STYLE),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield


def _grid(rows: int, columns: int) -> tuple[Figure, Any]:
    """Fixed margins, in inches: a layout engine would draw everything twice."""
    panel = 1.5 if rows == 1 else 0.88
    height = rows * panel + (rows - 1) * 0.5 + 0.95
    figure = Figure(figsize=(WIDTH, height))
    margins = {"left": 0.095, "right": 0.98, "top": 1 - 0.55 / height, "bottom": 0.4 / height}
    axes = figure.subplots(
        rows, columns, squeeze=False, gridspec_kw=margins | {"hspace": 0.5 / panel, "wspace": 0.25}
    )
    for ax in axes.flat:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.yaxis.set_major_locator(MaxNLocator(4))
    for ax in axes[-1]:
        ax.set_xlabel("step")
    return figure, axes


def _saved(figure: Figure, kind: str) -> bytes:
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="upper center", ncols=5, columnspacing=1.2)
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=160, metadata=FORMATS[kind])
    return stream.getvalue()


def _band(ax: Any, steps: Floats, lower: Floats, upper: Floats, truth: Floats | None) -> None:
    """The first, wide boxes and boxes that explode run off the scale, so that the rest can be seen."""
    late = slice(len(steps) // 10, None)
    values = np.concatenate([lower[late], upper[late], [] if truth is None else truth])
    values = values[np.abs(values) < 1e100]
    lowest, highest = (values.min(), values.max()) if len(values) else (-1, 1)
    if truth is not None and len(truth):
        reach = 20 * max(np.ptp(truth), np.median(np.nan_to_num(upper - lower, posinf=0)[:5]), 1e-9)
        if highest - lowest > 50 * reach:
            lowest, highest = truth.min() - reach, truth.max() + reach
    pad = 0.15 * (highest - lowest) or 0.1 * abs(highest) or 1
    ax.set_ylim(lowest - pad, highest + pad)
    lower, upper = (np.clip(end, lowest - 2 * pad, highest + 2 * pad) for end in (lower, upper))
    ax.fill_between(
        steps, lower, upper, facecolor=BAND, edgecolor=EDGE, linewidth=0.4, label="the observer's box"
    )
    if truth is not None:
        ax.plot(steps, truth, color="black", label="true value")


def _boxes_row(axes: Any, signal: Signal) -> None:
    keep = slice(None, None, 1 + len(signal.lower) // MOST_POINTS)
    steps, lower, upper, truth = (
        x[keep] for x in (np.arange(0.0, len(signal.lower)), signal.lower, signal.upper, signal.truth)
    )
    _band(axes[0], steps, lower, upper, truth)
    _band(axes[1], steps, lower - truth, upper - truth, np.zeros(len(steps)))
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
    with _style():
        figure, axes = _grid(len(signals) + (trace is not None), 2)
        for row, signal in zip(axes, signals, strict=False):
            _boxes_row(row, signal)
        if trace is not None:
            _norms_row(axes[-1], trace)
        return _saved(figure, kind)


def widths(signals: list[Signal], kind: str) -> bytes:
    """Simulated widths under the predicted bounds."""
    with _style():
        figure, axes = _grid((len(signals) + 1) // 2, min(2, len(signals)))
        for ax, signal in zip(axes.flat, signals, strict=False):
            _widths_panel(ax, signal.title, signal.upper - signal.lower, signal.predicted, signal.steady)
        if axes.size > len(signals):
            axes[-1, -1].remove()
            axes[-2, -1].set_xlabel("step")
        return _saved(figure, kind)


def log(certificate: Certificate, envelope: Envelope, episodes: Episodes, kind: str) -> bytes:
    """The trusted boxes along a log, its alarms, and their episodes."""
    model, (steps, lower, upper, has_alarm) = certificate.model, envelope.outline()
    alarms = steps[has_alarm]
    titles = [title(name, "state") for name in model.states]
    titles += [title(name, "unknown input") for name in model.unknown_inputs]
    with _style():
        figure, axes = _grid(len(envelope.columns), 1)
        for j, (ax, column) in enumerate(zip(axes[:, 0], envelope.columns, strict=True)):
            _band(ax, steps, lower[:, j], upper[:, j], None)
            ax.set_title(titles[column])
            if len(alarms):
                spans = [(episode.first - 0.5, episode.last - episode.first + 1) for episode in episodes.kept]
                shade = {"color": ALARM, "alpha": 0.15, "linewidth": 0.5, "label": "episode of alarms"}
                ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **shade)
                marks = {"marker": "v", "markersize": 4, "linestyle": "", "color": ALARM, "clip_on": False}
                ax.plot(
                    alarms,
                    np.full(len(alarms), 0.96),
                    transform=ax.get_xaxis_transform(),
                    label="alarm",
                    **marks,
                )
        return _saved(figure, kind)


def _noise_label(kind: str, names: tuple[str, ...], radii: Floats) -> tuple[str, float]:
    """An axis shows the widest entry. The others keep their proportion to it."""
    widest_entry = int(radii.argmax())
    others = ", the others in proportion" if len(names) > 1 else ""
    return f"{kind} noise: radius for {drawable(names[widest_entry], 26)}{others}", radii[widest_entry]


def trade(model: Model, fitted: Fitted, base: Noise, pairs: list[tuple[float, float]], kind: str) -> bytes:
    """`pairs` are least factors on the process noise and the measurement noise of `base`."""
    of_w, of_v = np.split(exact.nearest(base.radius), [model.n])
    (w_label, w), (v_label, v) = (
        _noise_label("process", model.states, of_w),
        _noise_label("measurement", model.outputs, of_v),
    )
    with _style():
        figure = Figure(figsize=(WIDTH, 4))
        ax = figure.subplots(gridspec_kw={"left": 0.12, "right": 0.97, "top": 0.86, "bottom": 0.12})
        ax.set(xlabel=w_label, ylabel=v_label, xscale="log", yscale="log", xmargin=0.05)
        ax.set_title("Data can prove bounds too small, and never large enough")
        for label, noise, marker in (
            ("fitted", fitted.base.times(fitted.factor), "o"),
            ("the file's", Noise.of(model), "x"),
        ):
            radii = exact.nearest(noise.radius)
            point = radii[of_w.argmax()], radii[model.n + of_v.argmax()]
            if min(point) > 0:
                ax.plot(*point, marker, color="black", label=label, zorder=3)
        if pairs:
            xs, ys = (np.array(pairs) * [w, v]).T
            ax.plot(xs, ys, ".-", color=EDGE, label="least noise, on the stretch that forces the fit")
            left, bottom = ax.get_xlim()[0], ax.get_ylim()[0]
            ax.fill_between([left, *xs], [ys[0], *ys], bottom, color=BAND, label="too small")
            ax.set(xlim=(left, None), ylim=(bottom, None))
        for axis in ax.xaxis, ax.yaxis:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_locator(NullLocator())
        return _saved(figure, kind)

"""What all plots share: formats, colours, margins, and the band of a box."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from certify.arithmetic.exact import Floats
from certify.base.errors import InputError
from certify.output.fonts import drawable

MOST_POINTS = 2000
WIDTH = 6.7  # inches, the report's text width
BAND, EDGE, ALARM = "0.82", "0.45", "#b3261e"
PROVED, FLOOR = "#1f4e8c", "#c77c00"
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


def image_format(path: Path) -> str:
    if (suffix := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(
            "cannot draw this kind of image; end the name in .png, .svg or .pdf", "output", str(path)
        )
    return suffix


def title(name: str, kind: str) -> str:
    return f"{drawable(name, 26)} ({kind})"


@contextmanager
def styled() -> Iterator[None]:
    """Our own style, whatever the user's matplotlibrc says."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with (
        matplotlib.rc_context(defaults | STYLE),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield


def grid(rows: int, columns: int) -> tuple[Figure, Any]:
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


def saved(figure: Figure, kind: str) -> bytes:
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="upper center", ncols=5, columnspacing=1.2)
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=160, metadata=FORMATS[kind])
    return stream.getvalue()


def band(ax: Any, steps: Floats, lower: Floats, upper: Floats, truth: Floats | None) -> None:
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

"""What all plots share: formats, colours, margins, and the band of a box."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from certify.arithmetic import rational
from certify.arithmetic.exact import Floats
from certify.base.errors import InputError
from certify.model.system import Model
from certify.output import fonts
from certify.output.fonts import drawable

MOST_POINTS, LEGEND_COLUMNS = 2000, 4
WIDTH = 6.7  # inches, the report's text width
# They differ in lightness, and each use also has its own line or marker, so grey printing loses nothing.
BAND, EDGE, PROVED, FLOOR, ALARM = "#c9dcf2", "#5b8cc4", "#1f4e8c", "#c77c00", "#b3261e"
FORMATS = {"png": {"Software": None}, "svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "axes.titlesize": 9,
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


def step_length(model: Model) -> float:
    """The length of a step in the plant's unit of time, or 1 if it has none."""
    return 1.0 if model.discretization is None else rational.nearest(model.discretization.dt)


def grid(rows: int, columns: int, model: Model) -> tuple[Figure, Any]:
    """Panels along time. The margins are fixed, in inches: a layout engine would draw everything twice."""
    panel = 1.25 if rows == 1 else 0.88
    height = rows * panel + (rows - 1) * 0.5 + 1.05
    figure = Figure(figsize=(WIDTH, height))
    margins = {"left": 0.105, "right": 0.975, "top": 1 - 0.6 / height, "bottom": 0.45 / height}
    axes = figure.subplots(
        rows, columns, squeeze=False, gridspec_kw=margins | {"hspace": 0.5 / panel, "wspace": 0.28}
    )
    for ax in axes.flat:
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=model.discretization is None))
        ax.yaxis.set_major_locator(MaxNLocator(4))
    for ax in axes[-1]:
        ax.set_xlabel(time_label(model))
    return figure, axes


def time_label(model: Model) -> str:
    return "step" if model.discretization is None else f"time (a step is {step_length(model):.4g})"


def _use_installed_fonts(figure: Figure) -> None:
    for text in figure.findobj(Text):
        if needed := fonts.needed(text.get_text()):
            for font in needed:
                font_manager.fontManager.addfont(font.path)
            text.set_fontfamily([STYLE["font.family"], *(font.family for font in needed)])


def saved(figure: Figure, kind: str, columns: int = LEGEND_COLUMNS) -> bytes:
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    spacing = {"columnspacing": 1.2, "handletextpad": 0.5, "labelspacing": 0.25, "borderaxespad": 0.2}
    columns = columns if len(entries) <= columns else math.ceil(len(entries) / 2)
    figure.legend(entries.values(), entries, loc="upper center", ncols=columns, **spacing)
    _use_installed_fonts(figure)
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=160, metadata=FORMATS[kind])
    return stream.getvalue()


def band(ax: Any, steps: Floats, lower: Floats, upper: Floats, truth: Floats | None) -> None:
    """Draw boxes along time, with the truth if it is given.

    The first, wide boxes and boxes that explode run off the scale, so that the rest can be seen.
    """
    late = slice(len(steps) // 10, None)
    is_narrow = upper - lower <= 3 * np.nanmedian((upper - lower)[late])
    values = np.concatenate(
        [lower[late], upper[late], lower[is_narrow], upper[is_narrow], [] if truth is None else truth]
    )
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
        steps, lower, upper, facecolor=BAND, edgecolor=EDGE, linewidth=0.5, label="the observer's box"
    )
    if truth is not None:
        ax.plot(steps, truth, color="black", label="true value")

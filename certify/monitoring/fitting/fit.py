"""From logs to the least noise that explains them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from certify.base.errors import InputError
from certify.loading.logs import reading
from certify.model.form.lifted import first_doubt
from certify.monitoring import replay
from certify.monitoring.fitting.noise import Noise, natural_sizes
from certify.monitoring.fitting.search import LARGEST, SLACK, Bracket, Search, tools_for
from certify.monitoring.fitting.windows import Window, windows
from certify.monitoring.tight import TightMonitor
from certify.monitoring.tools import Solvers
from certify.proof.problem import Problem

PRECISION, TRADE_PRECISION, NONLINEAR_TRADE_PRECISION = 1e-4, 0.02, 0.1
RATIOS = (1 / 64, 1 / 16, 1 / 4, 1, 4, 16, 64)  # of the factor on w to that on v
WIDENING, MOST_WIDENINGS = 1.25, 12

Progress = Callable[[float, str], None]  # the share of the logs that is read, and what is being done


@dataclass(frozen=True, eq=False)
class Fitted:
    """The factors are on `base`: the file's noise, or with `is_resized`, that with sizes for its zeros.

    `factor` is infinite if none explains the logs. `lines` of `window` refute `too_small`.
    """

    base: Noise
    is_resized: bool
    is_affine: bool
    factor: float
    too_small: float
    is_proved: bool
    window: Window | None
    lines: list[int]
    stray_input: str | None = None  # one that is outside its range on that line

    @property
    def explains(self) -> bool:
        return math.isfinite(self.factor)

    @property
    def scale(self) -> float | None:
        return self.factor if self.explains and not self.is_resized else None


class Trade(NamedTuple):
    """Pairs of factors on the w and the v of `base`, for the window that forces the fit."""

    base: Noise
    least: list[tuple[float, float]]
    refuted: list[tuple[float, float]]


class Fitter:
    def __init__(
        self,
        problem: Problem,
        logs: Sequence[Path],
        options: reading.Options,
        solvers: Solvers,
        progress: Progress = lambda share, note: None,
    ) -> None:
        if first_doubt(problem.model) is not None:
            message = "a formula may be undefined on the domain; `certify FILE` says where"
            raise InputError(message, "domain", line=problem.lines.get("domain"))
        self.problem, self.logs, self.options, self.solvers = problem, logs, options, solvers
        self.progress, self.share, self.task = progress, 0.0, ""
        self.notes: dict[Path, list[str]] = {}
        self.warnings: dict[Path, list[str]] = {}
        self.is_split = False  # some log took more than one window

    def _tick(self) -> None:
        self.progress(self.share, self.task)

    def _chunks(self, path: Path, is_tight: bool = False) -> Iterator[reading.Chunk]:
        with reading.opened(path, self.problem.model, self.options) as log:
            self.notes[path], self.warnings[path] = log.notes, log.warnings
            size, done = max(path.stat().st_size, 1), 0.0
            for chunk in replay.in_pieces(log.chunks()) if is_tight else log.chunks():
                self.share = (self.logs.index(path) + done) / len(self.logs)
                yield chunk
                done = min(chunk.bytes_read / size, 1.0)

    def _windows(self) -> Iterator[Window]:
        for path in self.logs:
            for count, window in enumerate(windows(str(path), self._chunks(path))):
                self.is_split |= count > 0
                yield window

    def _scaled(self, base: Noise, is_resized: bool) -> Fitted:
        search, found = Search(self.problem, base, self.solvers, self._tick), Bracket()
        names, ranges, is_affine = self.problem.model.inputs, search.plant.inputs, search.is_affine
        for window in self._windows():
            u = window.values[:, : len(names)]
            if (is_stray := (u < ranges.lowest.T) | (u > ranges.highest.T)).any():
                row, j = np.argwhere(is_stray)[0].tolist()
                lines = [window.lines[row]]
                return Fitted(base, is_resized, is_affine, math.inf, LARGEST, True, window, lines, names[j])
            found = search.least(window, found, PRECISION)
            if math.isinf(found.enough):
                break
        if (refutation := found.refutation) is None:
            return Fitted(base, is_resized, is_affine, 0.0, 0.0, True, None, [])
        too_small = min(refutation.factor, LARGEST) * (1 - SLACK)
        is_proved = math.isfinite(found.enough) and search.proves(refutation, too_small)
        where = refutation.window, refutation.lines
        return Fitted(base, is_resized, is_affine, found.enough, too_small, is_proved, *where)

    @np.errstate(all="ignore")
    def fit(self) -> Fitted:
        self.task, model = "the least noise", self.problem.model
        noise = Noise.of(model)
        found = self._scaled(noise, is_resized=False)
        if found.explains or found.stray_input or found.window is None or noise.radius.astype(bool).all():
            return found
        y = found.window.values[:, len(model.inputs) :]
        sizes = natural_sizes(self.problem.observer.form(model), y)
        return self._scaled(noise.with_zeros_as(sizes).rounded_up(), is_resized=True)

    @np.errstate(all="ignore")
    def trade(self, fitted: Fitted) -> Trade:
        if fitted.window is None:
            return Trade(fitted.base, [], [])
        model, base, least, refuted = self.problem.model, fitted.base, [], []
        if not all(part.astype(bool).any() for part in np.split(base.radius, [base.states])):
            y = fitted.window.values[:, len(model.inputs) :]
            base = base.with_zeros_as(natural_sizes(self.problem.observer.form(model), y)).rounded_up()
        precision = TRADE_PRECISION if fitted.is_affine else NONLINEAR_TRADE_PRECISION
        enough = fitted.factor * math.sqrt(max(RATIOS))
        for done, ratio in enumerate(RATIOS):
            self.share, self.task = done / len(RATIOS), "the trade between the noises"
            w, v = enough * math.sqrt(ratio), enough / math.sqrt(ratio)
            search = Search(self.problem, base.times(w, v), self.solvers, self._tick)
            found = search.least(fitted.window, Bracket(), precision)
            if 0 < found.enough < math.inf:
                least.append((found.enough * w, found.enough * v))
                if found.too_small > 0:
                    refuted.append((found.too_small * w, found.too_small * v))
                enough *= 2 * found.enough  # the next ratio halves v, so it starts from noise that serves
        return Trade(base, least, refuted)

    def _is_quiet(self, noise: Noise, path: Path) -> bool:
        monitor = TightMonitor(tools_for(self.problem, noise, self.solvers), explains=False)
        for rows in replay.replay(monitor, self._chunks(path, is_tight=True)):
            self._tick()
            if rows.alarm.any():
                return False
        return True

    def with_margin(self, fitted: Fitted, margin: float) -> tuple[Noise, float]:
        """The noise to write, and the margin that it has. Logs that need no noise leave the file's.

        A nonlinear plant's polytope is too large, so there the margin grows until a tight run is quiet.
        """
        if fitted.factor == 0:
            return fitted.base, margin
        self.task = "a run with the new noise"
        for _ in range(MOST_WIDENINGS):
            noise = fitted.base.times(fitted.factor * (1 + margin)).rounded_up()
            if fitted.is_affine or all(self._is_quiet(noise, path) for path in self.logs):
                return noise, margin
            margin = (1 + margin) * WIDENING - 1
        message = "far larger noise still raises an alarm; `certify observe --tight` names its row"
        raise InputError(message, "log")

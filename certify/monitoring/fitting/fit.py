"""From logs to the least noise that explains them."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base.errors import InputError, counted
from certify.loading.logs import reading
from certify.model.form.lifted import first_doubt
from certify.model.system import Model
from certify.monitoring import replay
from certify.monitoring.fitting import reach
from certify.monitoring.fitting.noise import Noise, natural_sizes
from certify.monitoring.fitting.search import Bracket, ScaleSearch, parts_for
from certify.monitoring.fitting.sources import NoiseSource
from certify.monitoring.fitting.turns import TurnCounter
from certify.monitoring.fitting.windows import LogWindow, windows
from certify.monitoring.parts import MonitorParts, Solvers
from certify.monitoring.tight import TightMonitor
from certify.proof.certificate import Certificate
from certify.proof.problem import Problem
from certify.runtime.common.boxes import Boxes, Domain

PRECISION, TRADE_PRECISION, NONLINEAR_TRADE_PRECISION = 1e-4, 0.02, 0.1
RATIOS = (1 / 64, 1 / 16, 1 / 4, 1, 4, 16, 64)  # of the factor on w to that on v
WIDE_GAP = 1.05  # the ratio of enough to too small, past which a stronger refutation is sought
STARTS, RETRY_GAP = (0.5, 0.8), 1.5  # shares of the states' boxes; the gap past which the next is tried
WIDENING, MOST_WIDENINGS = 1.25, 12
GUESSED_TURNS = (
    "The log contradicts the file's noise, so each sample that wraps was put in the nearest turn. "
    "The fit holds for that count; fit the new file again to confirm it."
)
UNKNOWN_TURNS = "The fit leaves out {} whose turn could not be told."

Progress = Callable[[float, str], None]  # the share of the logs that is read, and what is being done
# The factor that some run of the plant needs to give the window, or ∞. It starts near some states, may end
# at a goal, and ticks now and then.
Explainer = Callable[[Model, Noise, LogWindow, Floats, float, Callable[[], None]], float]


class Refuted(NamedTuple):
    """These lines of the window refute the factor. With a `stray_input`, they refute every factor."""

    factor: float
    is_proved: bool
    window: LogWindow
    lines: list[int]
    stray_input: str | None = None  # one that is outside its range on that line


@dataclass(frozen=True, eq=False)
class Fitted:
    """The factors are on `base`: the file's noise, or with `is_resized`, that with sizes for its zeros.

    With `has_run`, a run of the plant gives each window within `factor`, and `hardest` needs it all.
    Otherwise `factor` is only the least that is not refuted, and infinite if all that were tried are.
    """

    base: Noise
    is_resized: bool
    factor: float
    has_run: bool
    hardest: LogWindow
    refuted: Refuted | None
    is_split: bool = False  # some log took more than one window

    @property
    def has_factor(self) -> bool:
        return math.isfinite(self.factor) and (self.has_run or self.factor > 0)

    @property
    def fails(self) -> bool:
        return math.isinf(self.factor)

    @property
    def scale(self) -> float | None:
        return self.factor if self.has_factor and not self.is_resized else None


class Trade(NamedTuple):
    """Pairs of factors on the w and the v of `base`, for the hardest window.

    A run gives it within each of `least`, and each of `refuted` is proved too small.
    """

    base: Noise
    least: list[tuple[float, float]]
    refuted: list[tuple[float, float]]


class Fitter:
    def __init__(
        self,
        problem: Problem,
        logs: Sequence[NoiseSource],
        options: reading.Options,
        solvers: Solvers,
        explainer: Explainer,
        prover: Callable[[Problem], Certificate],
        progress: Progress = lambda share, note: None,
    ) -> None:
        """`prover` gives the observer that counts the turns, if some output wraps."""
        if first_doubt(problem.model) is not None:
            message = "a formula may be undefined on the domain; `certify FILE` says where"
            raise InputError(message, "domain", line=problem.lines.get("domain"))
        self.written, self.logs, self.options, self.solvers = problem, logs, options, solvers
        self.problem, self.counting = problem, None  # the searches take the outputs unwrapped
        self.is_count_proved = True  # for any noise within the file's
        if problem.model.extensions.periods:
            self.counting = MonitorParts(prover(problem), solvers)
            if not self.counting.certificate.has_guarantee:
                remedy = "`certify FILE` says why it is not. A rough guess at the noise will do"
                message = f"to count the turns of an output that wraps, the file must be certified; {remedy}"
                raise InputError(message, "observer", line=problem.lines.get("periods"))
            model = replace(problem.model, extensions=replace(problem.model.extensions, periods={}))
            self.problem = replace(problem, model=model)
        self.explainer, self.progress, self.share, self.task = explainer, progress, 0.0, ""
        self.notes: dict[str, list[str]] = {}
        self.warnings: dict[str, list[str]] = {}
        self.is_split = False  # some log took more than one window

    def _tick(self) -> None:
        self.progress(self.share, self.task)

    def _chunks(self, index: int, is_tight: bool = False) -> Iterator[reading.Chunk]:
        name, source = self.logs[index]
        with reading.opened(source, self.written.model, self.options) as log:
            self.notes[name], self.warnings[name] = log.notes, log.warnings
            size, done = max(source.stat().st_size, 1) if isinstance(source, Path) else math.inf, 0.0
            chunks = self._unwrapped(name, log.chunks())
            for chunk in replay.in_pieces(chunks) if is_tight else chunks:
                self.share = (index + done) / len(self.logs)
                yield chunk
                done = min(chunk.bytes_read / size, 1.0)

    def _unwrapped(self, name: str, chunks: Iterator[reading.Chunk]) -> Iterator[reading.Chunk]:
        if self.counting is None:
            yield from chunks
            return
        counter = TurnCounter(self.counting)
        for chunk in counter.unwrapped(chunks):
            self.is_count_proved &= not counter.has_alarm
            yield chunk
        if counter.has_alarm:
            self.warnings[name].append(GUESSED_TURNS)
        if count := counter.monitor.uncounted.total():
            self.warnings[name].append(UNKNOWN_TURNS.format(counted(count, "sample")))

    def _windows(self) -> Iterator[LogWindow]:
        for index, source in enumerate(self.logs):
            for count, window in enumerate(windows(source.name, self._chunks(index))):
                self.is_split |= count > 0
                yield window

    def _stray(self, window: LogWindow, ranges: Domain) -> Refuted | None:
        names = self.problem.model.inputs
        u = window.values[:, : len(names)]
        for row, j in np.argwhere((u < ranges.lowest.T) | (u > ranges.highest.T)).tolist():
            return Refuted(math.inf, True, window, [window.lines[row]], names[j])
        return None

    def _sizes(self, window: LogWindow) -> Floats:
        model = self.problem.model
        return natural_sizes(self.problem.observer.form(model), window.values[:, len(model.inputs) :])

    def _needed(self, search: ScaleSearch, window: LogWindow, goal: float) -> float:
        """The factor that the best run found needs. A second start escapes a flat spot, as that of x²."""
        model, needed = self.problem.model, math.inf
        for share in STARTS:
            states = search.likely_states(share)
            needed = min(needed, self.explainer(model, search.noise, window, states, goal, self._tick))
            if needed <= RETRY_GAP * goal:
                break
        return needed

    def _scaled(self, base: Noise, windows: Iterator[LogWindow], precision: float) -> Fitted:
        """Refutations bound the factor from below, and runs of the plant from above."""
        hardest = next(windows)
        unit = base.unit(self._sizes(hardest))
        search = ScaleSearch(self.problem, base.times(unit), self.solvers, self._tick)
        bracket, enough = Bracket(), 0.0
        for window in itertools.chain([hardest], windows):
            if (stray := self._stray(window, search.plant.inputs)) is not None:
                return Fitted(base, False, math.inf, False, window, stray)
            bracket = search.least(window, bracket, precision)
            if math.isinf(bracket.enough):
                enough = math.inf
                break
            if math.isfinite(enough):
                needed = self._needed(search, window, max(enough, bracket.too_small * (1 + precision)))
                if needed > enough:
                    enough, hardest = needed, window
        has_run, refuted = math.isfinite(enough), None
        if (refutation := bracket.refutation) is not None:
            too_small, is_proved = search.verdict(refutation)
            if is_proved or too_small < enough:  # a run outweighs an estimate
                refuted = Refuted(too_small * unit, is_proved, refutation.window, refutation.lines)
            if is_proved and enough <= too_small:  # the run's noise was taken for rounding
                has_run = False
            hardest = hardest if has_run else refutation.window
        not_refuted = 0.0 if refutation is None else bracket.enough
        factor = (enough if has_run else not_refuted) * unit
        return Fitted(base, False, factor, has_run, hardest, refuted, self.is_split)

    def _sharpened(self, fitted: Fitted) -> Fitted:
        """Take a differential equation's refutation on a narrower domain, if that is stronger.

        The domain holds the runs within the fitted factor, so it serves for none that is larger. A late
        output tells of states from before the window, which it need not hold.
        """
        model, window = self.problem.model, fitted.hardest
        known = 0.0 if fitted.refuted is None else fitted.refuted.factor
        if not (model.extensions.is_continuous and fitted.has_run and fitted.factor > WIDE_GAP * known):
            return fitted
        if model.extensions.output_delays:
            return fitted
        noise = fitted.base.times(fitted.factor)
        states = Boxes.side_by_side(
            ScaleSearch(self.problem, noise, self.solvers, self._tick).boxes(window, 1.0)
        )
        narrower = reach.narrowed(model, states, window.values[:, : len(model.inputs)].T)
        search = ScaleSearch(replace(self.problem, model=narrower), noise, self.solvers, self._tick)
        if (refutation := search.least(window, Bracket(), PRECISION).refutation) is None:
            return fitted
        share, is_proved = search.verdict(refutation)
        too_small = math.nextafter(share * fitted.factor, 0)
        if not (is_proved and known < too_small < fitted.factor):
            return fitted
        return replace(fitted, refuted=Refuted(too_small, True, window, refutation.lines))

    @np.errstate(all="ignore")
    def fit(self) -> Fitted:
        self.task, noise = "the least noise", Noise.of(self.problem.model)
        found = self._scaled(noise, self._windows(), PRECISION)
        sizes = self._sizes(found.hardest)
        has_stray_input = found.refuted is not None and found.refuted.stray_input is not None
        if not found.has_factor and not has_stray_input and noise.zeros(sizes).any():
            found = self._scaled(noise.with_zeros_as(sizes), self._windows(), PRECISION)
            found = replace(found, is_resized=True)
        found = self._sharpened(found)
        if self.counting is not None and (refuted := found.refuted) is not None and not has_stray_input:
            # With more noise than the observer allowed for, another count of the turns might fit.
            is_covered = self.is_count_proved and not found.is_resized and refuted.factor <= 1
            found = replace(found, refuted=refuted._replace(is_proved=refuted.is_proved and is_covered))
        return found

    @np.errstate(all="ignore")
    def trade(self, fitted: Fitted) -> Trade:
        if fitted.factor == 0:
            return Trade(fitted.base, [], [])
        base, least, refuted = fitted.base.times(fitted.factor), [], []
        if not all(part.astype(bool).any() for part in np.split(base.radius, [base.states])):
            base = base.with_zeros_as(self._sizes(fitted.hardest))
        precision = TRADE_PRECISION if self.problem.model.is_affine else NONLINEAR_TRADE_PRECISION
        enough = math.sqrt(max(RATIOS))
        for done, ratio in enumerate(RATIOS):
            self.share, self.task = done / len(RATIOS), "the trade between the noises"
            w, v = enough * math.sqrt(ratio), enough / math.sqrt(ratio)
            found = self._sharpened(self._scaled(base.times(w, v), iter([fitted.hardest]), precision))
            if found.refuted is not None and found.refuted.is_proved and self.counting is None:
                refuted.append((found.refuted.factor * w, found.refuted.factor * v))
            if 0 < found.factor < math.inf:
                if found.has_run:
                    least.append((found.factor * w, found.factor * v))
                enough *= 2 * found.factor  # the next ratio halves v, so it starts from noise that serves
        return Trade(base, least, refuted)

    def _is_quiet(self, noise: Noise, index: int) -> bool:
        monitor = TightMonitor(parts_for(self.problem, noise, self.solvers), explains=False)
        for rows in replay.Replay(monitor).rows(self._chunks(index, is_tight=True)):
            self._tick()
            if rows.alarm.any():
                return False
        return True

    def with_margin(self, fitted: Fitted, margin: float) -> tuple[Noise, float]:
        """The noise to write, and the margin that it has. A factor of 0 leaves the file's.

        Where no run shows that the noise is enough, the margin grows until a tight observer is quiet. So it
        does on a nonlinear plant's long log, whose windows may hold runs that are far apart.
        """
        if fitted.factor == 0:
            return Noise.of(self.problem.model), margin
        is_shown = fitted.has_run and (self.problem.model.is_affine or not fitted.is_split)
        self.task = "a run with the new noise"
        for _ in range(MOST_WIDENINGS):
            noise = fitted.base.times(fitted.factor * (1 + margin)).rounded_up()
            if is_shown or all(self._is_quiet(noise, k) for k in range(len(self.logs))):
                return noise, margin
            margin = (1 + margin) * WIDENING - 1
        message = "far larger noise still raises an alarm; `certify observe --tight` names its row"
        raise InputError(message, "log")

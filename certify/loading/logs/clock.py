"""A log's times, checked and turned into steps."""

from collections.abc import Iterable, Iterator

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.base.errors import counted
from certify.loading.logs.rates import CLOCK_ERROR
from certify.loading.logs.samples import Chunk, Integers, Remarks, Samples, Tally, time_error

JITTER = 0.4 + 1e-9  # of a step
BLOCK = 32  # intervals, over which the rate is checked again
SHORT_GAP = 10  # steps; a longer one says nothing of the rate


def in_order(parts: Iterable[Samples], allows_ties: bool, remarks: Remarks) -> Iterator[Samples]:
    """The rows without their repeats. Time must be there, and must not run backwards."""
    repeats, last_time, last_values = Tally(), -np.inf, None
    for values, times, lines, bytes_read in parts:
        assert times is not None
        if np.isnan(times).any():
            raise time_error("this row has no time; remove the row", lines[np.isnan(times).argmax()])
        earlier = np.concatenate([[last_time], times[:-1]])
        if (times < earlier).any():
            at = int((times < earlier).argmax())
            problem = f"time runs backwards, by {earlier[at] - times[at]:.6g}"
            raise time_error(f"{problem}; sort the rows, or split the log here", lines[at])
        before = np.vstack([values[:1] if last_values is None else last_values, values[:-1]])
        is_same = ((values == before) | (np.isnan(values) & np.isnan(before))).all(axis=1)
        is_tie = times == earlier
        if not allows_ties and (is_tie & ~is_same).any():
            problem = "this row has the time of the one before, but other values"
            remedy = "log the time with more digits, or remove the wrong row"
            raise time_error(f"{problem}; {remedy}", lines[(is_tie & ~is_same).argmax()])
        last_time, last_values, kept = times[-1], values[-1:], ~(is_tie & is_same)
        repeats.add(lines[~kept])
        if kept.any():
            yield Samples(values[kept], times[kept], lines[kept], bytes_read)
    if repeats.count:
        remarks.warnings.append(
            f"Left out {counted(repeats.count, 'repeated row')}, the first on line {repeats.line}: "
            "a row with the time and the values of the one before is the same sample."
        )


def check_gaps(intervals: Floats, lines: Integers) -> None:
    """The intervals are in steps."""
    if (is_long := intervals > limits.LOG_GAP_STEPS + 1.5).any():
        at = int(is_long.argmax())
        problem = f"the gap before this row is {intervals[at] - 1:.6g} steps"
        problem += f", over the limit of {limits.LOG_GAP_STEPS:,}"
        raise time_error(f"{problem}; check its time, or split the log here", lines[at])


def _uneven(intervals: Floats, counts: Floats) -> tuple[int, float] | None:
    """Where the rows first leave the rate, and their step there. Jitter cancels over a block."""
    is_odd = (counts < 2) & (np.abs(intervals - 1) > JITTER) | (counts == 2) & (intervals < 2 - JITTER)
    if is_odd.any():
        return int(is_odd.argmax()), float(intervals[is_odd.argmax()])
    short = np.flatnonzero(counts <= SHORT_GAP)
    if len(short) < BLOCK:
        return None
    whole = short[: len(short) // BLOCK * BLOCK]
    blocks = np.concatenate([whole, short[-BLOCK:]]).reshape(-1, BLOCK)
    errors = intervals[blocks] / counts[blocks] - 1
    allowed = 1.5 * CLOCK_ERROR + 5 * errors.std(axis=1) / np.sqrt(BLOCK)
    if (is_off := np.abs(errors.mean(axis=1)) > allowed).any():
        block = blocks[is_off.argmax()]
        return int(block[0]), float(np.median(intervals[block]))
    return None


def stepped(parts: Iterable[Samples], step: float, dt: float | None) -> Iterator[Chunk]:
    """Each interval is judged by itself, so that a clock's small error never adds up to a step."""
    last_time, last_step = None, -1
    for values, times, lines, bytes_read in parts:
        assert times is not None
        with np.errstate(over="ignore"):
            intervals = np.diff(times, prepend=times[0] if last_time is None else last_time) / step
        if last_time is None:
            intervals[0] = 1
        check_gaps(intervals, lines)
        counts = np.rint(intervals)
        if uneven := _uneven(intervals, counts):
            at, size = uneven
            problem = f"the log's step here is {size * step:.6g}"
            if dt is None:
                raise time_error(f"{problem}, but its usual step is {step:.6g}; split the log", lines[at])
            problem += f", but dt is {dt:.6g}" + ("" if step == dt else f", or {step:.6g} in the log's unit")
            raise time_error(f"{problem}; split the log, or read it with --resample", lines[at])
        steps = last_step + np.cumsum(counts.astype(np.int64))
        last_time, last_step = times[-1], int(steps[-1])
        yield Chunk(values, steps, lines.tolist(), bytes_read)

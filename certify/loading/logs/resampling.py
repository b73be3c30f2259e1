"""A faster log, brought to the plant's step. This rests on assumptions that no proof covers."""

from collections.abc import Iterable, Iterator

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.base.errors import listed
from certify.loading.logs.clock import check_gaps
from certify.loading.logs.samples import Chunk, Integers, Samples
from certify.model.system import Model
from certify.model.variables import INPUTS

ON_THE_GRID = 1e-4  # of a step: the rounding of a written time


def _reads_inputs(model: Model, output: int) -> bool:
    formula = model.g.remainder.get(output)
    variables = () if formula is None else formula.variables
    in_formula = any(INPUTS <= j < INPUTS + len(model.inputs) for j in variables)
    return in_formula or bool(model.D[output].astype(bool).any())


class Resampler:
    """Positions are times in steps since the first row."""

    def __init__(self, model: Model, step: float, usual: float) -> None:
        self.model, self.step, self.usual = model, step, usual / step
        self.hold = max(1.5 * self.usual, 0.5)  # how long a row's input lasts, if no row follows
        self.reach = min(max(self.usual, 0.1), 0.5)  # how far from a step's time its output may be
        self.direct = [i for i in range(model.l) if _reads_inputs(model, i)]

    def assumptions(self) -> str:
        text = (
            "--resample assumes that an input's mean over a step stands for a held input, with each row "
            f"lasting until the next, for at most {self.hold:.2g} steps; and that the sample nearest a "
            f"step's time, within {self.reach:.2g} steps, is the output then. Steps with no row are gaps. "
        )
        if self.direct:
            names = listed(self.model.outputs[i] for i in self.direct)
            text += f"An output that reads an input directly ({names}) is averaged too while inputs move. "
        return text + "None of this is proved: the boxes hold only if the noise bounds cover its error."

    def chunks(self, parts: Iterable[Samples]) -> Iterator[Chunk]:
        origin, done, bytes_read = None, 0, 0
        positions, lines = np.empty(0), np.empty(0, np.int64)
        values = np.empty((0, len(self.model.inputs) + self.model.l))
        for part in parts:
            assert part.times is not None
            origin, bytes_read = part.times[0] if origin is None else origin, part.bytes_read
            with np.errstate(over="ignore", invalid="ignore"):
                new = (part.times - origin) / self.step
                new = np.where(np.abs(new - np.rint(new)) < ON_THE_GRID, np.rint(new), new)
                positions, lines = np.concatenate([positions, new]), np.concatenate([lines, part.lines])
                check_gaps(np.diff(positions), lines[1:])
            values, end = np.vstack([values, part.values]), int(positions[-1])
            if len(steps := self._steps(positions, done, end)):
                yield self._chunk(steps, positions, values, lines, bytes_read)
            done, kept = end, max(0, int(np.searchsorted(positions, end - self.reach)) - 1)
            positions, values, lines = positions[kept:], values[kept:], lines[kept:]
        yield self._chunk(self._steps(positions, done, done + 2), positions, values, lines, bytes_read)

    def _steps(self, positions: Floats, first: int, end: int) -> Integers:
        """Those with a row in them, or just before them."""
        steps = np.union1d(np.floor(positions), np.floor(positions + self.reach / 2)).astype(np.int64)
        return steps[(steps >= first) & (steps < end)]

    def _chunk(self, steps: Integers, positions: Floats, values: Floats, lines: Integers, read: int) -> Chunk:
        inputs = len(self.model.inputs)
        result, is_steady = self._means(steps, positions, values)
        for i in range(self.model.l):
            means, column = result[:, inputs + i], values[:, inputs + i]
            nearest, present = np.full(len(steps), np.nan), np.flatnonzero(~np.isnan(column))
            if len(present):
                rows = present[_nearest(positions[present], steps)]
                is_near = np.abs(positions[rows] - steps) < self.reach - ON_THE_GRID
                nearest[is_near] = column[rows[is_near]]
            # Its direct term must see the same input as the observer does.
            is_averaged = ~is_steady[:, :inputs].all(axis=1) & (i in self.direct)
            result[:, inputs + i] = np.where(is_averaged, means, nearest)
        return Chunk(result, steps, lines[_nearest(positions, steps)].tolist(), read)

    def _means(self, steps: Integers, positions: Floats, values: Floats) -> tuple[Floats, Flags]:
        """Each column's mean over each step, NaN if a part is not covered; and whether it stood still."""
        end = positions[-1] + max(self.usual, self.reach)
        edges = np.unique(np.minimum(np.concatenate([positions, steps, steps + 1]), end))
        is_wanted = np.isin(np.floor(edges[:-1]), steps)
        starts, ends = edges[:-1][is_wanted], edges[1:][is_wanted]
        rows = np.searchsorted(positions, starts, side="right") - 1
        held = np.where((ends - positions[rows] <= self.hold)[:, None], values[rows], np.nan)
        firsts, widths = np.searchsorted(starts, steps), (ends - starts)[:, None]
        least, most = np.minimum.reduceat(held, firsts), np.maximum.reduceat(held, firsts)
        means = np.add.reduceat(held * widths, firsts) / np.add.reduceat(widths, firsts)
        return np.clip(means, least, most), least == most  # rounding must not move a held value


def _nearest(positions: Floats, steps: Integers) -> Integers:
    after = np.minimum(np.searchsorted(positions, steps), len(positions) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(steps - positions[before] < np.abs(positions[after] - steps), before, after)

"""Which signal missed at an alarm, and by how much. This explains an alarm, and never decides one."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.runtime.common.boxes import Boxes
from certify.runtime.residuals import Sounded
from certify.runtime.step_boxes import Plant, StepBoxes, sample_box


class Miss(NamedTuple):
    """`signal` counts the outputs and then the inputs. If it alone is wrong, it is off by `size` or so."""

    signal: int
    size: float


def _farthest(values: Boxes, allowed: Boxes, first: int) -> Miss | None:
    outside = np.maximum(values.lower - allowed.upper, allowed.lower - values.upper)[:, 0]
    if not (outside > 0).any():
        return None
    width = np.nan_to_num((allowed.upper - allowed.lower)[:, 0], posinf=1.0)
    worst = int(np.argmax(np.where(outside > 0, outside / width, -1.0)))
    return Miss(first + worst, float(outside[worst]))


def of_samples(plant: Plant, predicted: StepBoxes) -> Miss | None:
    """An input outside its range, or an output outside what the earlier rows predict."""
    of_input = _farthest(predicted.u, plant.inputs.box, plant.form.l)
    return of_input or _farthest(predicted.y, plant.outputs(predicted), 0)


def of_terms(plant: Plant, state: Boxes, u: Floats) -> tuple[str, ...]:
    """The named terms whose boxes miss their ranges."""
    if plant.terms.named is None:
        return ()
    missed = plant.terms.named.missed(state, sample_box(u, plant.inputs.box))[:, 0]
    return tuple(compress(plant.form.term_ranges, missed))


def of_taps(sounded: Sounded | None, outputs: int) -> Miss | None:
    """The signal of the alarm that missed by the largest share of its width. A sensor's comes first."""
    if sounded is None:
        return None
    taps, miss, rows = sounded.taps, sounded.miss, np.flatnonzero(sounded.miss > 0).tolist()
    row = max(rows, key=lambda r: (taps.alarms[r].signal < outputs, miss[r] / sounded.radius[r]))
    signal = taps.alarms[row].signal
    weight = taps.weights[row, signal]
    return Miss(signal, float(miss[row] / weight)) if weight > 0 else None

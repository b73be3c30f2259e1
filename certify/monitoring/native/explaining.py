"""The miss behind an alarm of the C, which only says that there is one."""

import numpy as np

from certify.arithmetic.exact import Floats
from certify.monitoring.diagnosis import misses
from certify.monitoring.diagnosis.misses import Miss
from certify.runtime.common.boxes import Ball, Boxes
from certify.runtime.parts import RuntimeParts


def of_samples(parts: RuntimeParts, samples: Floats, predicted: Boxes) -> Miss | None:
    plant, l = parts.plant, parts.model.l
    return misses.of_samples(
        plant, plant.boxes_at_step(samples[:l], samples[l:], plant.domain.clamp(predicted))
    )


def of_taps(parts: RuntimeParts, samples: Floats, x: Boxes) -> Miss | None:
    """Run the alarm taps on the latest steps since a start, which are the columns.

    In a bank, those of each region that admits the last samples follow the whole domain's.
    """
    admitting = [
        member
        for gate, member in parts.members
        if ((gate.lowest <= samples[:, -1]) & (samples[:, -1] <= gate.highest)).all()
    ]
    found = (_of_one_observer(each, samples, x) for each in (parts, *admitting) if each.certificate.alarms)
    return next(filter(None, found), None)


def _of_one_observer(parts: RuntimeParts, samples: Floats, x: Boxes) -> Miss | None:
    plant, taps, l = parts.plant, parts.taps, parts.model.l
    step = plant.boxes_at_step(samples[:l], samples[l:], x)
    y = Boxes(np.where(np.isfinite(step.y.ends), step.y.ends, plant.outputs(step).ends))
    signals = y.above(step.u).above(x).above(step.q.components(parts.form.terms))
    is_bounded = np.asarray(signals.is_bounded.all(axis=0))
    count = min(int(np.logical_and.accumulate(is_bounded[::-1]).sum()), taps.steps + 1)
    if not count:
        return None
    latest, window = signals.in_runs(slice(-count, None)), np.zeros((2, taps.steps + 1, taps.signals))
    window[:, -count:, :-1], window[:, -count:, -1] = np.swapaxes(latest.halved(), 1, 2), 1
    first = latest.in_runs(slice(1)).components(taps.states).ball()
    of_start = taps.of_start[count - 1](first) if count <= taps.steps else None
    return misses.of_taps(taps.sounded(Ball(*window.reshape(2, -1, 1)), [0], of_start).get(0), l)

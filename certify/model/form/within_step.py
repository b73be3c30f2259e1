"""The sampled rows of a differential equation, with channels for what moves within a step."""

from dataclasses import replace

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.arithmetic.interval import End, Interval, end_of, is_finite
from certify.formulas import expression as ex
from certify.model import variables
from certify.model.channels import Channel, Term
from certify.model.form import sampled, stiff
from certify.model.form.lifted import Lifted
from certify.model.form.motion import Flow, Motion, PlantRows
from certify.model.system import Model


def _is_held(channel: Channel, n: int) -> bool:
    """u, d and the noise on u are held through a step. Tolerances and the plant's own states are not."""
    if not channel.column[:n].astype(bool).any():
        return True
    return not any(j < n or variables.kind(j) == variables.TOLERANCES for j in channel.uses)


def _radius(size: End) -> Interval:
    return Interval(-size, size)


def _fast_rows(channel: Channel, motion: Motion, mean: Exact, shape: sampled.Shape) -> Flags:
    """The states whose K is far from any line, and for which ∫|K| ds gives the narrower bound."""
    delta, drift = channel.span.width, end_of(motion.drift.swing)
    if not is_finite(swing := delta + drift):
        return np.zeros(len(mean), dtype=bool)
    remainder, shift = shape.remainder * swing, drift * end_of(motion.drift.share)
    fitted = abs(mean) * (delta + shift + shift) + abs(shape.tilt) * swing / 2 + remainder
    direct = shape.area * (delta + motion.reach + motion.reach)
    return np.asarray((direct < fitted) & (direct < 2 * remainder), dtype=bool)


def _within_a_step(
    channel: Channel, motion: Motion, mean: Exact, shape: sampled.Shape, is_fast: Flags
) -> list[Channel]:
    """A channel's mean, tilt and remainders in dx/dt. Fast states take its start and its reach instead."""
    drift = end_of(motion.drift.swing)
    swing = channel.span.width + drift
    moving = replace(channel, term=motion.term if is_finite(swing) else None, drift=motion.drift)
    shift = _radius(drift * end_of(motion.drift.share))
    parts = [
        replace(moving, column=mean * ~is_fast, span=channel.span + shift, role="mean"),
        replace(moving, column=shape.tilt * ~is_fast, span=_radius(swing * fmpq(1, 4)), role="tilt"),
    ]
    if motion.term is not None and is_fast.any():
        centred = ex.add(motion.term.curved, ex.const(fmpq(channel.span.middle)))
        start = Term.without_rest(centred, motion.term.middle, motion.term.R)
        parts.append(replace(channel, column=mean * is_fast, span=start.span, term=start, role="start"))
    elif is_fast.any():
        parts.append(replace(channel, column=mean * is_fast, span=Interval.point(fmpq(channel.span.middle))))
    for i, row in enumerate(exact.identity(len(mean))):
        if is_fast[i]:
            column, span = row * shape.area[i], _radius(channel.span.width * rational.HALF + motion.reach)
        else:
            column, span = row * shape.remainder[i], _radius(swing * rational.HALF)
        parts.append(replace(channel, column=column, span=span, term=None))
    return parts


def _varying(
    flow: Flow, channel: Channel, mean: Exact, shape: sampled.Shape, is_stiff: bool
) -> list[Channel]:
    """The channels that stand for one that varies within the step. The sensors take it at the sample."""
    n, motion = len(mean), flow.motion(channel)
    is_fast = _fast_rows(channel, motion, mean, shape) if is_stiff else np.zeros(n, dtype=bool)
    parts = _within_a_step(channel, motion, mean, shape, is_fast)
    if (rate := motion.rate) is not None:
        column = sampled.ramp(flow.equations.linear[:n, :n], channel.column[:n, None], flow.h)[:, 0]
        uses = channel.uses | rate.curved.variables
        parts.append(Channel(channel.source, column, rate.span, rate, "rate", uses))
    in_sensors = channel.column[n:]
    channels = [replace(channel, column=np.hstack([exact.zeros(n), in_sensors]))]
    channels += [replace(part, column=np.hstack([part.column, 0 * in_sensors])) for part in parts]
    return [part for part in channels if part.column.astype(bool).any()]


def sample(model: Model, lifted: Lifted, equations: PlantRows, h: fmpq) -> tuple[PlantRows, Floats]:
    """Turn the rows of dx/dt into those of one step, and say how far the terms' states travel in it."""
    n, (linear, fixed, channels), flow = model.n, equations, Flow(model, lifted, equations, h)
    A, added = linear[:n, :n], linear.shape[1] - n
    S = np.array([channel.column[:n] for channel in channels], dtype=object).reshape(-1, n).T
    power, held = sampled.step(A, np.hstack([linear[:n, n:], fixed[:n], S]), h)
    of_added, of_fixed, means = np.hsplit(held, [added, added + fixed.shape[1]])
    varying = [c for c, channel in enumerate(channels) if not _is_held(channel, n)]
    speed = sampled.speed_of(A, h) if varying and not model.derivation.is_released else 1
    shape_of = stiff.shape if speed > stiff.LEAST_SPEED else sampled.shape
    shapes = shape_of(A, S[:, varying], means[:, varying], h) if varying else None
    sampled_channels = []
    for c, channel in enumerate(channels):
        if shapes is None or c not in varying:
            sampled_channels.append(replace(channel, column=np.hstack([means[:, c], channel.column[n:]])))
        else:
            shape = sampled.Shape(*(matrix[:, varying.index(c)] for matrix in shapes))
            sampled_channels += _varying(flow, channel, means[:, c], shape, speed > sampled.CALM_SPEED)
    used = frozenset(j for channel in channels if channel.column[:n].astype(bool).any() for j in channel.uses)
    rows = np.vstack([np.hstack([power, of_added]), linear[n:]])
    return PlantRows(rows, np.vstack([of_fixed, fixed[n:]]), sampled_channels), flow.travel(used)

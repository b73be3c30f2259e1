"""Why no observer was found, and which sensor would help."""

from dataclasses import replace

import numpy as np

from certify.arithmetic import exact
from certify.base.errors import listed
from certify.model.field import Field
from certify.model.jacobian import Enclosure
from certify.model.system import Box, Model
from certify.observers.window import decoupling
from certify.proof.certificate import Jacobians
from certify.solving import diagnosis, euler
from certify.solving.design import zeros
from certify.solving.design.goal import Goal
from certify.solving.design.window import family
from certify.solving.design.window.exploration import Exploration
from certify.solving.diagnosis import Failure
from certify.solving.settings import Clock

SENSOR_WORK = 100_000  # states² for each state that is tried


def explain(model: Model, slopes: Jacobians, goal: Goal, longest: int, clock: Clock) -> Failure:
    reason, remedy = _cause(model, slopes, longest, clock)
    if (state := _mending_sensor(model, slopes, goal.without_limits(), clock)) is not None:
        return Failure(
            reason, f"Measure {state}: with that one extra sensor an observer is found. {remedy}".strip()
        )
    return Failure(
        reason, f"No single extra sensor on a state was found to mend it. {remedy or 'Add several.'}"
    )


def _cause(model: Model, slopes: Jacobians, longest: int, clock: Clock) -> Failure:
    zero = zeros.largest_unstable(model) if model.is_affine else None
    if family.particular_solution(*decoupling.equalities(model)) is None:
        also = f" {_unseen_growth(model, zero)}" if zero is not None and zero.is_outside else ""
        return Failure(_late_inputs(model) + also, "")
    if zero is not None and zero.is_outside:
        return Failure(_unseen_growth(model, zero), "")
    if clock.cut_short:
        return Failure(
            "The search reached its time limit before it found an observer.", "Or raise --time-limit."
        )
    if not longest and (failure := diagnosis.unbounded_slope(model, slopes)):
        return failure
    reason = f"The search failed: it tried SISIO, the gain observer, and windows of up to {longest:,} steps."
    if zero is not None:
        has = "has" if zero.is_proved else "seems to have"
        return Failure(
            f"{reason} The plant {has} an invariant zero at {_spell(zero)}, on the unit circle.", ""
        )
    if euler.instability(model) is not None:
        hint = "First mend Euler's step, as the warning says."
    elif not model.is_affine:
        hint = "A narrower domain may also help."
    elif model.discretization is not None and model.discretization.method == "euler":
        hint = "A longer step with `method: zoh` may also help."
    else:
        hint = "A longer sample time may also help."
    return Failure(f"{reason} Another observer may exist.", hint)


def _unseen_growth(model: Model, zero: zeros.Zero) -> str:
    where = f"an invariant zero at {_spell(zero)}, outside the unit circle"
    if not zero.is_proved:
        return (
            f"Floating point suggests {where}: some motion may grow without showing in the outputs. "
            "This is a suspicion, not a proof."
        )
    reason = f"The plant has {where}: some motion grows without showing in the outputs."
    if model.bounded_states or not model.initial.width.astype(bool).all():
        return reason
    subject = "the widths of this rounded model" if model.rounded else "its widths"
    return f"{reason} No observer of any kind keeps {subject} bounded."


def _late_inputs(model: Model) -> str:
    """Those d with G d ≠ 0 that the next d can hide: H d = 0, and C G d + H d⁺ = 0 on the affine outputs."""
    affine = [k for k in range(model.l) if k not in model.g.remainder]
    next_step = np.hstack([exact.product(model.g.matrix, model.G), model.H])[affine]
    hidden = exact.kernel(np.vstack([np.hstack([model.H, exact.zeros(*model.H.shape)]), next_step]))[
        :, : model.p
    ]
    harmful = hidden[exact.used_rows(exact.product(hidden, model.G.T))]
    names = [model.unknown_inputs[j] for j in exact.used_rows(harmful.T)]
    subject = (
        f"The unknown input {names[0]}"
        if len(names) == 1
        else f"A combination of the unknown inputs {listed(names)}"
    )
    ways = (
        "too late or never"
        if len(affine) == model.l
        else "too late, never, or only through outputs that are not affine"
    )
    return f"{subject} moves the state, but reaches the outputs {ways}, so no gains can remove it."


def _spell(zero: zeros.Zero) -> str:
    z = zero.value
    digits = 15 if zero.is_outside and abs(z) < 1.001 else 5
    if abs(z.imag) < 1e-9 * abs(z):
        return f"{z.real:.{digits}g}"
    return f"{z.real:.{digits}g} ± {abs(z.imag):.{digits}g}i"


def _with_sensor(model: Model, slopes: Jacobians, state: int) -> tuple[Model, Jacobians]:
    row, noise = exact.identity(model.n)[[state]], model.measurement_noise
    radius = model.process_noise.width[state]
    measured = replace(
        model,
        outputs=(*model.outputs, ""),
        g=model.g.stacked(Field.of(row, [])),
        D=np.vstack([model.D, exact.zeros(1, len(model.inputs))]),
        H=np.vstack([model.H, exact.zeros(1, model.p)]),
        measurement_noise=Box(np.append(noise.lower, -radius), np.append(noise.upper, radius)),
    )
    g = Enclosure(*(np.vstack([end, exact.nearest(row)]) for end in (slopes.g.lower, slopes.g.upper)))
    return measured, replace(slopes, g=g)


def _mending_sensor(model: Model, slopes: Jacobians, goal: Goal, clock: Clock) -> str | None:
    """The first state with whose measurement a short search succeeds. Those that d moves most come first."""
    order = np.argsort(-np.abs(exact.nearest(model.G)).sum(axis=1), kind="stable")
    for state in order[: max(1, SENSOR_WORK // model.n**2)].tolist():
        if clock.is_up():
            return None
        for option in family.families(*_with_sensor(model, slopes, state)):
            search = Exploration(option, goal, clock, lambda note: None)
            if search.kalman_windows((1.0, 100.0)) or (not model.is_affine and search.gain_observers()):
                return model.states[int(state)]
    return None

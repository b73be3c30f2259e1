"""Why no observer was found, and which sensor would help."""

from dataclasses import replace

import numpy as np

from certify.arithmetic import exact
from certify.base.notes import Note
from certify.model.field import Field
from certify.model.form.build import form_of
from certify.model.form.nominal import free_form
from certify.model.jacobian import Enclosure
from certify.model.system import Box, Model
from certify.observers.quadratic.observer import Quadratic
from certify.observers.window import decoupling
from certify.solving import diagnosis, euler
from certify.solving.design import affine_stand_in, zeros
from certify.solving.design.goal import Goal
from certify.solving.design.quadratic import entry as quadratic
from certify.solving.design.window import family
from certify.solving.design.window.exploration import Exploration
from certify.solving.settings import Clock

SENSOR_WORK = 100_000  # states², or states × channels, for each state that is tried


def explain(model: Model, goal: Goal, tried: list[str], longest: int, clock: Clock) -> tuple[Note, ...]:
    if missing := diagnosis.missing_ranges(model):
        return tuple(missing)
    plain = affine_stand_in.of(form_of(model), model.outputs) if model.is_extended else model
    structural = _structural_cause(model, plain)
    if tried == [Quadratic.kind]:  # the advice on sensors rests on other kinds
        return tuple(structural or _no_quadratic(model, clock))
    causes = structural or _failed_search(model, tried, longest, clock)
    clock = clock.of("sensor advice")
    if (state := _mending_sensor(model, goal.without_limits(), clock)) is not None:
        return Note("sensor-mends", state=state), *causes
    if limit := clock.unfinished.get(clock.search):
        return Note("sensors-untried", limit=limit), *causes
    if structural:
        causes.append(Note("several-sensors"))
    return Note("no-sensor-mends"), *causes


def _structural_cause(model: Model, plain: Model) -> list[Note]:
    causes = []
    if family.particular_solution(*decoupling.equalities(plain)) is None:
        causes.append(_late_inputs(plain))
    zero = zeros.largest_unstable(plain) if plain is model or free_form(model) else None
    if zero is not None and plain is not model:  # the stand-in is only near the plant
        zero = zero._replace(is_proved=False)
    if zero is not None and zero.is_outside:
        causes.append(Note("unstable-zero" if zero.is_proved else "suspected-zero", zero=_spell(zero)))
        if zero.is_proved and not model.bounded_states and model.initial.width.astype(bool).all():
            causes.append(Note("no-observer-if-rounded" if model.rounded else "no-observer"))
    return causes


def _failed_search(model: Model, tried: list[str], longest: int, clock: Clock) -> list[Note]:
    if set(tried) & set(clock.cut_short):
        return [Note("out-of-time")]
    if not longest and not model.is_extended and (slope := diagnosis.unbounded_slope(model)):
        return [slope]
    others = ", taps," if "taps" in tried and "taps" not in clock.unfinished else ","
    if Quadratic.kind in tried and clock.unfinished.get(Quadratic.kind) != "size":
        others += " the quadratic observer,"
    failed = Note("search-failed", longest=longest, others=others)
    if len(tried) == 1:
        is_spent = clock.unfinished.get(tried[0]) == "work"
        return [Note("out-of-work") if is_spent else Note("kind-failed", observer=tried[0])]
    if not model.is_extended and (zero := zeros.largest_unstable(model)) is not None:
        return [
            failed,
            Note("zero-on-circle" if zero.is_proved else "suspected-zero-on-circle", zero=_spell(zero)),
        ]
    if euler.instability(model) is not None:
        return [failed, Note("mend-euler")]
    if not model.is_affine or model.is_extended:
        return [failed, Note("narrow-domain")]
    is_euler = model.discretization is not None and model.discretization.method == "euler"
    return [failed, Note("longer-zoh-step" if is_euler else "longer-step")]


def _no_quadratic(model: Model, clock: Clock) -> list[Note]:
    limit = clock.unfinished.get(Quadratic.kind)
    if limit == "size":
        return [Note("quadratic-too-large", most=quadratic.MOST_STATES)]
    if names := _seen_too_late(model):
        return [Note("quadratic-cannot-cancel", names=names)]
    if limit is not None:
        return [Note("out-of-time") if limit == "time" else Note("out-of-work")]
    return [Note("quadratic-not-found"), *([Note("smaller-slopes")] if form_of(model).R.any() else [])]


def _seen_too_late(model: Model) -> list[str]:
    """Name the unknown inputs without a range in any d that has H d = 0 and G d ≠ 0."""
    form = form_of(model)
    free = np.flatnonzero(form.unbounded & form.unknown_inputs)
    G, H = np.vsplit(form.S[:, free], [form.n])
    hidden = exact.kernel(H)
    harmful = hidden[exact.used_rows(exact.product(hidden, G.T))]
    return [form.channels[free[j]].source.label for j in exact.used_rows(harmful.T)]


def _late_inputs(model: Model) -> Note:
    """Name the unknown inputs that move the state before an affine output can show them.

    They are the d with G d ≠ 0 that the next d can hide: H d = 0, and C G d + H d⁺ = 0 on those outputs.
    """
    affine = [k for k in range(model.l) if k not in model.g.remainder]
    next_step = np.hstack([exact.product(model.g.matrix, model.G), model.H])[affine]
    this_step = np.hstack([model.H, exact.zeros(*model.H.shape)])
    hidden = exact.kernel(np.vstack([this_step, next_step]))[:, : model.p]
    harmful = hidden[exact.used_rows(exact.product(hidden, model.G.T))]
    names = [model.unknown_inputs[j] for j in exact.used_rows(harmful.T)]
    ways = (
        "too late or never"
        if len(affine) == model.l
        else "too late, never, or only through outputs that are not affine"
    )
    return Note("late-input" if len(names) == 1 else "late-inputs", names=names, ways=ways)


def _spell(zero: zeros.Zero) -> str:
    z = zero.value
    digits = 15 if zero.is_outside and abs(z) < 1.001 else 5
    if abs(z.imag) < 1e-9 * abs(z):
        return f"{z.real:.{digits}g}"
    return f"{z.real:.{digits}g} ± {abs(z.imag):.{digits}g}i"


def _with_sensor(model: Model, state: int) -> list[family.Family]:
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
    if model.is_extended:
        return family.families_of(measured)
    # Only the new row of g is enclosed afresh, since enclosing f again could take seconds.
    g = model.jacobians["g"]
    with_row = Enclosure(np.vstack([g.lower, exact.nearest(row)]), np.vstack([g.upper, exact.nearest(row)]))
    return list(family.families(measured, {"f": model.jacobians["f"], "g": with_row}))


def _mending_sensor(model: Model, goal: Goal, clock: Clock) -> str | None:
    """The first state with whose measurement a short search succeeds. Those that d moves most come first."""
    order = np.argsort(-np.abs(exact.nearest(model.G)).sum(axis=1), kind="stable")
    columns = len(form_of(model).channels) if model.is_extended else model.n  # a form is derived for each try
    affordable = max(1, SENSOR_WORK // (model.n * columns))
    for state in order[:affordable].tolist():
        if clock.is_up():
            return None
        for option in _with_sensor(model, state):
            search = Exploration(option, goal, clock, lambda note: None)
            if search.kalman_windows((1.0, 100.0)) or (not model.is_affine and search.gain_observers(clock)):
                return model.states[int(state)]
    if affordable < model.n:
        clock.record("work")
    return None

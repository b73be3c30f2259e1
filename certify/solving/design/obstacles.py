"""Why no observer was found, and which sensor would help."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.model import decoupling
from certify.model.errors import listed
from certify.model.field import Field
from certify.model.jacobian import Enclosure
from certify.model.system import Box, Model
from certify.proof.certificate import Jacobians
from certify.solving import diagnosis
from certify.solving.design import family
from certify.solving.design.exploration import Exploration
from certify.solving.design.goal import Goal
from certify.solving.diagnosis import Failure
from certify.solving.settings import Clock

ON_THE_CIRCLE = 1e-7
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
    zeros = _unstable_zeros(model) if model.is_affine else []
    outside = [zero for zero in zeros if abs(zero) > 1 + ON_THE_CIRCLE]
    if family.particular_solution(*decoupling.equalities(model)) is None:
        also = f" The plant also has an unstable invariant zero at {_spell(outside[0])}." if outside else ""
        return Failure(_late_inputs(model) + also, "")
    if outside:
        reason = f"The plant has an invariant zero at {_spell(outside[0])}, outside the unit circle: "
        reason += "some motion grows without showing in the outputs."
        rules_out_all = not model.bounded_states and model.initial.width.astype(bool).all()
        return Failure(
            reason + " No observer of any kind keeps its widths bounded." * bool(rules_out_all), ""
        )
    if clock.cut_short:
        return Failure(
            "The search reached its time limit before it found an observer.", "Or raise --time-limit."
        )
    if not longest and (failure := diagnosis.unbounded_slope(model, slopes)):
        return failure
    reason = f"The search failed: it tried SISIO, the gain observer, and windows of up to {longest:,} steps."
    if zeros:
        return Failure(
            f"{reason} The plant has an invariant zero at {_spell(zeros[0])}, on the unit circle.", ""
        )
    hint = "A longer sample time may also help." if model.is_affine else "A narrower domain may also help."
    return Failure(f"{reason} Another observer may exist.", hint)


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


def _spell(zero: complex) -> str:
    digits = 5 if abs(abs(zero) - 1) > 1e-3 or abs(zero) <= 1 + ON_THE_CIRCLE else 9
    if abs(zero.imag) < 1e-9 * abs(zero):
        return f"{zero.real:.{digits}g}"
    return f"{zero.real:.{digits}g} ± {abs(zero.imag):.{digits}g}i"


def _unstable_zeros(model: Model) -> list[complex]:
    """Where [A − zI, G; C, H] drops below its normal rank with |z| ≥ 1, largest first, in floating point."""
    n, random = model.n, np.random.default_rng(0)
    pencil = np.hstack([model.both.doubles, exact.nearest(np.vstack([model.G, model.H]))])
    shift = np.zeros_like(pencil)
    shift[range(n), range(n)] = 1
    size = np.abs(pencil) + shift
    for axis in (0, 1) * 20:  # equilibrate, so that ranks do not depend on units
        scale = np.linalg.norm(size, axis=axis, keepdims=True)
        pencil, shift, size = (matrix / np.where(scale > 0, scale, 1) for matrix in (pencil, shift, size))

    def singular_values(z: complex) -> Floats:
        return np.asarray(linalg.svdvals(pencil - z * shift) / (1 + abs(z)))

    if not np.isfinite(pencil).all():
        return []
    rank = int((singular_values(0.83 + 0.91j) > 1e-12).sum())
    rows, columns = (linalg.orth(random.standard_normal((count, rank))) for count in pencil.shape)
    # Squaring the pencil down keeps its zeros and adds false ones, at which the rank does not drop.
    candidates = linalg.eigvals(rows.T @ pencil @ columns, rows.T @ shift @ columns)
    unstable = sorted((z for z in candidates if 1 - ON_THE_CIRCLE <= abs(z) < 1e8 and z.imag >= 0), key=abs)

    def drops(z: complex) -> bool:
        nearby = max(singular_values(z * factor)[rank - 1] for factor in (1.05, 1 + 0.05j))
        return bool(singular_values(z)[rank - 1] <= 1e-9 * nearby)

    return [complex(z) for z in unstable[::-1][:40] if drops(z)]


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

"""Why an observer's widths are not proved bounded, and what to change."""

from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.base.errors import excerpt, listed
from certify.formulas import printing
from certify.formulas.enclosures.definedness import doubt
from certify.model.system import Model
from certify.observers.window import decoupling
from certify.proof.certificate import Constants, Jacobians
from certify.proof.checker import is_too_close_to_one
from certify.solving import perron

DESIGN = "Run `certify design`, which looks for an observer that corrects its state from the sensors"
REDESIGN = "Run `certify design` again to find gains for this plant"


class Failure(NamedTuple):
    reason: str
    remedy: str


def undefined(model: Model) -> Failure | None:
    for formula in model.both.remainder.values():
        if found := doubt(formula, model.domain):
            operation = excerpt(printing.spell(found.operation, model.states))
            return Failure(
                f"{operation} could be shown neither defined nor undefined on the domain.",
                "Narrow the domain, or write the formula so that its argument is plainly in range.",
            )
    return None


def structural(model: Model) -> Failure | None:
    """What stops the observer from running at all."""
    if model.gains is not None:
        inputs, outputs = decoupling.leaks(model, model.gains)
        if inputs:
            reason = f"The gains let the unknown input {listed(inputs)} leak into the estimate"
            return Failure(f"{reason}: N H = 0 or T G = L H fails by more than rounding.", f"{REDESIGN}.")
        remedy = f"Set that column of N to zero. {REDESIGN}."
        return (
            Failure(f"N uses the output {listed(outputs)}, which is not affine.", remedy) if outputs else None
        )
    hidden = exact.kernel(model.H)
    if not len(hidden):
        return None
    names = listed(model.unknown_inputs[j] for j in np.flatnonzero(hidden.astype(bool).any(axis=0)))
    return Failure(
        f"H has rank {model.p - len(hidden)}, but SISIO needs full column rank ({model.p}): "
        f"{names} cannot be read from the outputs of the same step.",
        f"Run `certify design`, whose observers accept any H, or add a sensor that sees {names} directly.",
    )


def unbounded_slope(model: Model, slopes: Jacobians, M: Floats | None = None) -> Failure | None:
    """The first slope without a bound, among those that reach M if it is given."""
    columns = np.ones(model.n, dtype=bool) if M is None else np.isinf(M).any(axis=0)
    for name, h, enclosure, rows in (
        ("f", model.f, slopes.f, model.states),
        ("g", model.g, slopes.g, model.outputs),
    ):
        for i, j in np.argwhere(np.isinf(enclosure.magnitude) & columns):
            variables = sorted(h.remainder[i].variables) if i in h.remainder else []
            free = [model.states[k] for k in variables if not model.domain[k].is_bounded]
            reason = f"No bound was found on the slope of {name} for {rows[i]} in {model.states[j]}"
            if free:
                return Failure(f"{reason}: it needs a domain.", f"Give {listed(free)} a bounded `domain`.")
            remedy = f"Narrow the `domain` of {listed(model.states[k] for k in variables or [j])}."
            return Failure(f"{reason}: it is unbounded or huge on the domain.", remedy)
    return None


def strongest_loop(M: Floats) -> list[int]:
    """A cycle of states, in the order in which they feed each other, to which ρ(M) is most sensitive."""
    group = max(perron.groups(M), key=lambda g: perron.perron(M[np.ix_(g, g)])[0])
    block = M[np.ix_(group, group)]
    flow = perron.perron(block.T)[1][:, None] * block * perron.perron(block)[1]
    if block.diagonal().max() >= 1 or len(group) == 1:
        return [int(group[np.argmax(block.diagonal())])]
    np.fill_diagonal(flow, -1)
    path = [int(np.argmax(flow.max(axis=0)))]
    while (following := int(np.argmax(flow[:, path[-1]]))) not in path:
        path.append(following)
    cycle = path[path.index(following) :]
    first = cycle.index(min(cycle))
    return [int(group[k]) for k in cycle[first:] + cycle[:first]]


def too_much_gain(model: Model, slopes: Jacobians, constants: Constants, diverges: bool) -> Failure:
    M, radius = constants.M, constants.spectral_radius
    if not np.isfinite(M).all() or not np.isfinite(constants.z).all():
        overflow = Failure("The width recursion overflows.", "Use other units, or a shorter window.")
        return unbounded_slope(model, slopes, M) or overflow
    if radius < 1 and not diverges:
        cause = "rounding the model could have caused that" if is_too_close_to_one(model, radius) else None
        cause = cause or "the witness or the widths do not fit in doubles"
        return Failure(f"ρ(M) is below 1 by {1 - radius:.2g}, but {cause}.", f"{DESIGN}, or add damping.")
    loop = [model.states[j] for j in strongest_loop(M)]
    path = " → ".join([*loop, loop[0]] if len(loop) <= 8 else [*loop[:7], "…", loop[0]])
    about = f"{radius:.5g}" if abs(radius - 1) > 1e-4 else f"{radius:.13g}"
    claim = "The widths grow without bound" if diverges else "The widths are not proved bounded"
    reason = f"{claim}: ρ(M) ≈ {about} is not below 1, and the loop {path} carries most of that gain."
    if model.gains is not None:
        return Failure(reason, f"{REDESIGN}.")
    if perron.spectrum(slopes.f.gain)[0] < 1:
        reason += " It passes through the estimate of the unknown inputs (K D_g)."
        return Failure(reason, f"{DESIGN}, or make G smaller against H.")
    other = "weaken that loop" if model.is_affine else "narrow the domain, or weaken that loop"
    return Failure(reason, f"{DESIGN}; or {other}.")

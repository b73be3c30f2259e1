"""The checker. It proves each claim of a certificate from the stored model, with no solver.

Any claim passes that has its evidence and is true of the observer that runs.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from certify.arithmetic import exact, rational, upward
from certify.arithmetic.exact import Exact, Floats
from certify.base.errors import ProofError, listed
from certify.formulas.enclosures.definedness import doubt
from certify.model import jacobian
from certify.model.field import Field
from certify.model.jacobian import Enclosure
from certify.model.system import Gains, Model, Requirement
from certify.observers.common import InputWidths, input_map
from certify.observers.sisio import runner
from certify.observers.window import decoupling, recursion
from certify.proof import as_printed, declared, inequalities
from certify.proof.certificate import Bounds, Certificate, Comparison, Constants, Jacobians, Norm

# Rounding exp(A·dt) can move ρ(M) = 1 to just below 1, so a rounded model must keep clear of it.
ROUNDED_MARGIN = 1e-10
SAME_BUT_FOR_ROUNDING = 2.0**-50  # less than a running observer allows for its own rounding

T = TypeVar("T")


def require(holds: object, claim: str, message: str) -> None:
    if not holds:
        raise ProofError(claim, message)


def given(value: T | None, claim: str) -> T:
    if value is None:
        raise ProofError(claim, "it is missing, and another claim needs it")
    return value


def require_none(excess: tuple[int, ...] | None, claim: str, formula: str) -> None:
    if excess is not None:
        raise ProofError(f"{claim}{list(excess)}", f"it is less than {formula}")


def require_at_least(stored: Floats, needed: Floats, claim: str, formula: str) -> None:
    require_none(next(map(tuple, np.argwhere(~(stored >= needed)).tolist()), None), claim, formula)


def check(certificate: Certificate) -> None:
    """Raise a ProofError that names the first claim that cannot be proved."""
    stored = certificate.jacobian
    running = None if stored is None else check_enclosures(certificate.model, stored)
    check_consequences(certificate)
    if running is not None and running != stored:
        _check_running_observer(certificate, running)
    for judgement in certificate.declared:
        claim = f"declared.{judgement.declaration.name}"
        require(
            declared.confirms(certificate.model, judgement), claim, f"it cannot be shown {judgement.status}"
        )
    if certificate.as_printed is not None:
        require(as_printed.confirms(certificate), "as_printed", "it does not follow from the model")


def check_enclosures(model: Model, stored: Jacobians) -> Jacobians:
    """Prove the stored Jacobian bounds. The result is the bounds with which the model's observer runs."""
    for name, field in ("f", model.f), ("g", model.g):
        for row, formula in field.remainder.items():
            require(
                not doubt(formula, model.domain), f"system.{name}[{row}]", "it may be undefined on the domain"
            )
    f = _check_enclosure("f", model.f, model, stored.f, jacobian.enclose(model.f, model.domain)[0])
    g = _check_enclosure("g", model.g, model, stored.g, jacobian.enclose(model.g, model.domain)[0])
    if stored.phi is None:
        return Jacobians(f, g)
    gains = given(model.gains, "system.observer")
    field, found = recursion.phi(model, gains, f, g)[0], recursion.enclose_phi(model, gains, f, g)[0]
    return Jacobians(f, g, _check_enclosure("phi", field, model, stored.phi, found))


def _check_enclosure(name: str, h: Field, model: Model, stored: Enclosure, found: Enclosure) -> Enclosure:
    """`stored` itself, if it holds and is `found` but for another machine's rounding; else `found`."""
    if unproved := jacobian.first_unproved(h, model.domain, stored, found):
        side, entry = unproved
        raise ProofError(f"jacobian.{name}.{side}{list(entry)}", "it does not bound the derivative")
    same_lower = np.isclose(stored.lower, found.lower, rtol=SAME_BUT_FOR_ROUNDING, atol=0).all()
    same_upper = np.isclose(stored.upper, found.upper, rtol=SAME_BUT_FOR_ROUNDING, atol=0).all()
    return stored if same_lower and same_upper else found


def _check_running_observer(certificate: Certificate, running: Jacobians) -> None:
    """Jacobian bounds shape the observer, so the claims must also hold with those that it runs with."""
    E = None if running.phi is None else running.phi.middle
    try:
        check_consequences(
            replace(certificate, jacobian=running, evidence=replace(certificate.evidence, E=E))
        )
    except ProofError as error:
        raise ProofError(
            "jacobian",
            f"the observer runs with other Jacobian bounds than these, and then {error.claim} fails; "
            "write the certificate again",
        ) from None


def check_consequences(certificate: Certificate) -> None:
    """Everything that the verdict needs, given that the Jacobian enclosures hold."""
    if certificate.constants is not None:
        _check_constants(certificate, certificate.constants)
    for name, condition in certificate.conditions.items():
        if condition.holds:
            _check_condition(certificate, name)
    if certificate.bounds is not None:
        _check_bounds(certificate, certificate.bounds)
    if certificate.verdict == "certified":
        given(certificate.bounds, "bounds")
        require(
            not certificate.is_contradicted, "simulation.violations", "the simulation contradicts the proof"
        )
    if certificate.verdict == "diverges":
        _check_divergence(certificate)
    for index, stored in enumerate(certificate.requirements):
        found = compare(stored.requirement, certificate.bounds)
        holds = stored.bound >= found.bound and stored.met == found.met
        require(holds, f"requirements[{index}]", "it does not follow from the bounds")


def _check_constants(certificate: Certificate, constants: Constants) -> None:
    model, slopes = certificate.model, given(certificate.jacobian, "jacobian")
    if model.gains is None:
        _check_sisio(certificate, slopes, constants)
    else:
        _check_designed(certificate, model.gains, slopes, constants)
    spectrum = given(certificate.evidence.spectrum, "evidence.spectrum")
    holds = inequalities.radius_holds(constants.M, spectrum, constants.spectral_radius)
    require(holds, "constants.spectral_radius", "its evidence does not show that it bounds ρ(M)")


def _pseudo_inverse(model: Model) -> Exact:
    J = exact.left_inverse(model.H)
    if J is None:
        raise ProofError("system.H", "SISIO needs it to have full column rank")
    return J


def _check_sisio(certificate: Certificate, slopes: Jacobians, constants: Constants) -> None:
    model, K = certificate.model, given(constants.K, "constants.K")
    require_at_least(K, exact.up(runner.coupling(model, _pseudo_inverse(model))), "constants.K", "|G| |J|")
    require_none(
        upward.first_excess(K, slopes.g.gain, slopes.f.gain, constants.M), "constants.M", "D_f + K D_g"
    )
    w, v = exact.up(model.process_noise.width), exact.up(model.measurement_noise.width)
    require_none(upward.first_excess(K, v, w, constants.z), "constants.z", "Δw + K Δv")

    def check_norm(name: str, matrix: Floats, bound: float | None, claim: str) -> float:
        evidence = given(certificate.evidence.norms.get(name), f"evidence.norms.{name}")
        for path, value in (claim, given(bound, claim)), (f"evidence.norms.{name}", evidence.bound):
            require(
                inequalities.norm_holds(matrix, Norm(value, evidence.vector)),
                path,
                f"it does not bound ‖{name}‖",
            )
        return given(bound, claim)

    L_fd = check_norm("D_f", slopes.f.gain, constants.L_fd, "constants.L_fd")
    L_gd = check_norm("D_g", slopes.g.gain, constants.L_gd, "constants.L_gd")
    norm_K = check_norm(
        "K", K, given(certificate.evidence.norms.get("K"), "evidence.norms.K").bound, "evidence.norms.K"
    )
    parts = (
        np.array([[L_gd]]),
        np.array([norm_K]),
        np.array([L_fd]),
        np.array([given(constants.L, "constants.L")]),
    )
    require(upward.first_excess(*parts) is None, "constants.L", "it is less than L_fd + L_gd ‖K‖")


def _check_designed(certificate: Certificate, gains: Gains, slopes: Jacobians, constants: Constants) -> None:
    inputs, outputs = decoupling.leaks(certificate.model, gains)
    require(not inputs, "system.observer", f"N H = 0 or T G = L H fails, so {listed(inputs)} leaks")
    require(not outputs, "system.observer", f"N uses {listed(outputs)}, which is not affine")
    of_sisio = constants.L_fd, constants.L_gd, constants.K, constants.L
    require(all(value is None for value in of_sisio), "constants", "only SISIO has L_fd, L_gd, K and L")
    E = given(certificate.evidence.E, "evidence.E")
    require(np.isfinite(E).all(), "evidence.E", "it is not finite")
    phi = given(slopes.phi, "jacobian.phi")
    require(np.array_equal(E, phi.middle), "evidence.E", "the observer runs with the middle of jacobian.phi")
    needed = recursion.Window(certificate.model, gains, phi, E)
    require_at_least(constants.M, needed.M, "constants.M", "|Eᵐ| + Σ |Eʲ| R")
    require_at_least(constants.z, needed.z, "constants.z", "the noise that the window lets in")


def is_too_close_to_one(model: Model, spectral_radius: float) -> bool:
    return model.rounded and not spectral_radius < 1 - ROUNDED_MARGIN


def _check_condition(certificate: Certificate, name: str) -> None:
    constants, witness = given(certificate.constants, "constants"), certificate.conditions[name]
    claim = f"conditions.{name}"
    fault = inequalities.lmi_fault(constants.M, witness)
    require(fault is None, claim, fault or "")
    too_close = is_too_close_to_one(certificate.model, constants.spectral_radius)
    require(not too_close, claim, "the model is rounded, and ρ(M) is within 1e-10 of 1")
    if name != "iii":
        P = inequalities.full(given(witness.P, claim))
        require(np.array_equal(P, np.eye(len(P))), claim, "P is not the identity")
    if name == "i":
        holds = inequalities.scalar_lmi_holds(given(constants.L, "constants.L"), witness)
        require(holds, claim, "γ and λ fail the scalar LMI with ℒ")


def _check_bounds(certificate: Certificate, bounds: Bounds) -> None:
    model, s = certificate.model, bounds.state_width
    require(certificate.conditions["iii"].holds, "conditions.iii", "the bounds need its witness")
    constants, slopes = given(certificate.constants, "constants"), given(certificate.jacobian, "jacobian")
    require((np.isfinite(s) & (s >= 0)).all(), "bounds.state_width", "it is negative or not finite")
    require_none(upward.first_excess(constants.M, s, constants.z, s), "bounds.state_width", "M s + z")
    steps = model.gains.steps if model.gains else 1
    holds = constants.spectral_radius < np.inf and inequalities.rate_holds(
        constants.spectral_radius, steps, bounds.rate
    )
    require(holds, "bounds.rate", "it is less than ρ(M)^(1/m)")

    _, is_late = input_map(model)
    J = given(certificate.evidence.J, "evidence.J") if is_late else _pseudo_inverse(model)
    require(bounds.input_delay == is_late, "bounds.input_delay", "it does not match the rank of H")
    needed = InputWidths.of(model, slopes.f, slopes.g, J).at(s, s)
    require_at_least(bounds.input_width, needed, "bounds.input_width", "|J| times the residual's width")


def _check_divergence(certificate: Certificate) -> None:
    model, slopes = certificate.model, given(certificate.jacobian, "jacobian")
    applies = model.gains is None and not model.bounded_states
    require(applies, "verdict", "divergence is proved only for SISIO without a domain")
    M, z = runner.least_recursion(model, slopes.f, slopes.g, _pseudo_inverse(model))
    q = given(certificate.evidence.divergence, "evidence.divergence")
    require(inequalities.divergence_holds(M, z, q), "evidence.divergence", "q ≥ 0, qᵀM ≥ qᵀ or qᵀz > 0 fails")


def compare(requirement: Requirement, bounds: Bounds | None) -> Comparison:
    """A requirement against its proved bound, exactly."""
    bound = np.inf
    if bounds is not None:
        bound = float(np.atleast_1d(getattr(bounds, requirement.quantity))[requirement.index or 0])
    return Comparison(requirement, bound, bound < np.inf and rational.of_double(bound) <= requirement.limit)

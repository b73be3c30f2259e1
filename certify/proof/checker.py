"""The checker. It proves each claim of a certificate from the stored model, with no solver.

Any claim passes that has its evidence and is true of the observer that runs. The numbers in the
docstrings are those of the list in docs/certificate.md. Claim 1 is checked as the file is read.
"""

from dataclasses import replace

import numpy as np

from certify.arithmetic import rational, storage
from certify.arithmetic.exact import Flags, Floats
from certify.base.errors import ProofError
from certify.model import jacobian
from certify.model.form.lifted import first_doubt
from certify.model.form.nominal import free_form
from certify.model.jacobian import Enclosure
from certify.model.system import Model
from certify.observers import periods
from certify.observers.claims import given, require, require_at_least, within
from certify.observers.inputs import InputWidths
from certify.observers.interface import Jacobians, uses_form
from certify.observers.width_bound import Analysis
from certify.proof import as_printed, declared, detection, floor, inequalities, shares
from certify.proof.certificate import Bounds, Certificate, CheckedObserver, Comparison
from certify.proof.problem import Requirement
from certify.proof.regions import claims as regions

# Rounding exp(A·dt) can move ρ(M) = 1 to just below 1, so a rounded model must keep clear of it.
ROUNDED_MARGIN = 1e-10
SAME_BUT_FOR_ROUNDING = 2.0**-50  # less than a running observer allows for its own rounding


def check(certificate: Certificate) -> Certificate:
    """The certificate with its running observer, or a ProofError that names the first claim that fails."""
    if certificate.whole is not None:
        return _check_bank(certificate, certificate.whole)
    is_plain = not certificate.model.regions or certificate.bounds is None
    require(is_plain, "system.observer", "a plant with regions needs a bank")
    if certificate.jacobian is None:
        checked = check_consequences(certificate, _analysis_on_form(certificate))
    else:
        running = _check_jacobians(certificate, certificate.jacobian)
        checked = check_consequences(certificate, _analysis(certificate, certificate.jacobian))
        if running != certificate.jacobian:
            checked = replace(checked, running=_check_with_running_jacobians(certificate, running))
    check_extensions(checked)
    for judgement in certificate.declared:
        holds = declared.confirms(certificate.model, judgement)
        require(holds, f"declared.{judgement.declaration.name}", f"it cannot be shown {judgement.status}")
    if certificate.as_printed is not None:
        require(as_printed.confirms(certificate), "as_printed", "it does not follow from the model")
    if certificate.bounds is not None:
        shares.check(certificate.model, certificate.bounds)
    return checked


def _check_bank(certificate: Certificate, whole: Certificate) -> Certificate:
    """Claims 15 to 17: each member has an ordinary certificate, and the bank's claims follow from theirs."""
    with within("whole_domain"):
        whole = check(whole)
    checked = []
    for index, region in enumerate(certificate.regions):
        with within(f"regions[{index}].certificate"):
            checked.append(replace(region, member=region.member and check(region.member)))
    bank = regions.check(replace(certificate, whole=whole, regions=tuple(checked)))
    _check_outcome(bank)
    return bank


def _check_outcome(certificate: Certificate) -> None:
    """What claims 9 and 10 say of the simulation and the requirements."""
    is_refuted = certificate.has_guarantee and certificate.is_contradicted
    require(not is_refuted, "simulation.violations", "the simulation contradicts the proof")
    for index, stored in enumerate(certificate.requirements):
        comparison = compare(stored.requirement, certificate)
        holds = stored.bound >= comparison.bound and stored.met == comparison.met
        require(holds, f"requirements[{index}]", "it does not follow from the bounds")


def _analysis(certificate: Certificate, jacobians: Jacobians) -> Analysis | None:
    if not certificate.is_analysed and certificate.verdict == "not_certified":
        return None
    return certificate.observer.analysis(certificate.model, jacobians)


def _analysis_on_form(certificate: Certificate) -> Analysis | None:
    """The observer's analysis without stored Jacobian bounds: all is derived from the plant."""
    model, observer = certificate.model, certificate.observer
    if not certificate.is_analysed:
        return None
    _check_defined(model)
    require(uses_form(observer, model), "jacobian", "it is missing, and this observer runs with it")
    return observer.analysis(model, None)


def _check_defined(model: Model) -> None:
    if (doubted := first_doubt(model)) is not None:
        name, row = ("f", doubted[0]) if doubted[0] < model.n else ("g", doubted[0] - model.n)
        raise ProofError(f"system.{name}[{row}]", "it may be undefined on the domain")


def _check_jacobians(certificate: Certificate, stored: Jacobians) -> Jacobians:
    """Claim 2. The result is the bounds with which the observer runs."""
    model, observer = certificate.model, certificate.observer
    require(not model.is_extended, "jacobian", "this plant is proved by its channel form, and has none")
    _check_defined(model)
    functions, enclosed, running = observer.functions(model), observer.jacobians(model), {}
    for name, bounds in stored.items():
        require(name in functions, f"jacobian.{name}", "this observer has no such function")
        if unproved := jacobian.first_unproved(functions[name], model.domain, bounds, enclosed[name]):
            side, entry = unproved
            raise ProofError(f"jacobian.{name}.{side}{list(entry)}", "it does not bound the derivative")
        running[name] = bounds if _same_but_for_rounding(bounds, enclosed[name]) else enclosed[name]
    return running


def _same_but_for_rounding(first: Enclosure, second: Enclosure) -> bool:
    def differ(x: Floats, y: Floats) -> Flags:
        return ~np.isclose(x, y, rtol=SAME_BUT_FOR_ROUNDING, atol=0)

    pairs = (first.stored_lower, second.stored_lower), (first.stored_upper, second.stored_upper)
    return not any(storage.values(storage.entrywise(differ, *pair)).any() for pair in pairs)


def _check_with_running_jacobians(certificate: Certificate, running: Jacobians) -> CheckedObserver | None:
    """Jacobian bounds shape the observer, so the claims must also hold with those that it runs with."""
    evidence = replace(certificate.evidence, E=running["phi"].middle if "phi" in running else None)
    try:
        analysis = _analysis(certificate, running)
        return check_consequences(replace(certificate, evidence=evidence), analysis).running
    except ProofError as error:
        raise ProofError(
            "jacobian",
            f"the observer runs with other Jacobian bounds than these, and then {error.claim} fails; "
            "write the certificate again",
        ) from None


def check_consequences(certificate: Certificate, analysis: Analysis | None) -> Certificate:
    """Claims 3 to 10, given the observer's analysis."""
    running = None
    if certificate.is_analysed:
        running = _check_constants(certificate, given(analysis, "jacobian"))
    for name, condition in certificate.conditions.items():
        if condition.holds and certificate.observer.witness is not None:
            _check_own_witness(certificate, name, *certificate.observer.witness)
        elif condition.holds:
            _check_condition(certificate, name)
    if certificate.bounds is not None:
        _check_bounds(certificate, certificate.bounds, given(running, "constants"))
    if certificate.has_guarantee:
        given(certificate.bounds, "bounds")
        earned = shares.earned_verdict(certificate)
        require(certificate.verdict == earned, "verdict", f"this observer's is {earned}")
    if certificate.verdict == "diverges":
        _check_divergence(certificate, given(analysis, "jacobian"))
    checked = replace(certificate, running=running)
    _check_outcome(checked)
    return checked


def _check_constants(certificate: Certificate, analysis: Analysis) -> CheckedObserver:
    """Claims 3 to 5."""
    evidence = certificate.evidence
    bound = analysis.checked(certificate.constants, evidence)
    J = analysis.equations.inverse
    if analysis.equations.has_choice and certificate.bounds is not None:
        require(given(evidence.J, "evidence.J").shape == J.shape, "evidence.J", "it has the wrong size")
        J = given(evidence.J, "evidence.J")
    return CheckedObserver(analysis, bound, InputWidths(analysis.equations, J))


def is_too_close_to_one(model: Model, spectral_radius: float) -> bool:
    return model.rounded and not spectral_radius < 1 - ROUNDED_MARGIN


def _check_own_witness(certificate: Certificate, name: str, P: Floats, decay: float) -> None:
    """Claim 18. The observer's analysis has decided its LMI, so the condition only repeats P and λ."""
    stated, claim = certificate.conditions[name], f"conditions.{name}"
    is_own = name == "iii" and stated.decay == decay and np.array_equal(given(stated.P, claim), P)
    require(is_own and stated.Gamma is None, claim, "it is not the observer's own P and λ")
    require(
        not is_too_close_to_one(certificate.model, decay), claim, "the model is rounded, and λ is too near 1"
    )


def _check_condition(certificate: Certificate, name: str) -> None:
    """Claim 6."""
    constants, witness = given(certificate.constants, "constants"), certificate.conditions[name]
    claim = f"conditions.{name}"
    fault = inequalities.lmi_fault(constants.stored_M, witness)
    require(fault is None, claim, fault or "")
    too_close = is_too_close_to_one(certificate.model, constants.spectral_radius)
    require(not too_close, claim, "the model is rounded, and ρ(M) is within 1e-10 of 1")
    if name != "iii":
        require(inequalities.is_identity_times(given(witness.P, claim), 1), claim, "P is not the identity")
    if name == "i":
        holds = inequalities.scalar_lmi_holds(given(constants.L, "constants.L"), witness)
        require(holds, claim, "γ and λ fail the scalar LMI with ℒ")


def _check_bounds(certificate: Certificate, bounds: Bounds, running: CheckedObserver) -> None:
    """Claims 7 and 8."""
    s = bounds.state_width
    require(certificate.conditions["iii"].holds, "conditions.iii", "the bounds need its witness")
    require((np.isfinite(s) & (s >= 0)).all(), "bounds.state_width", "it is negative or not finite")
    running.bound.check_steady(s, bounds.rate)
    if certificate.model.extensions.periods:
        form = certificate.observer.form(certificate.model)
        is_counted = periods.obstacle(certificate.model, form, running.bound, s) is None
        require(is_counted, "system.periods", "an output's predicted interval may be as wide as its period")
    inputs = running.inputs
    require(bounds.input_delay == inputs.is_late, "bounds.input_delay", "it does not match the rank of H")
    needed = inputs.at(s, s)
    require_at_least(bounds.input_width, needed, "bounds.input_width", "|J| times the residual's width")


def _check_divergence(certificate: Certificate, analysis: Analysis) -> None:
    """Claim 9."""
    if (from_below := analysis.from_below()) is None:
        raise ProofError("verdict", "divergence is proved only for SISIO without a domain")
    q = given(certificate.evidence.divergence, "evidence.divergence")
    holds = inequalities.divergence_holds(*from_below, q)
    require(holds, "evidence.divergence", "q ≥ 0, qᵀM ≥ qᵀ or qᵀz > 0 fails")


def check_extensions(certificate: Certificate) -> None:
    """Claims 11 to 13, on which the verdict does not depend."""
    bounds, running = certificate.bounds, certificate.running
    if bounds is not None and bounds.settles_after is not None:
        latest = bounds.settles_after - bounds.input_delay
        settles = given(running, "constants").bound.settling_step(bounds.state_width, latest) is not None
        require(settles, "bounds.settles_after", "a width may exceed 1.1 times its steady bound after it")
    if certificate.floor is not None:
        check_floor(certificate.model, certificate.floor)
    detection.check(certificate)


def check_floor(model: Model, claim: floor.Floor) -> None:
    if (form := free_form(model)) is None:
        raise ProofError("floor", "a floor is proved only for an affine plant")
    state = floor.first_unproved(form, claim)
    require(state is None, f"floor.state_width[{state}]", "its motion does not reach it unseen")


def _bound_on(requirement: Requirement, certificate: Certificate) -> float:
    if requirement.quantity == "detect":
        return min((claim.size for claim in detection.serving(certificate, requirement)), default=np.inf)
    proved = getattr(certificate.bounds, requirement.quantity, None)
    return np.inf if proved is None else float(np.atleast_1d(proved)[requirement.index or 0])


def compare(requirement: Requirement, certificate: Certificate) -> Comparison:
    """A requirement against its proved bound, exactly."""
    bound = _bound_on(requirement, certificate)
    return Comparison(requirement, bound, bound < np.inf and rational.of_double(bound) <= requirement.limit)


def against(certificate: Certificate, requirements: tuple[Requirement, ...]) -> Certificate:
    """The certificate with these requirements in place of its own."""
    return replace(certificate, requirements=tuple(compare(r, certificate) for r in requirements))

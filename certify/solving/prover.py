"""From a problem to a certificate that has passed the checker."""

from dataclasses import replace

import numpy as np

from certify.arithmetic import exact, rational, upward
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import Interval
from certify.base.errors import listed
from certify.model import jacobian
from certify.model.jacobian import Entry
from certify.model.system import Model, Problem
from certify.observers.common import InputWidths, input_map
from certify.observers.running.unknown_inputs import identified
from certify.observers.sisio import runner
from certify.observers.window import recursion
from certify.proof import checker, declared, inequalities
from certify.proof.certificate import Bounds, Certificate, Constants, Evidence, Jacobians
from certify.solving import diagnosis, divergence, late_inputs, perron, printed
from certify.solving.diagnosis import Failure
from certify.solving.lmi import conditions
from certify.solving.settings import Settings

Enclosed = tuple[Jacobians, tuple[str, ...]]  # with warnings


def enclose(model: Model) -> Enclosed:
    (f, loose_f), (g, loose_g) = (
        jacobian.enclose(model.f, model.domain),
        jacobian.enclose(model.g, model.domain),
    )
    return Jacobians(f, g), (*_loose("f", loose_f, model), *_loose("g", loose_g, model))


def _loose(name: str, entries: list[Entry], model: Model) -> list[str]:
    names = listed(f"∂{name}{i + 1}/∂{model.states[j]}" for i, j in entries)
    return (
        [f"The work budget ran out for {names}: the enclosure is sound, but may be loose."] if entries else []
    )


def prove(problem: Problem, settings: Settings, enclosed: Enclosed | None = None) -> Certificate:
    """`enclosed` spares the work of enclosing f and g again."""
    model = problem.model
    draft = Certificate(
        problem.name, model, "not_certified", "", description=problem.description, warnings=problem.warnings
    )
    if failure := diagnosis.undefined(model):
        return finished(failed(draft, failure), problem)
    slopes, warnings = enclosed or enclose(model)
    judgements = tuple(declared.judge(model, declaration) for declaration in problem.declarations)
    refuted = [
        f"The declared {j.declaration.name} is refuted: {j.detail}."
        for j in judgements
        if j.status == "refuted"
    ]
    draft = replace(
        draft, jacobian=slopes, declared=judgements, warnings=(*draft.warnings, *warnings, *refuted)
    )
    if failure := diagnosis.structural(model):
        return finished(failed(draft, failure), problem)
    draft = _sisio(draft, slopes) if model.gains is None else _designed(draft, slopes)
    if draft.constants is not None and draft.constants.K is not None:
        draft = replace(draft, as_printed=printed.report(problem, slopes, draft.constants.K, settings))
    return finished(draft if draft.reason else _decided(draft, settings, is_tight=not warnings), problem)


def failed(draft: Certificate, failure: Failure) -> Certificate:
    return replace(draft, reason=failure.reason, remedy=failure.remedy)


def finished(draft: Certificate, problem: Problem) -> Certificate:
    requirements = tuple(checker.compare(requirement, draft.bounds) for requirement in problem.requirements)
    certificate = replace(draft, requirements=requirements)
    checker.check_consequences(certificate)  # the enclosures were proved as they were found
    return certificate


def _sisio(draft: Certificate, slopes: Jacobians) -> Certificate:
    J = exact.left_inverse(draft.model.H)
    assert J is not None
    K = exact.up(runner.coupling(draft.model, J))
    M, z = runner.recursion(draft.model, slopes.f, slopes.g, K)
    norms = {"D_f": perron.norm(slopes.f.gain), "D_g": perron.norm(slopes.g.gain), "K": perron.norm(K)}
    L_fd, L_gd = norms["D_f"].bound, norms["D_g"].bound
    L = float(upward.add(L_fd, upward.times(L_gd, norms["K"].bound)))
    radius, spectrum = perron.spectrum(M)
    return replace(
        draft, constants=Constants(M, z, radius, L_fd, L_gd, K, L), evidence=Evidence(norms, spectrum)
    )


def _designed(draft: Certificate, slopes: Jacobians) -> Certificate:
    model = draft.model
    assert model.gains is not None
    phi, loose = recursion.enclose_phi(model, model.gains, slopes.f, slopes.g)
    draft = replace(
        draft, jacobian=replace(slopes, phi=phi), warnings=(*draft.warnings, *_loose("φ", loose, model))
    )
    if not np.isfinite(phi.magnitude).all():
        overflow = Failure("The gains overflow.", f"{diagnosis.REDESIGN}.")
        return failed(draft, diagnosis.unbounded_slope(model, slopes, phi.magnitude) or overflow)
    E = phi.middle
    M, z = recursion.Window(model, model.gains, phi, E).portable()
    radius, spectrum = perron.spectrum(M)
    return replace(draft, constants=Constants(M, z, radius), evidence=Evidence(spectrum=spectrum, E=E))


def _decided(draft: Certificate, settings: Settings, is_tight: bool) -> Certificate:
    model, slopes, constants = draft.model, draft.jacobian, draft.constants
    assert slopes is not None and constants is not None
    if not checker.is_too_close_to_one(model, constants.spectral_radius):
        draft = replace(draft, conditions=conditions.witnesses(constants, settings))
    if draft.conditions["iii"].holds and (s := perron.steady_widths(constants.M, constants.z)) is not None:
        return _certified(draft, slopes, constants, s)
    q, J = None, exact.left_inverse(model.H)
    may_diverge = (
        not model.bounded_states and constants.spectral_radius >= 1 and np.isfinite(constants.M).all()
    )
    # With a loose enclosure the widths might grow only for that reason.
    if may_diverge and is_tight and model.gains is None and J is not None:
        q = divergence.witness(*runner.least_recursion(model, slopes.f, slopes.g, J))
    if q is not None:
        draft = replace(draft, verdict="diverges", evidence=replace(draft.evidence, divergence=q))
    return failed(draft, diagnosis.too_much_gain(model, slopes, constants, diverges=q is not None))


def _rate(radius: float, steps: int) -> float:
    rate = float(radius ** (1 / steps))
    while not inequalities.rate_holds(radius, steps, rate):
        rate = float(np.nextafter(rate, 2))
    return rate


def _certified(draft: Certificate, slopes: Jacobians, constants: Constants, s: Floats) -> Certificate:
    model = draft.model
    S, is_late = input_map(model)
    J = exact.zeros(*S.T.shape) if is_late else exact.left_inverse(S)
    assert J is not None
    if is_late:
        J = late_inputs.tightest_inverse(S, InputWidths.of(model, slopes.f, slopes.g, J).residual(s, s))
    widths = upward.inflated(
        InputWidths.of(model, slopes.f, slopes.g, J).at(s, s), 4 * (model.n + len(S) + 8)
    )
    rate = _rate(constants.spectral_radius, model.gains.steps if model.gains else 1)
    holding = [f"({name})" for name, condition in draft.conditions.items() if condition.holds]
    passed = (
        f"condition {holding[0]}" if len(holding) == 1 else f"conditions {', '.join(holding[:-1])} and (iii)"
    )
    return replace(
        draft,
        verdict="certified",
        reason=f"The widths stay bounded: {passed} and the steady widths passed the exact check.",
        bounds=Bounds(s, widths, rate, int(is_late)),
        evidence=replace(draft.evidence, J=J if is_late else None),
        warnings=(*draft.warnings, *_useless_bounds(model, slopes, s, widths)),
    )


def _useless_bounds(model: Model, slopes: Jacobians, s: Floats, input_widths: Floats) -> list[str]:
    def reaches(width: float, side: Interval) -> bool:
        return bool(width > 0 and rational.of_double(width) >= side.width)

    warnings = []
    if wide := [model.states[j] for j in model.bounded_states if reaches(s[j], model.domain[j])]:
        warnings.append(
            f"The width bound of {listed(wide)} reaches the domain's own width, so it adds nothing."
        )
    is_determined = identified(late_inputs.default_inverse(model), input_map(model)[0])
    if free := [model.unknown_inputs[i] for i in np.flatnonzero(~is_determined)]:
        warnings.append(f"The unknown input {listed(free)} is unbounded: the data do not determine it.")
    steep = [model.unknown_inputs[i] for i in np.flatnonzero(np.isinf(input_widths) & is_determined)]
    if steep:
        cause = " ".join(diagnosis.unbounded_slope(model, slopes) or ["Its bound overflows."])
        warnings.append(f"The unknown input {listed(steep)} is unbounded. {cause}")
    return warnings

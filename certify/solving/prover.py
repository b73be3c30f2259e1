"""From a problem to a certificate that has passed the checker."""

from dataclasses import replace

import numpy as np

from certify.arithmetic import storage, upward
from certify.arithmetic.exact import Flags, Floats
from certify.base import limits
from certify.base.notes import Note
from certify.model.derivation import CURRENT, RELEASED
from certify.model.form.build import form_of
from certify.observers import periods
from certify.observers.claims import Constants
from certify.observers.inputs import InputWidths
from certify.observers.interface import Jacobians, uses_form
from certify.observers.quadratic.bound import QuadraticAnalysis
from certify.observers.recursion import Recursion, RecursionBound, rate_holds
from certify.observers.width_bound import Analysis, WidthBound
from certify.proof import checker, declared, shares
from certify.proof.certificate import Certificate, Condition
from certify.proof.problem import Problem
from certify.solving import diagnosis, divergence, late_inputs, perron, printed, proof_warnings
from certify.solving.lmi import conditions
from certify.solving.settings import Settings

OTHER_ROUNDING = 1e-9  # room for another machine's


def prove(problem: Problem, settings: Settings) -> Certificate:
    """Prove the problem's observer. One that stores nothing keeps the first order if any width would grow."""
    certificate = _prove_as_derived(problem, settings)
    if problem.observer.is_designed or (coarse := to_first_order(problem)) is None:
        return certificate
    rival = _prove_as_derived(coarse, settings)
    return rival if is_narrower(rival, certificate).any() else certificate


def to_first_order(problem: Problem) -> Problem | None:
    """Give the problem with the sampling of version 1, if it would otherwise be sampled to second order.

    The second order narrows a term's swing, but its slopes add to M. Near ρ(M) = 1 that costs more.
    """
    model = problem.model
    if not model.extensions.is_continuous or model.derivation != CURRENT or diagnosis.undefined(model):
        return None
    if not any(channel.role == "rate" for channel in form_of(model).channels):
        return None
    return replace(problem, model=model.with_derivation(RELEASED))


def is_narrower(first: Certificate, second: Certificate) -> Flags:
    """Tell for each state and unknown input whether the first bound is narrower, by more than rounding."""
    if first.bounds is None or second.bounds is None:
        return np.array([first.bounds is not None])
    ours = np.concatenate([first.bounds.state_width, first.bounds.input_width])
    theirs = np.concatenate([second.bounds.state_width, second.bounds.input_width])
    return np.asarray(ours * (1 + 1e-9) < theirs)


def _prove_as_derived(problem: Problem, settings: Settings) -> Certificate:
    draft, recursion = _proposed(problem, settings)
    # The Jacobian bounds were proved as they were found.
    return checker.check_consequences(checker.against(draft, problem.requirements), recursion)


def _proposed(problem: Problem, settings: Settings) -> tuple[Certificate, Analysis | None]:
    model, observer = problem.model, problem.observer
    draft = Certificate(problem.name, model, observer, "not_certified", description=problem.description)
    if undefined := diagnosis.undefined(model):
        return replace(draft, reasons=(undefined,), warnings=problem.warnings), None
    obstacle, jacobians = observer.obstacle(model), None
    if not model.is_extended and observer.witness is None and (obstacle or not uses_form(observer, model)):
        jacobians = model.jacobians if obstacle else observer.jacobians(model)
    judgements = tuple(declared.judge(model, declaration) for declaration in problem.declarations)
    warnings = (
        *problem.warnings,
        *proof_warnings.loose(model, jacobians or {}),
        *proof_warnings.refuted(judgements),
    )
    draft = replace(draft, jacobian=jacobians, declared=judgements, warnings=warnings)
    if obstacle := obstacle or diagnosis.unusable_slope(model, jacobians or {}):
        return replace(draft, reasons=(obstacle, *diagnosis.missing_ranges(model))), None

    recursion = observer.analysis(model, jacobians)
    if isinstance(recursion, QuadraticAnalysis):
        return _by_its_own_lmi(draft, recursion), recursion
    assert isinstance(recursion, Recursion)  # the searches below are those for M and z
    M, z = recursion.portable()
    radius, spectrum = perron.spectrum(M)
    norms = {name: perron.norm(matrix) for name, matrix in recursion.normed().items()}
    constants, evidence = recursion.claims(Constants(M, z, radius), norms)
    draft = replace(draft, constants=constants, evidence=replace(evidence, spectrum=spectrum))
    if constants.K is not None and jacobians is not None:
        draft = replace(draft, as_printed=printed.report(problem, jacobians, constants.K, settings))
    if not checker.is_too_close_to_one(model, radius):
        draft = replace(draft, conditions=conditions.witnesses(constants, settings))
    if draft.conditions["iii"].holds and (s := perron.steady_widths(M, z)) is not None:
        bound = RecursionBound(recursion, constants)
        return _certified(draft, recursion, bound, _rate(radius, recursion.steps), s), recursion
    return _failed(draft, recursion, jacobians or {}, constants), recursion


def _by_its_own_lmi(draft: Certificate, analysis: QuadraticAnalysis) -> Certificate:
    """The observer has passed its LMI already, so there is nothing to search for."""
    bound, lyapunov = analysis.checked(None, draft.evidence), analysis.lyapunov
    if checker.is_too_close_to_one(draft.model, lyapunov.decay):
        return replace(draft, reasons=(Note("quadratic-fails", cause="λ is too near 1 for a rounded model"),))
    witness = Condition(True, lyapunov.P, None, lyapunov.decay, "clarabel")
    draft = replace(draft, conditions=draft.conditions | {"iii": witness})
    s = bound.steady * (1 + OTHER_ROUNDING) + 1e-280
    return _certified(draft, analysis, bound, _rate(lyapunov.decay, 2), s)


def withdrawn(certificate: Certificate, problem: Problem, reasons: tuple[Note, ...]) -> Certificate:
    """The certificate with no verdict of its own, for a design that found nothing."""
    evidence = replace(certificate.evidence, divergence=None, J=None)
    draft = replace(certificate, verdict="not_certified", reasons=reasons, evidence=evidence, bounds=None)
    return checker.against(draft, problem.requirements)


def _failed(
    draft: Certificate, recursion: Recursion, jacobians: Jacobians, constants: Constants
) -> Certificate:
    # With a loose enclosure the widths might grow only for that reason.
    is_tight = not any(enclosure.loose for enclosure in jacobians.values())
    is_finite = np.isfinite(storage.values(constants.stored_M)).all()
    may_diverge = is_tight and constants.spectral_radius >= 1 and is_finite
    from_below = recursion.from_below() if may_diverge else None
    if from_below is not None and (q := divergence.witness(*from_below)) is not None:
        draft = replace(draft, verdict="diverges", evidence=replace(draft.evidence, divergence=q))
    return replace(draft, reasons=diagnosis.too_much_gain(draft, recursion, constants))


def _rate(radius: float, steps: int) -> float:
    rate = float(radius ** (1 / steps))
    while not rate_holds(radius, steps, rate):
        rate = float(np.nextafter(rate, 2))
    return rate


def _why_in_part(certificate: Certificate) -> tuple[Note, ...]:
    if certificate.verdict == "not_certified":
        return (Note("all-left"),)
    return (Note("partly-bounded", names=shares.left_to_domain(certificate, "state_width")),)


def _certified(
    draft: Certificate, recursion: Analysis, bound: WidthBound, rate: float, s: Floats
) -> Certificate:
    model = draft.model
    if model.extensions.periods and (
        uncounted := periods.obstacle(model, draft.observer.form(model), bound, s)
    ):
        return replace(draft, reasons=(uncounted,))
    equations = recursion.equations
    first = inputs = InputWidths(equations, equations.inverse)
    if equations.has_choice:
        inputs = InputWidths(
            equations, late_inputs.tightest_inverse(equations.inputs[first.rows], first.residual(s, s))
        )
    widths = inputs.capped(upward.inflated(inputs.at(s, s), 4 * (len(s) + inputs.J.shape[1] + 8)))
    # A rate this near 1 would use up the limit for nothing. Another machine's rounding needs some room.
    latest = limits.SETTLING_STEPS if rate**limits.SETTLING_STEPS < 0.1 else 0
    settled = bound.settling_step(s * (1 - 1e-9), latest if s.all() else 0)
    holding = [f"({name})" for name, condition in draft.conditions.items() if condition.holds]
    passed = "condition (iii)" if len(holding) == 1 else f"conditions {', '.join(holding[:-1])} and (iii)"
    if draft.observer.witness is not None:
        passed = "the LMI of each cell"
    delay, verdict = int(inputs.is_late), shares.earned_verdict(draft)
    certified = replace(
        draft,
        verdict=verdict,
        reasons=(Note("bounded", conditions=passed),),
        bounds=shares.bounds_of(model, s, widths, rate, delay, None if settled is None else settled + delay),
        evidence=replace(draft.evidence, J=inputs.J if equations.has_choice else None),
    )
    if verdict != "certified":
        certified = replace(certified, reasons=_why_in_part(certified))
    empty = (*shares.warnings(certified), *proof_warnings.unbounded_inputs(model, widths, first.free))
    return replace(certified, warnings=(*empty, *draft.warnings))

"""The ways in which a result covers or demands less than its baseline."""

from collections.abc import Iterator

from flint import fmpq

from certify.arithmetic import exact, rational
from certify.arithmetic.interval import WHOLE, Interval
from certify.base.errors import listed
from certify.formulas import expression as ex
from certify.formulas.enclosures.maximum import Maximum
from certify.formulas.expression import Expr
from certify.formulas.matching import collected
from certify.formulas.pieces import Pieces
from certify.gate import matching
from certify.model.extensions import Extensions
from certify.model.system import Model
from certify.model.variables import INPUTS, PIECES, TOLERANCES, UNKNOWN_INPUTS
from certify.proof.certificate import Certificate
from certify.proof.problem import Requirement, component_name

BUDGET = 20_000


def weaker(before: Certificate, after: Certificate) -> tuple[str, ...]:
    old, new = before.model, after.model
    return (
        *_smaller_boxes(old, new),
        *_narrower_extensions(old, new),
        *_stronger_facts(old, new),
        *_dropped_signals(old, new),
        *_relaxed_requirements(before, after),
    )


def _carried_over(formula: Expr, before: Model, after: Model) -> Expr | None:
    """The formula in the later model's variables, or None if one of them is gone."""
    starts = {0: "states", INPUTS: "inputs", UNKNOWN_INPUTS: "unknown_inputs"}
    groups = [(start, getattr(before, group), getattr(after, group)) for start, group in starts.items()]
    groups.append((TOLERANCES, tuple(before.extensions.tolerances), tuple(after.extensions.tolerances)))
    later = {start + i: start + j for start, old, new in groups for i, j in matching.pairs(old, new)}
    if not formula.variables <= later.keys():
        return None
    return ex.substitute(formula, {ex.var(i): ex.var(later[i]) for i in formula.variables})


def _has_less_noise(before: Model, after: Model, i: int, j: int) -> bool:
    """Whether the later radius of a sensor may be the smaller one, at some logged inputs."""
    gain = ex.const((after.measurement_noise.width[j] - before.measurement_noise.width[i]) / 2)
    if (old := _carried_over(before.extensions.noise_formulas.get(i, ex.ZERO), before, after)) is None:
        return True
    loss = collected(ex.sub(old, ex.add(after.extensions.noise_formulas.get(j, ex.ZERO), gain)))
    pieces = Pieces(after.region, PIECES)
    search = Maximum(pieces.without_jumps(loss), pieces.region, almost_everywhere=False)
    return not search.proves_at_most(rational.ZERO, BUDGET)


def _stronger_facts(before: Model, after: Model) -> Iterator[str]:
    """A term's range assumes nothing new if the same term had one within it, under any name."""
    old = [
        (_carried_over(term, before, after), side) for term, side in before.extensions.term_ranges.values()
    ]
    narrowed = [
        name
        for name, (term, side) in after.extensions.term_ranges.items()
        if not any(was and collected(ex.sub(was, term)) is ex.ZERO and its & side == its for was, its in old)
    ]
    if narrowed:
        yield f"the range is new or smaller for the term {listed(narrowed)}"
    limits = before.extensions.tolerance_slew
    slower = [
        name
        for name, limit in after.extensions.tolerance_slew.items()
        if name not in limits or limit < limits[name]
    ]
    if slower:
        yield f"the slew limit is new or smaller for {listed(slower)}"


def _smaller_boxes(before: Model, after: Model) -> Iterator[str]:
    for key, group in ("process_noise", "states"), ("measurement_noise", "outputs"), ("initial", "states"):
        old, new, names = getattr(before, key).width, getattr(after, key).width, getattr(after, group)
        smaller = [
            names[j]
            for i, j in matching.pairs(getattr(before, group), names)
            if (_has_less_noise(before, after, i, j) if key == "measurement_noise" else new[j] < old[i])
        ]
        if smaller:
            yield f"{key} is smaller for {listed(smaller)}"
    pairs = matching.pairs(before.states, after.states)
    narrowed = [after.states[j] for i, j in pairs if before.domain[i] & after.domain[j] != before.domain[i]]
    if narrowed:
        yield f"the domain is smaller for {listed(narrowed)}"


def _dropped_signals(before: Model, after: Model) -> Iterator[str]:
    for group, what in ("states", "state"), ("unknown_inputs", "unknown input"):
        kept = {i for i, _ in matching.pairs(getattr(before, group), getattr(after, group))}
        if gone := [name for i, name in enumerate(getattr(before, group)) if i not in kept]:
            yield f"the {what} {listed(gone)} is gone"
    moved, moves = _moving_inputs(before), _moving_inputs(after)
    pairs = matching.pairs(before.unknown_inputs, after.unknown_inputs)
    if idle := [after.unknown_inputs[j] for i, j in pairs if i in moved and j not in moves]:
        yield f"the unknown input {listed(idle)} no longer moves the state"


def _moving_inputs(model: Model) -> set[int]:
    in_terms = {j - UNKNOWN_INPUTS for formula in model.f.remainder.values() for j in formula.variables}
    return in_terms | set(exact.used_rows(model.G.T))


def _narrower_extensions(before: Model, after: Model) -> Iterator[str]:
    """A signal without a range or a slew limit may be anything, and one without noise has none."""
    old, new, none = before.extensions, after.extensions, Interval.point(rational.ZERO)

    def limits_of(extensions: Extensions) -> dict[int, Interval]:
        return {i: Interval(-limit, limit) for i, limit in extensions.slew.items()}

    for what, group, was, now, otherwise in (
        ("the range", "inputs", old.input_ranges, new.input_ranges, WHOLE),
        ("the range", "unknown_inputs", old.unknown_ranges, new.unknown_ranges, WHOLE),
        ("the slew limit", "unknown_inputs", limits_of(old), limits_of(new), WHOLE),
        ("input_noise", "inputs", old.input_noise, new.input_noise, none),
        ("the relative noise", "outputs", old.relative_noise, new.relative_noise, none),
    ):
        names = getattr(after, group)
        pairs = [
            (was.get(i, otherwise), now.get(j, otherwise), j)
            for i, j in matching.pairs(getattr(before, group), names)
        ]
        if smaller := [names[j] for side, later, j in pairs if side & later != side]:
            yield f"{what} is smaller for {listed(smaller)}"
    narrowed = [
        name for name, side in old.tolerances.items() if new.tolerances.get(name, none).width < side.width
    ]
    if narrowed:
        yield f"the tolerance is smaller or gone for {listed(narrowed)}"
    outputs = matching.pairs(before.outputs, after.outputs)
    if straight := [after.outputs[j] for i, j in outputs if i in old.periods and j not in new.periods]:
        yield f"the period is gone for {listed(straight)}"
    if old.is_continuous and after.discretization is not None and after.discretization.method == "euler":
        yield "it is about Euler's step, no longer the differential equation"


def _limits(certificate: Certificate) -> dict[tuple[str, str | None], fmpq]:
    """The required limits, by the quantity and the component's name. Faults are compared apart."""
    required = (c.requirement for c in certificate.requirements if c.requirement.quantity != "detect")
    return {(r.quantity, component_name(r, certificate.model)): r.limit for r in required}


def _faults(certificate: Certificate) -> list[tuple[str, Requirement]]:
    required = (c.requirement for c in certificate.requirements if c.requirement.quantity == "detect")
    return [(f"a {r.fault} on {component_name(r, certificate.model)}", r) for r in required]


def _relaxed_requirements(before: Certificate, after: Certificate) -> Iterator[str]:
    new = _limits(after)
    names = [
        name or quantity
        for (quantity, name), limit in _limits(before).items()
        if (quantity, name) not in new or new[quantity, name] > limit
    ]
    names += dict.fromkeys(_relaxed_faults(before, after))
    if names:
        yield f"the requirement on {listed(names)} is raised or gone"


def _relaxed_faults(before: Certificate, after: Certificate) -> Iterator[str]:
    """A fault stays required if one that is no larger must alarm no later."""
    new = _faults(after)
    for fault, was in _faults(before):
        if not any(
            name == fault and now.limit <= was.limit and now.within <= was.within for name, now in new
        ):
            yield fault

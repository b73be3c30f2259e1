"""A result against its baseline."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from certify.arithmetic import exact, rational
from certify.arithmetic.interval import WHOLE, Interval
from certify.base.errors import listed
from certify.model.extras import Extras
from certify.model.system import Model
from certify.model.variables import UNKNOWN_INPUTS
from certify.proof.certificate import Certificate
from certify.proof.format import model_format
from certify.proof.format.writing import component_name

UNDERFLOW = 1e-250  # a bound of zero may be rounded up to this


class Change(NamedTuple):
    quantity: str
    name: str
    before: float
    after: float
    regressed: bool


@dataclass(frozen=True)
class Difference:
    before: str  # the verdict
    lost: bool
    changes: tuple[Change, ...]
    changed_parts: tuple[str, ...]
    weaker_assumptions: tuple[str, ...]

    @property
    def regressed(self) -> bool:
        return self.lost or any(change.regressed for change in self.changes)


def _pairs(before: tuple[str, ...], after: tuple[str, ...]) -> list[tuple[int, int]]:
    """Indices of the same component: by name, and then, if some were only renamed, in order."""
    old = {name: i for i, name in enumerate(before)}
    pairs = [(old.pop(name), j) for j, name in enumerate(after) if name in old]
    new = sorted(set(range(len(after))) - {j for _, j in pairs})
    renamed = (
        zip(old.values(), new, strict=True)
        if len(old) == len(new)
        else ((j, j) for j in new if j in old.values())
    )
    return sorted([*pairs, *renamed], key=lambda pair: pair[1])


def compare(before: Certificate, after: Certificate, tolerance: float) -> Difference:
    changes = []
    if before.bounds is not None and after.bounds is not None:
        for quantity, group in ("state_width", "states"), ("input_width", "unknown_inputs"):
            names = getattr(after.model, group)
            for i, j in _pairs(getattr(before.model, group), names):
                old, new = (
                    float(getattr(before.bounds, quantity)[i]),
                    float(getattr(after.bounds, quantity)[j]),
                )
                changes.append(Change(quantity, names[j], old, new, new > old * (1 + tolerance) + UNDERFLOW))
        changes.append(Change("rate", "rate", before.bounds.rate, after.bounds.rate, False))
    lost = before.verdict == "certified" and after.verdict != "certified"
    parts = model_format.differences(before, after)
    return Difference(
        before.verdict,
        lost,
        tuple(changes),
        tuple(parts),
        (*_weaker(before.model, after.model), *_relaxed(before, after)),
    )


def _weaker(before: Model, after: Model) -> tuple[str, ...]:
    """The ways in which the new result covers less than the old."""
    found = []
    for key, group in ("process_noise", "states"), ("measurement_noise", "outputs"), ("initial", "states"):
        old, new, names = getattr(before, key).width, getattr(after, key).width, getattr(after, group)
        if smaller := [names[j] for i, j in _pairs(getattr(before, group), names) if new[j] < old[i]]:
            found.append(f"{key} is smaller for {listed(smaller)}")
    pairs = _pairs(before.states, after.states)
    if narrowed := [
        after.states[j] for i, j in pairs if before.domain[i] & after.domain[j] != before.domain[i]
    ]:
        found.append(f"the domain is smaller for {listed(narrowed)}")
    found += _narrower_extras(before, after)
    for group, what in ("states", "state"), ("unknown_inputs", "unknown input"):
        kept = {i for i, _ in _pairs(getattr(before, group), getattr(after, group))}
        if gone := [name for i, name in enumerate(getattr(before, group)) if i not in kept]:
            found.append(f"the {what} {listed(gone)} is gone")
    moving = _moving_inputs(before), _moving_inputs(after)
    pairs = _pairs(before.unknown_inputs, after.unknown_inputs)
    if idle := [after.unknown_inputs[j] for i, j in pairs if i in moving[0] and j not in moving[1]]:
        found.append(f"the unknown input {listed(idle)} no longer moves the state")
    return tuple(found)


def _moving_inputs(model: Model) -> set[int]:
    in_terms = {j - UNKNOWN_INPUTS for formula in model.f.remainder.values() for j in formula.variables}
    return in_terms | set(exact.used_rows(model.G.T))


def _narrower_extras(before: Model, after: Model) -> Iterator[str]:
    """A signal without a range or a slew limit may be anything, and one without noise has none."""
    old, new, none = before.extras, after.extras, Interval.point(rational.ZERO)

    def limits_of(extras: Extras) -> dict[int, Interval]:
        return {i: Interval(-limit, limit) for i, limit in extras.slew.items()}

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
            for i, j in _pairs(getattr(before, group), names)
        ]
        if smaller := [names[j] for side, later, j in pairs if side & later != side]:
            yield f"{what} is smaller for {listed(smaller)}"
    narrowed = [
        name for name, side in old.tolerances.items() if new.tolerances.get(name, none).width < side.width
    ]
    if narrowed:
        yield f"the tolerance is smaller or gone for {listed(narrowed)}"
    if old.is_continuous and after.discretization is not None and after.discretization.method == "euler":
        yield "it is about Euler's step, no longer the differential equation"


def _relaxed(before: Certificate, after: Certificate) -> list[str]:
    old, new = (
        {
            (c.requirement.quantity, component_name(c.requirement, side.model)): c.requirement.limit
            for c in side.requirements
            if c.requirement.quantity != "detect"
        }
        for side in (before, after)
    )
    names = [
        name or quantity
        for (quantity, name), limit in old.items()
        if new.get((quantity, name), limit + 1) > limit
    ]
    names += dict.fromkeys(_relaxed_faults(before, after))
    return [f"the requirement on {listed(names)} is raised or gone"] if names else []


def _relaxed_faults(before: Certificate, after: Certificate) -> Iterator[str]:
    """A fault stays required if one that is no larger must alarm no later."""
    old, new = (
        [
            (f"a {c.requirement.fault} on {component_name(c.requirement, side.model)}", c.requirement)
            for c in side.requirements
            if c.requirement.quantity == "detect"
        ]
        for side in (before, after)
    )
    for fault, was in old:
        if not any(
            name == fault and now.limit <= was.limit and now.within <= was.within for name, now in new
        ):
            yield fault

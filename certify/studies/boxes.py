"""The keys that give each signal an interval, read back from a model."""

from typing import NamedTuple

from flint import fmpq

from certify.arithmetic import rational
from certify.arithmetic.interval import WHOLE, Interval
from certify.loading.scope import key_of
from certify.loading.systems import spelling
from certify.model.system import Model

KEYS = ("process_noise", "measurement_noise", "input_noise", "initial", "domain", "slew")


def scaled(side: Interval, factor: fmpq) -> Interval:
    """Scale an interval about its middle. One with no middle stays."""
    if not side.is_bounded:
        return side
    radius = factor * side.width / 2
    return Interval(side.middle - radius, side.middle + radius)


class Side(NamedTuple):
    fixed: Interval
    share: Interval | None = None  # of the true reading
    formula: str = ""  # a further radius, in the logged inputs

    @property
    def can_scale(self) -> bool:
        has_width = any(part is not None and part.width > 0 for part in (self.fixed, self.share))
        return self.fixed.is_bounded and (has_width or bool(self.formula))

    def text(self, factor: fmpq = rational.ONE) -> str:
        share = None if self.share is None else scaled(self.share, factor)
        formula = self.formula and f"{rational.spell(factor)}*({self.formula})"
        return spelling.side(scaled(self.fixed, factor), share, formula=formula)


def names(model: Model, key: str) -> tuple[str, ...]:
    """The signals that the key may list."""
    groups = {"measurement_noise": model.outputs, "input_noise": model.inputs}
    groups["slew"] = (*model.unknown_inputs, *model.extensions.tolerances)
    groups["domain"] = (*model.states, *model.inputs, *model.unknown_inputs, *model.extensions.term_ranges)
    return groups.get(key, model.states)


def sides(model: Model, key: str) -> dict[str, Side]:
    """The key's interval for each signal by name, without those that the file may leave out."""
    extensions, given = model.extensions, names(model, key)
    if key == "domain":
        ranges = {model.inputs[j]: Side(side) for j, side in extensions.input_ranges.items()}
        ranges |= {model.unknown_inputs[i]: Side(side) for i, side in extensions.unknown_ranges.items()}
        ranges |= {name: Side(side) for name, (_, side) in extensions.term_ranges.items()}
        return {given[j]: Side(side) for j, side in model.domain.items() if side != WHOLE} | ranges
    if key == "input_noise":
        return {given[j]: Side(side) for j, side in extensions.input_noise.items()}
    if key == "slew":
        limits = {given[i]: limit for i, limit in extensions.slew.items()} | extensions.tolerance_slew
        return {name: Side(Interval(-limit, limit)) for name, limit in limits.items()}
    if key == "measurement_noise":
        return {
            given[k]: Side(side, extensions.relative_noise.get(k), spelling.noise_formula(model, k))
            for k, side in enumerate(model.measurement_noise.sides)
        }
    return {given[j]: Side(side) for j, side in enumerate(getattr(model, key).sides)}


def proper(name: str, known: tuple[str, ...]) -> str | None:
    """The known name that a formula would take for this one."""
    return next((each for each in known if key_of(each) == key_of(name)), None)

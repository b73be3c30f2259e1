"""What a plant may have beyond x⁺ = f(x) + B u + G d + w. Such a plant is proved by its channel form."""

from dataclasses import dataclass, field
from typing import NamedTuple

from flint import fmpq

from certify.arithmetic.interval import WHOLE, Interval
from certify.formulas.expression import Expr
from certify.formulas.table import Table


def is_period(enclosure: Interval) -> bool:
    """Tell whether one double can stand for all of it, far from overflow and underflow."""
    is_thin = enclosure.width <= enclosure.lo / 2**64
    return bool(is_thin and fmpq(1, 10**100) <= enclosure.lo and enclosure.hi <= 10**100)


class TermRange(NamedTuple):
    """At every time, the formula of the true states, inputs and tolerances lies in `side`."""

    formula: Expr
    side: Interval


@dataclass(frozen=True, eq=False)
class Extensions:
    """Each mapping is by the index of a signal, and leaves out those that have nothing.

    With `is_continuous`, f, B and G describe dx/dt, and the certificate speaks of that equation.
    """

    tolerances: dict[str, Interval] = field(default_factory=dict)
    tables: tuple[Table, ...] = ()
    input_ranges: dict[int, Interval] = field(default_factory=dict)
    unknown_ranges: dict[int, Interval] = field(default_factory=dict)
    slew: dict[int, fmpq] = field(default_factory=dict)
    input_noise: dict[int, Interval] = field(default_factory=dict)
    relative_noise: dict[int, Interval] = field(default_factory=dict)  # a share of the true reading
    input_delays: dict[int, int] = field(default_factory=dict)
    output_delays: dict[int, int] = field(default_factory=dict)
    is_continuous: bool = False
    periods: dict[int, Interval] = field(default_factory=dict)  # an enclosure of each wrapping output's T
    term_ranges: dict[str, TermRange] = field(default_factory=dict)  # by the term's name
    noise_formulas: dict[int, Expr] = field(default_factory=dict)  # a radius in the logged inputs, beside v
    tolerance_slew: dict[str, fmpq] = field(default_factory=dict)  # by name. No proved bound uses it

    @property
    def is_empty(self) -> bool:
        return not any(vars(self).values())

    @property
    def needs_format_3(self) -> bool:
        return bool(self.periods or self.term_ranges or self.noise_formulas or self.tolerance_slew)

    @property
    def lacks_a_start(self) -> bool:
        """A slewed or a late input starts anywhere in its range, so it needs a bounded one."""
        starts = [self.unknown_ranges.get(i, WHOLE) for i in self.slew]
        starts += [self.input_ranges.get(j, WHOLE) for j in self.input_delays]
        return not all(side.is_bounded for side in starts)

    @property
    def added_states(self) -> int:
        return len(self.slew) + sum(self.input_delays.values()) + sum(self.output_delays.values())

    def unwrapping_error(self, output: int, noise: Interval) -> fmpq:
        """ε: how far rounding may move a sample as whole periods are taken off it."""
        period = self.periods[output].hi
        return fmpq(max(noise.width or period / 2**20, period / 2**32)) / 2**10

    def reach(self, output: int, noise: Interval) -> fmpq:
        """The size below which that rounding, under 2⁻⁵¹ of the logged and the true size, is within ε/2."""
        return self.unwrapping_error(output, noise) * 2**49

    def with_unwrapping(self, noise: list[Interval]) -> list[Interval]:
        """Each output's noise as an observer meets it: wider by ±ε if the output wraps."""
        widened = list(noise)
        for k in self.periods:
            error = self.unwrapping_error(k, noise[k])
            widened[k] = noise[k] + Interval(-error, error)
        return widened

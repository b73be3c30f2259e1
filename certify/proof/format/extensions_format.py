"""A plant's tolerances, ranges, tables and delays in a certificate. A plant without any has no such keys."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

from certify.arithmetic import rational
from certify.arithmetic.interval import INF, Interval, spell_end
from certify.base import limits
from certify.base.errors import InputError
from certify.formulas import expression as ex
from certify.formulas import parser, printing
from certify.formulas.expression import Expr
from certify.formulas.table import Table
from certify.model.extensions import Extensions, TermRange, is_period
from certify.model.system import Model
from certify.model.variables import INPUTS, TOLERANCES, UNKNOWN_INPUTS, stored_name
from certify.proof.format.json_values import Json

T = TypeVar("T")
SIDES = ("input_ranges", "unknown_ranges", "input_noise", "relative_noise")
KEYS: tuple[str, ...]
KEYS = ("tolerances", "tables", *SIDES, "slew", "input_delays", "output_delays", "continuous", "periods")
KEYS += ("term_ranges", "noise_formulas", "tolerance_slew")


@lru_cache(maxsize=2)
def _variables(counts: tuple[int, ...]) -> dict[str, Expr]:
    """Name the states, inputs, unknown inputs and tolerances as stored formulas do."""
    kinds = zip((0, INPUTS, UNKNOWN_INPUTS, TOLERANCES), counts, strict=True)
    return {stored_name(start + j): ex.var(start + j) for start, count in kinds for j in range(count)}


def spell(formula: Expr) -> str:
    return printing.spell(formula, {j: stored_name(j) for j in formula.variables})


def parse(text: str, counts: list[int], tables: tuple[Table, ...]) -> Expr:
    """Read a stored formula in so many states, inputs, unknown inputs and tolerances."""
    return parser.parse(text, _variables(tuple(counts)), 3 * limits.FORMULA_DEPTH, tables)


def side(lower: Json, upper: Json) -> Interval:
    interval = Interval(
        -INF if lower.value == "-inf" else lower.rational(), INF if upper.value == "inf" else upper.rational()
    )
    if interval.lo > interval.hi:
        raise lower.error("below its upper end")
    return interval


def _pair(interval: Interval) -> list[str]:
    return [spell_end(interval.lo), spell_end(interval.hi)]


def encode(model: Model) -> dict[str, Any]:
    """The extensions as JSON. A list by signal has null for each signal that has nothing."""
    extensions, m = model.extensions, len(model.inputs)

    def each(values: dict[int, T], count: int, spelled: Callable[[T], Any]) -> list[Any]:
        return [spelled(values[j]) if j in values else None for j in range(count)] if values else []

    encoded = {
        "tolerances": [{"name": name, "range": _pair(side)} for name, side in extensions.tolerances.items()],
        "tables": [
            {"name": t.name, "x": list(map(rational.spell, t.x)), "y": list(map(rational.spell, t.y))}
            for t in extensions.tables
        ],
        **{
            key: each(getattr(extensions, key), count, _pair)
            for key, count in zip(SIDES, (m, model.p, m, model.l), strict=True)
        },
        "slew": each(extensions.slew, model.p, rational.spell),
        "input_delays": each(extensions.input_delays, m, int),
        "output_delays": each(extensions.output_delays, model.l, int),
        "continuous": extensions.is_continuous,
        "periods": each(extensions.periods, model.l, _pair),
        "term_ranges": [
            {"name": name, "formula": spell(formula), "range": _pair(side)}
            for name, (formula, side) in extensions.term_ranges.items()
        ],
        "noise_formulas": each(extensions.noise_formulas, model.l, spell),
        "tolerance_slew": {name: rational.spell(limit) for name, limit in extensions.tolerance_slew.items()},
    }
    return {key: value for key, value in encoded.items() if value}


def _bounded(data: Json) -> Interval:
    if not (interval := side(*data.items(2))).is_bounded:
        raise data.error("a bounded range")
    return interval


def _period(data: Json) -> Interval:
    if not is_period(period := _bounded(data)):
        raise data.error("a thin range around a period from 1e-100 to 1e100")
    return period


def _table(data: Json) -> Table:
    count, name = len(data["x"].items()), data["name"].text()
    x, y = (tuple(data[key].rationals(count)) for key in "xy")
    if count < 2 or any(x[k] >= x[k + 1] for k in range(count - 1)):
        raise data["x"].error("two or more numbers that rise")
    if not re.fullmatch(parser.NAME, name) or name in parser.FUNCTIONS:
        raise data["name"].error("a name for a table")
    return Table(name, x, y)


def decode(data: Json, n: int, m: int, p: int, l: int) -> Extensions:
    def each(key: str, count: int, read: Callable[[Json], T]) -> dict[int, T]:
        items = data.get(key).optional(lambda given: given.items(count)) or []
        return {j: read(item) for j, item in enumerate(items) if item.value is not None}

    def limit(given: Json) -> Any:
        if given.rational() < 0:
            raise given.error("a size")
        return given.rational()

    def steps(given: Json) -> int:
        return given.integer(1, limits.DELAY_STEPS)

    def any_side(given: Json) -> Interval:
        return side(*given.items(2))

    def formula(given: Json, *counts: int) -> Expr:
        try:
            return parse(given.text(), list(counts), extensions.tables)
        except InputError as error:
            raise given.error(f"a formula ({error.message})") from None

    def term_range(given: Json) -> TermRange:
        return TermRange(formula(given["formula"], n, m, p, len(tolerances)), any_side(given["range"]))

    tolerances, tables, terms = (
        data.get(key).optional(Json.items) or [] for key in ("tolerances", "tables", "term_ranges")
    )
    slewed = data.get("tolerance_slew").optional(lambda given: given.typed(dict, "an object")) or {}
    extensions = Extensions(
        tolerances={item["name"].text(): _bounded(item["range"]) for item in tolerances},
        tables=tuple(map(_table, tables)),
        input_ranges=each("input_ranges", m, any_side),
        unknown_ranges=each("unknown_ranges", p, any_side),
        slew=each("slew", p, limit),
        input_noise=each("input_noise", m, _bounded),
        relative_noise=each("relative_noise", l, _bounded),
        input_delays=each("input_delays", m, steps),
        output_delays=each("output_delays", l, steps),
        is_continuous=data.get("continuous").optional(Json.flag) or False,
        periods=each("periods", l, _period),
        tolerance_slew={name: limit(data["tolerance_slew"][name]) for name in sorted(slewed)},
    )
    extensions = replace(
        extensions,
        term_ranges={item["name"].text(): term_range(item) for item in terms},
        noise_formulas=each("noise_formulas", l, lambda given: formula(given, 0, m, 0, 0)),
    )
    has_distinct_names = len(extensions.tolerances) == len(tolerances) <= limits.COMPONENTS
    if (
        not has_distinct_names
        or len({table.name for table in extensions.tables}) < len(tables)
        or not len(extensions.term_ranges) == len(terms) <= limits.COMPONENTS
        or not extensions.tolerance_slew.keys() <= extensions.tolerances.keys()
        or extensions.lacks_a_start
    ):
        raise data.error("a model with distinct names, and a range for each slewed or late input")
    return extensions

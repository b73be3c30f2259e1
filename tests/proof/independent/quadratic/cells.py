"""The known signals, the cover by cells, and each cell's channel form."""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .. import polynomials as poly
from .. import ranges, terms
from ..exact import INF, exact, number, require
from ..form import Form
from ..formulas import is_rational


class Reading(NamedTuple):
    """`output` is `gain` times a state, and one sample gives that state to a width of `blur`."""

    blur: Fraction
    output: int
    gain: Fraction


def formula_radius(form, output):
    """The largest value of this output's noise formula on all the ranges."""
    formula = form.system.get("noise_formulas", [None] * form.l)[output]
    if formula is None:
        return 0
    reader = terms.Reader(form.system, dict(form.region), {})
    return max(map(abs, ranges.extremes(poly.total(reader.summands(formula)), form.region)))


def _error_width(form, output, gain, state):
    spread = form.v[output] + 2 * formula_radius(form, output)
    if (shares := form.system.get("relative_noise", [None] * form.l)[output]) is None:
        return spread
    readings = [gain * end + number(form.system["g"][output]) for end in form.region[f"x{state + 1}"]]
    errors = [number(share) * reading if number(share) else 0 for share in shares for reading in readings]
    return spread + max(errors) - min(errors)


def readings(form):
    """The sharpest direct reading of each state that has one."""
    system, found = form.system, {}
    for k, row in enumerate(exact(system["C"])):
        is_indirect = any(system.get(key, [None] * form.l)[k] for key in ("output_delays", "periods"))
        sees_inputs = any(number(entry) for entry in system["D"][k] + system["H"][k])
        if np.count_nonzero(row) != 1 or is_indirect or sees_inputs or not is_rational(system["g"][k]):
            continue
        (state,) = np.flatnonzero(row)
        reading = Reading(_error_width(form, k, row[state], state) / abs(row[state]), k, row[state])
        if reading.blur < INF:
            found[state] = min(reading, found.get(state, reading))
    return found


def _travel(form, state):
    if not form.system.get("continuous"):
        return 0
    speeds = ranges.extremes(form.right_sides[state], form.region)
    return number(form.system["discretized"]["dt"]) * max(map(abs, speeds))


def require_cover(form, read, name, sides):
    """A sample shows the signal to be in [t − blur, t]. Each real t must have a range that admits it."""
    blur = travel = 0
    if name[0] == "x":
        state = int(name[1:]) - 1
        require(state in read, "cells along a state that no sensor reads")
        blur, travel = read[state].blur, _travel(form, state)
    lowest, highest = form.region[name]
    require([max(a, lowest) < min(b, highest) for a, b in sides], "a cell is outside its signal's range")
    reached = -INF
    admitted = [
        (a + travel + blur if a > lowest else -INF, b - travel if b < highest else INF) for a, b in sides
    ]
    for start, end in sorted(admitted):
        if start <= reached:
            reached = max(reached, end)
    require(reached == INF, f"the cells do not cover {name}")


def without_late_inputs(form):
    """The cells' plant. A noise formula takes an input as it is logged, which a cell does not know."""
    system = {key: value for key, value in form.system.items() if key != "input_delays"}
    late, noise = {f"u{j + 1}" for j in form.late_inputs}, system["measurement_noise"]
    reader = terms.Reader(system, dict(form.region), {})
    formulas, radii = list(system.get("noise_formulas", [])), np.zeros(form.l, dtype=object)
    for k, formula in enumerate(formulas):
        if formula is not None and late & reader.uses(poly.total(reader.summands(formula))):
            formulas[k], radii[k] = None, formula_radius(form, k)
    widened = {"lower": exact(noise["lower"]) - radii, "upper": exact(noise["upper"]) + radii}
    return system | {"measurement_noise": widened} | ({"noise_formulas": formulas} if formulas else {})


def _narrowed(system, sides):
    domain = {end: list(values) for end, values in system["domain"].items()}
    input_ranges = list(system.get("input_ranges", [None] * len(system["inputs"])))
    for name, side in sides.items():
        j = int(name[1:]) - 1
        if name[0] == "x":
            domain["lower"][j], domain["upper"][j] = side
        else:
            input_ranges[j] = side
    return system | {"domain": domain, "input_ranges": input_ranges}


def forms(system, derivation, region, axes):
    """The last signal changes fastest. A cell takes only the enclosures that were made on its own ranges."""
    for chosen in itertools.product(*axes.values()):
        sides = {
            name: (max(a, region[name][0]), min(b, region[name][1]))
            for name, (a, b) in zip(axes, chosen, strict=True)
        }
        own = [
            entry
            for entry in derivation["enclosures"]
            if all(
                tuple(map(number, entry["ranges"].get(name, side))) == side for name, side in sides.items()
            )
        ]
        yield Form(_narrowed(system, sides), derivation=derivation | {"enclosures": own})

"""The terms of a channel form, as runtime/common/terms.py bounds them."""

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.interval import Interval
from certify.model import variables
from certify.model.channels import Form, Term
from certify.runtime import parameters
from certify.runtime.c import spelling
from certify.runtime.c.export import Export
from certify.runtime.c.formulas import Body, constant
from certify.runtime.common.terms import BLOCKS, OFFSETS, by_slopes

OF_CURVED_PARTS, OF_RESTS = "const interval *v, interval *curved", "interval *v, interval *rest"


def _named(form: Form) -> dict[Term, str]:
    channels = [form.channels[c] for c in form.terms]
    return {c.term: ("rate of " if c.role == "rate" else "") + c.source.name for c in channels if c.term}


def has_rests(form: Form) -> bool:
    return any(term.span.width != 0 or term.rest.variables for term in form.drifts)


def _uncertain_ranges(form: Form) -> dict[int, str]:
    return {j: constant(side) for j, side in form.region.items() if j >= variables.UNKNOWN_INPUTS}


def curved_parts(export: Export, form: Form, places: dict[int, str]) -> Body:
    body = export.body()
    for t, (term, name) in enumerate(_named(form).items()):
        body.add(spelling.remark(name))
        body.add(f"curved[{t}] = {body.value(term.curved, places)};")
    return body


def rests(export: Export, form: Form, places: dict[int, str], given: list[int]) -> Body:
    """The rests, not yet cut to their spans. The boxes of the `given` tolerances follow the jumps in v."""
    terms, body = _named(form), export.body()
    ranges = _uncertain_ranges(form)
    written = places | ranges
    nominal = {j: Interval.point(value) for term in terms for j, value in term.nominal.items()}
    # Slopes need a jump's whole span, which holds its nominal value of 0. Its offset is its value.
    for_slopes = written | {OFFSETS + j: constant(form.region[j] - value) for j, value in nominal.items()}
    for place, j in enumerate(given, len(form.pieces)):
        written[j] = f"v[SIGNALS + {place}]"
        if j in nominal:
            for_slopes[OFFSETS + j] = f"difference({written[j]}, {constant(nominal[j])})"
    for place, (j, piece) in enumerate(form.pieces.items()):
        body.add(spelling.remark(export.spelled(piece.original)))
        sides = body.value(piece.condition, written), constant(piece.above), constant(piece.below), ranges[j]
        written[j] = for_slopes[OFFSETS + j] = f"v[SIGNALS + {place}]"
        body.add(f"{written[j]} = {body.call('by_sign', *sides)};")
    for t, (term, name) in enumerate(terms.items()):
        body.add(spelling.remark(f"{name}: as written, and by its slopes"))
        body.add(f"rest[{t}] = {body.value(term.rest, written)};")
        body.add(f"rest[{t}] = clamped(rest[{t}], {body.value(by_slopes(term), for_slopes)});")
    return body


def _rests_within_spans(export: Export) -> str:
    form = export.form
    body = rests(export, form, export.signals_in("v"), parameters.slewed_variables(export.model))
    body.add(spelling.remark("Each stays within its span."))
    for t, term in enumerate(form.drifts):
        body.add(f"rest[{t}] = clamped(rest[{t}], {constant(term.span)});")
    export.tables.operations += body.operations * (1 if form.travel is None else 2)
    return body.function(f"void rests({OF_RESTS})")


def _range_test(export: Export) -> str:
    form, body = export.form, export.body()
    places = export.signals_in("v") | _uncertain_ranges(form)
    body.add("int alarm = 0;")
    body.add("(void)v;")
    for formula, side in form.term_ranges.values():
        body.add(spelling.remark(export.spelled(formula)))
        body.add(f"alarm |= are_apart({body.value(formula, places)}, {constant(side)});")
    body.add("return alarm;")
    export.tables.operations += body.operations
    return body.function("int misses_a_range(const interval *v)")


def _parameters(export: Export) -> None:
    boxes, tables = parameters.ParameterBoxes(export.model, export.form), export.tables
    names = list(export.model.extensions.tolerance_slew)
    export.slots |= {
        "parameters": len(names),
        "slices": parameters.SLICES,
        "coarsest": parameters.COARSEST,
        "parameter_ranges": tables.intervals("parameter_range", boxes.ranges.box, names),
        "slew_limits": tables.numbers("slew_limit", boxes.limits[:, 0], "How far each moves in a step."),
    }


def write(export: Export) -> None:
    form, tables, slots = export.form, export.tables, export.slots
    if export.switch("HAS_TERM_RANGES", form.term_ranges):
        slots["range_test"] = _range_test(export)
    if export.switch("HAS_PARAMETERS", export.model.extensions.tolerance_slew):
        _parameters(export)
    if not export.switch("HAS_TERMS", export.has_terms):
        return
    channels = [form.channels[c] for c in form.terms]
    terms, curved = _named(form), curved_parts(export, form, export.signals_in("v"))
    tables.operations += curved.operations
    slots |= {"terms": len(terms), "curved_parts": curved.function(f"void curved_parts({OF_CURVED_PARTS})")}
    slots["pieces"] = len(form.pieces) + len(export.model.extensions.tolerance_slew)
    middle, R = np.array([term.middle for term in terms]), np.array([term.R for term in terms])
    about = "curved - middle * centre + R * radius, where the slopes are middle +- R."
    slots["nominal_map"] = tables.linear_map(
        "nominal", np.hstack([np.eye(len(terms)), -middle, R]), None, list(terms.values()), about=about
    )
    if export.switch("HAS_RESTS", has_rests(form)):
        slots["rests"] = _rests_within_spans(export)
    if form.travel is not None:
        export.switches.add("HAS_TRAVEL")
        drift, share = np.array([form.drifts[term] for term in terms]).T
        travel = tables.numbers("travel", form.travel, "How far each state can move within a step.")
        slots["travel"] = (
            travel
            + "\n\n"
            + tables.numbers("term_drift", drift, "And each curved part, less its middle slopes.")
            + "\n\n"
            + tables.numbers("term_shift", upward.times(drift, share), "And the mean of that over the step.")
        )
    places = {term: t for t, term in enumerate(terms)}
    sources = [str(BLOCKS[c.role] * len(terms) + places[c.term]) for c in channels if c.term is not None]
    about = "For each channel: a term's value, or TERMS later its mean, or later again its tilt."
    slots["term_sources"] = tables.array("int", "term_source", [("", sources)], about)

"""The tables of a quadratic observer, from the steps of runtime/quadratic/, for parts/quadratic.c.

Cells differ in their tables. Those with fewer terms or channels than others are filled up with zeros.
"""

from collections.abc import Callable, Iterable
from itertools import accumulate

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import Interval
from certify.arithmetic.rational import ZERO
from certify.model import regions, variables
from certify.model.channels import Form
from certify.observers.quadratic.bound import QuadraticAnalysis
from certify.observers.quadratic.lmi import root
from certify.runtime.c import spelling
from certify.runtime.c.export import Export
from certify.runtime.c.formulas import Body
from certify.runtime.c.writers import terms
from certify.runtime.common.boxes import Domain
from certify.runtime.common.terms import BLOCKS
from certify.runtime.quadratic.cell import CellStep
from certify.runtime.quadratic.runner import Schedule


def _padded(values: Floats, length: int, axis: int = 0) -> Floats:
    padding = [(0, length - size if each == axis else 0) for each, size in enumerate(values.shape)]
    return np.pad(values, padding)


def _ints(export: Export, name: str, values: Iterable[object], about: str = "") -> str:
    return export.tables.array("int", name, [("", list(map(str, values)))], about)


def _weights(step: CellStep, channels: int) -> tuple[Floats, Floats]:
    """The weights on [y; u; x̂; 1; q̂ of the terms], and their errors. Constant channels join the 1."""
    form = step.cell.form
    one = form.n + form.l + form.known.shape[1]
    fixed, values = (
        [one, *(one + 1 + c for c in form.constant)],
        np.append(1, step.spans.centre[form.constant]),
    )
    columns = [*range(form.n, one), *range(form.n), one, *(one + 1 + c for c in step.rows)]
    weights, errors = step.weights.copy(), step.rounding.copy()
    weights[:, one] = weights[:, fixed] @ values
    errors[:, one] = upward.product(errors[:, fixed], np.abs(values))
    size = one + 1 + channels
    errors = upward.add(errors, upward.allowance(np.abs(weights), size))
    return _padded(weights[:, columns], size, 1), _padded(errors[:, columns], size, 1)


def _norms(columns: Floats, P: Floats) -> Floats:
    """√(wᵀP w) for each column w."""
    w = exact.of_doubles(columns)
    return root(exact.up((w * exact.product(exact.of_doubles(P), w)).sum(axis=0)))


def _gains(export: Export, analysis: QuadraticAnalysis, steps: list[CellStep], channels: int) -> list[str]:
    n, P, numbers = len(analysis.cells.kept), analysis.lyapunov.P, export.tables.numbers
    weights, errors = map(np.array, zip(*(_weights(step, channels) for step in steps), strict=True))
    noise, drive = [], []
    for step in steps:
        half_widths = step.spans.radius[:, 0].copy()
        half_widths[step.rows] = 0
        noise.append(upward.product(step.cell.through_sensors, half_widths))
        drive.append(step.cell.drive(half_widths))
    pushes = [_norms(each[:n, : export.first_state], P) for each in weights]
    of_outputs = slice(n, n + export.model.l)  # the channels of their noise
    multipliers = np.array([step.root_gamma[of_outputs, 0] for step in steps])
    output_noise = np.max([step.spans.radius[of_outputs, 0] for step in steps], axis=0)
    export.tables.count(
        5 * n * weights.shape[2] + n * (n + 2) + 4 * export.first_state + 2 * channels, uses=1
    )
    return [
        numbers(
            "cell_weights",
            np.vstack(list(weights)),
            "For each cell, KEPT rows for the next centre, and KEPT for the corrected box's centre.",
        ),
        numbers("weight_error", errors.max(axis=0), "What rounding costs each weight, in any cell."),
        numbers("cell_reach", analysis.slopes, "The corrected box's radius is this times the ellipsoid's,"),
        numbers("cell_noise", np.array(noise), "plus this from noise, plus the terms' part."),
        numbers("cell_drive", np.array(drive), "What noise adds to the squared radius."),
        numbers("sample_push", np.array(pushes), "The norm of each sample's weights in the next centre."),
        numbers("root_of_noise_multiplier", multipliers),
        numbers("output_noise", output_noise, "The half-width of each output's noise."),
    ]


def _readings(export: Export, analysis: QuadraticAnalysis) -> list[str]:
    kept, tables, schedule = analysis.cells.kept, export.tables, Schedule(analysis)
    labels, about = [export.states[j] for j in kept], "What one sample says of a state that a sensor reads."
    return [
        _ints(export, "kept_state", kept),
        tables.numbers("size_of_p", np.abs(analysis.lyapunov.P), "The sizes of the entries of P."),
        tables.numbers("state_reach", analysis.lyapunov.reach, "Each state's half-width, at a radius of 1."),
        tables.linear_map("reading", schedule.gains, schedule.errors, labels, export.places, about),
    ]


def _late_inputs(export: Export, analysis: QuadraticAnalysis) -> None:
    cells = analysis.cells
    if export.switch("HAS_LATE_INPUTS", cells.wait):
        lags = [len(cells.chains.get(j, ())) for j in range(len(export.model.inputs))]
        table = _ints(export, "input_lag", lags)
        export.slots["late_inputs"] = f"enum {{ LONGEST_LAG = {cells.wait} }};\n\n{table}"
        export.slots["longest_lag"] = cells.wait


def _axes(export: Export, analysis: QuadraticAnalysis) -> None:
    cells, tables, selectors = analysis.cells, export.tables, analysis.selectors
    if not export.switch("HAS_AXES", cells.axes):
        return
    samples = []
    for axis, (row, highest, order) in zip(cells.axes, selectors, strict=True):
        lowest = [regions.gate(cells.plant, {axis.variable: axis.sides[cell]}).lowest[row] for cell in order]
        samples.append((export.form.names[axis.variable], list(map(spelling.pair, lowest, highest))))
    places = [
        export.state_place(j)
        if j < variables.INPUTS
        else export.places[export.model.l + j - variables.INPUTS]
        for j, _ in cells.axes
    ]
    ranges = Domain(form.region[axis.variable] for form in cells.forms for axis in cells.axes)
    ends = list(map(spelling.pair, ranges.lowest[:, 0], ranges.highest[:, 0]))
    parts = [
        f"enum {{ AXES = {len(selectors)} }}; /* the known signals that are cut into cells */",
        _ints(export, "axis_variable", places),
        _ints(export, "axis_signal", (export.places[each.row] for each in selectors)),
        _ints(export, "axis_start", accumulate((len(each.order) for each in selectors), initial=0)),
        tables.array("interval", "axis_samples", samples, "The samples that each cell of an axis takes."),
        _ints(export, "axis_cell", (cell for each in selectors for cell in each.order)),
        tables.array("interval", "cell_range", [("", ends)], "For each cell, those signals' ranges."),
    ]
    export.slots["axes"] = "\n\n".join(parts)


def _by_cell(name: str, parameters: str, bodies: list[Body], written: dict[str, str]) -> str:
    """A function that runs its cell's statements. `written` names the functions that exist already."""
    functions, cases = [], dict[str, list[str]]()
    for cell, body in enumerate(bodies):
        if body.code not in written:
            written[body.code] = f"{name}_of_cell_{cell}"
            functions.append(body.function(f"void {written[body.code]}({parameters})"))
        cases.setdefault(written[body.code], []).append(f"    case {cell}:")
    arguments = ", ".join(each.rpartition("*")[2] for each in parameters.split(","))
    *others, last = cases
    lines = ["    switch (cell) {"]
    for function in others:
        lines += [*cases[function], f"        {function}({arguments});", "        break;"]
    lines += ["    default:", f"        {last}({arguments});", "    }"]
    lines = lines if others else ["    (void)cell;", f"    {last}({arguments});"]
    return "\n\n".join(
        [*functions, "\n".join([f"static void cell_{name}(int cell, {parameters})", "{", *lines, "}"])]
    )


def _formulas(export: Export, analysis: QuadraticAnalysis) -> str:
    forms, kept = analysis.cells.forms, analysis.cells.kept
    places = export.signals_in("v")
    places |= {i: places[j] for i, j in enumerate(kept)}
    curved = [terms.curved_parts(export, form, places) for form in forms]
    whole = terms.curved_parts(export, export.form, export.signals_in("v")) if export.has_terms else None
    written = {whole.code: "curved_parts"} if whole else {}
    functions = [_by_cell("curved_parts", terms.OF_CURVED_PARTS, curved, written)]
    export.tables.operations += max(body.operations for body in curved)
    if "HAS_CELL_RESTS" in export.switches:
        rests = [terms.rests(export, form, places, given=[]) for form in forms]
        functions.append(_by_cell("rests", terms.OF_RESTS, rests, {}))
        times = 2 if "HAS_CELL_TRAVEL" in export.switches else 1
        export.tables.operations += times * max(body.operations for body in rests)
    return "\n\n".join(functions)


def _terms(export: Export, analysis: QuadraticAnalysis, steps: list[CellStep], channels: int) -> None:
    forms, tables, n = analysis.cells.forms, export.tables, len(analysis.cells.kept)
    count = max(len(form.drifts) for form in forms)

    def of_terms(rows: Callable[[Form], list[Floats]], columns: int) -> Floats:
        return np.vstack([_padded(np.reshape(rows(form), (-1, columns)), count) for form in forms])

    def drifts(form: Form) -> list[Floats]:
        return [np.array([swing, upward.times(swing, share)]) for swing, share in form.drifts.values()]

    sources = []
    for form, step in zip(forms, steps, strict=True):
        first, used = {term: t for t, term in enumerate(form.drifts)}, [form.channels[c] for c in step.rows]
        sources += [BLOCKS[c.role] * count + first[c.term] for c in used if c.term is not None]
        sources += [0] * (channels - len(used))
    multipliers = np.array([_padded(step.root_gamma[step.rows, 0], channels) for step in steps])
    slopes = of_terms(lambda form: [np.append(term.middle, term.R) for term in form.drifts], 2 * n)
    about = "For each channel: a term's value, or CELL_TERMS later its mean, or later again its tilt."
    parts = [
        _ints(export, "is_read", (~analysis.cells.is_unread).astype(int), "A sensor reads these states."),
        tables.numbers("cell_slopes", slopes, "For each cell and term: the middle slopes, and then R."),
        _ints(export, "cell_source", sources, about),
        tables.numbers("root_of_multiplier", multipliers),
    ]
    tables.count(3 * n * count, uses=1)
    if export.switch("HAS_CELL_RESTS", any(map(terms.has_rests, forms))):
        spans = Domain(
            span
            for form in forms
            for span in [term.span for term in form.drifts]
            + [Interval.point(ZERO)] * (count - len(form.drifts))
        )
        ends = list(map(spelling.pair, spans.lowest[:, 0], spans.highest[:, 0]))
        parts.append(tables.array("interval", "cell_span", [("", ends)], "Each term's rest stays in this."))
    if export.switch("HAS_CELL_TRAVEL", any(form.travel is not None for form in forms)):
        travel = np.array([np.zeros(n) if form.travel is None else form.travel for form in forms])
        about = "How far each curved part, less its middle slopes, can move in a step; and its mean."
        parts.append(tables.numbers("cell_travel", travel, "How far each state can move within a step."))
        parts.append(tables.numbers("cell_drift", of_terms(drifts, 2), about))
    export.slots |= {"cell_terms": count, "cell_pieces": max(len(form.pieces) for form in forms)}
    export.slots |= {"cell_formulas": _formulas(export, analysis), "cell_term_tables": "\n\n".join(parts)}


def write(export: Export, analysis: QuadraticAnalysis) -> None:
    cells = analysis.cells
    steps = [CellStep(cell, analysis.lyapunov, cells.is_unread) for cell in analysis.proved]
    channels = max(len(step.rows) for step in steps)
    export.switches.add("IS_QUADRATIC")
    tables = [*_readings(export, analysis), *_gains(export, analysis, steps, channels)]
    export.slots |= {"kept": len(cells.kept), "cell_channels": channels}
    export.slots |= {
        "decay": spelling.number(analysis.lyapunov.decay),
        "quadratic_tables": "\n\n".join(tables),
    }
    _late_inputs(export, analysis)
    _axes(export, analysis)
    if export.switch("HAS_CELL_TERMS", channels):
        _terms(export, analysis, steps, channels)

"""The plant's ranges and equations, and the rows that read its unknown inputs and test its samples."""

import numpy as np

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact, Floats
from certify.formulas import expression as ex
from certify.model import variables
from certify.model.field import Field
from certify.model.jacobian import Enclosure
from certify.observers.equations import rows_of
from certify.recovery import spread
from certify.runtime.c import spelling
from certify.runtime.c.export import Export
from certify.runtime.c.formulas import Body
from certify.runtime.c.spelling import number
from certify.runtime.common import duals
from certify.runtime.common.boxes import Boxes, Domain
from certify.runtime.common.equations import EquationBoxes
from certify.runtime.common.readings import Readings


def _ranges(export: Export) -> str:
    form, model, tables = export.form, export.model, export.tables
    inputs, unknown = (Domain(form.ranges(kind)).box for kind in (variables.INPUTS, variables.UNKNOWN_INPUTS))
    definitions = [
        tables.intervals("initial", Boxes.around(form.initial.lower, form.initial.upper), export.states),
        tables.intervals("domain", Domain(form.domain).box, export.states),
        tables.intervals("inner_point", Boxes.around(form.inner_point, form.inner_point), export.states),
        tables.intervals("input_range", inputs, model.inputs),
        tables.intervals("unknown_range", unknown, model.unknown_inputs),
    ]
    return "\n\n".join(definitions)


def _labels(export: Export) -> list[str]:
    ranges = len(export.analysis.equations.inputs) - export.form.n - export.model.l
    return [*(f"next {name}" for name in export.states), *export.model.outputs, *["a range"] * ranges]


def _on_form(export: Export) -> tuple[Floats, Boxes]:
    form, rows = export.form, rows_of(export.form)
    minus_y = -np.eye(len(rows.S))[:, form.n : form.n + form.l]
    weights = np.hstack([minus_y, exact.nearest(np.hstack([rows.known, rows.linear, rows.S[:, form.terms]]))])
    sizes = form.n, len(form.terms), form.l, form.known.shape[1]
    of_state, of_outputs = EquationBoxes(form)(*(Boxes(np.zeros((2 * size, 1))) for size in sizes))
    return weights, of_state.above(of_outputs)


def _nonlinear_row(export: Export, body: Body, row: int, label: str, slopes: Enclosure) -> str:
    """Add the row's statements, and give their table. They take in its variables' linear terms."""
    h: Field = export.model.both
    used, name = sorted(h.remainder[row].variables), f"slopes_{row + 1}"
    formula = ex.add(h.remainder[row], *(ex.mul(ex.const(h.matrix[row, j]), ex.var(j)) for j in used))
    is_rising, correction = -slopes.lower[row] <= slopes.upper[row], slopes.correction[row]
    items = [f"{{{export.state_place(j)}, {int(is_rising[j])}, {number(correction[j])}}}" for j in used]
    body.add("")
    body.add(spelling.remark(f"{label}: {export.spelled(formula)}"))
    body.add(f"margin = find_corners({name}, {len(used)}, signal, low, high);")
    low, high = (body.value(formula, export.signals_in(corner)) for corner in ("low", "high"))
    added = body.call("sum", f"sides[{row}]", body.call("from_corners", low, high, "margin"))
    body.add(f"sides[{row}] = {added};")
    return export.tables.array("slope", name, [("", items)])


def _on_jacobians(export: Export, f: Enclosure, g: Enclosure) -> tuple[Floats, Boxes]:
    """The decomposition functions of f and g."""
    model, h, labels = export.model, export.model.both, _labels(export)
    linear, slopes = (
        exact.nearest(h.matrix),
        Enclosure(np.vstack([f.lower, g.lower]), np.vstack([f.upper, g.upper])),
    )
    if export.switch("HAS_CORNERS", h.remainder):
        body = export.body()
        body.add("interval low[SIGNALS], high[SIGNALS];")
        body.add("double margin;")
        declared = [_nonlinear_row(export, body, row, labels[row], slopes) for row in h.remainder]
        function = body.function("void add_nonlinear_rows(const interval *signal, interval *sides)")
        export.slots["nonlinear_rows"] = "\n\n".join([*declared, function])
        export.tables.operations += body.operations
        for entry in h.nonlinear_entries:
            linear[entry] = 0
    w, v = model.process_noise, model.measurement_noise
    constants = Boxes.around(
        np.hstack([w.lower, v.lower]) + h.offset, np.hstack([w.upper, v.upper]) + h.offset
    )
    minus_y = -np.eye(model.n + model.l)[:, model.n :]
    return np.hstack([minus_y, exact.nearest(np.vstack([model.B, model.D])), linear]), constants


def _readings(export: Export) -> None:
    inputs, tables, model, n = export.shared_parts.inputs, export.tables, export.model, export.form.n
    readings, S = Readings(inputs, 1), inputs.equations.inputs
    prompt = readings.prompt
    if not isinstance(prompt, duals.DualRows):
        prompt = duals.with_inverse(inputs.J, S[n:])
        export.caveats.append(
            "H has too many vertices to list. Python solves for the unknown inputs at each step, and this "
            "code takes the one inverse that the certificate uses."
        )
    tests = np.vstack([np.pad(prompt.tests, ((0, 0), (n, 0))), readings.late.tests])
    export.slots |= {"prompt_tests": len(prompt.tests), "late_tests": len(readings.late.tests)}
    export.slots["test_map"] = tables.linear_map("test", tests, None, [""] * len(tests))
    export.slots["present_unknown"] = (
        "unknown_range" if export.switch("IS_LATE", inputs.is_late) else "unknown"
    )
    if not export.switch("HAS_UNKNOWN", model.p):
        return
    rows = -readings.late.duals if inputs.is_late else np.pad(-prompt.duals, ((0, 0), (0, 0), (n, 0)))
    choices = export.slots["choices"] = rows.shape[1]
    constants = Boxes(np.zeros((2 * model.p * choices, 1))).unbounded_in_components(
        np.repeat(inputs.free, choices)
    )
    labels = [name for name in model.unknown_inputs for _ in range(choices)]
    export.slots["solution_map"] = tables.linear_map("solution", rows.reshape(-1, len(S)), constants, labels)
    export.slots["effect_map"] = tables.linear_map(
        "effect", exact.nearest(S), None, _labels(export), about="[G; H]."
    )
    if export.form.input_delay:
        _present_inputs(export, S)


def _present_inputs(export: Export, S: Exact) -> None:
    """Let an observer that reports the unknown inputs late by choice predict with their present boxes."""
    form, model, tables = export.form, export.model, export.tables
    first_slew_row = len(S) - len(form.slewed)
    prompt = S.copy()
    prompt[: form.n] = prompt[form.n + form.l : first_slew_row] = rational.ZERO
    if (J := exact.left_inverse(prompt)) is not None:
        export.switches.add("HAS_PROMPT_ROWS")
        about = "Rows that give the unknown inputs of this step, for the prediction."
        export.slots["present_unknown"] = "at_once"
        export.slots["prompt_map"] = tables.linear_map(
            "prompt", -exact.nearest(J), None, list(model.unknown_inputs), about=about
        )
    if export.switch("HAS_SLEW_ROWS", form.slewed):
        row_of = {i: row for row, i in enumerate(form.slewed, first_slew_row)}
        places = [("", [str(row_of.get(i, 0)) for i in range(model.p)])]
        about = "For an input with a slew limit, the equation whose side is minus its state. Else 0."
        export.slots["effect_map"] = "\n\n".join(
            [str(export.slots["effect_map"]), tables.array("int", "slew_row", places, about)]
        )


def _narrowing(export: Export) -> None:
    solved = spread.solved_outputs(export.form)
    weights, constants = [each.weights for each in solved], [each.rest for each in solved]
    narrowed = [export.state_place(each.state) for each in solved]
    labels = [f"{export.states[each.state]}, from {export.model.outputs[each.output]}" for each in solved]
    if export.switch("HAS_NARROWING", narrowed):
        parts = [
            f"enum {{ NARROWINGS = {len(narrowed)} }};",
            export.tables.array("int", "narrowed", [("", narrowed)], "Outputs, solved for these states."),
            export.tables.linear_map(
                "narrowing", np.array(weights), Domain(constants).box, labels, export.places, uses=0
            ),
        ]
        export.slots["narrowing"] = "\n\n".join(parts)


def _late_outputs(export: Export) -> None:
    late, outputs = export.shared_parts.late, range(export.model.l)
    if export.switch("HAS_LATE_OUTPUTS", late.delays and not export.is_member):
        about = "A late output's first samples say nothing. These take their place, as its states start at 0."
        parts = [
            f"enum {{ LONGEST_DELAY = {max(late.delays.values())} }};",
            export.tables.array("int", "output_delay", [("", [str(late.delays.get(k, 0)) for k in outputs])]),
            export.tables.numbers(
                "output_at_rest", np.array([late.at_rest.get(k, 0.0) for k in outputs]), about
            ),
        ]
        export.slots["late_outputs"] = "\n\n".join(parts)


def _periods(export: Export) -> None:
    unwrapping, tables = export.shared_parts.unwrapping, export.tables
    if unwrapping is None:
        return
    export.switches.add("HAS_PERIODS")
    parts = [
        f"enum {{ WRAPPING = {len(unwrapping.outputs)} }};",
        tables.array("int", "wrapping_output", [("", [export.places[k] for k in unwrapping.outputs])]),
        tables.numbers("period", unwrapping.periods[:, 0], "The nearest double to each period."),
        tables.numbers("reach", unwrapping.reach[:, 0], "Samples below these sizes can be unwrapped."),
    ]
    export.slots["periods"] = "\n\n".join(parts)


def write(export: Export) -> None:
    jacobians, labels = export.shared_parts.certificate.jacobian, _labels(export)
    weights, constants = (
        _on_form(export) if jacobians is None else _on_jacobians(export, jacobians["f"], jacobians["g"])
    )
    about = "The linear part of each equation. Its constant holds the offset and the noise."
    export.slots |= {
        "equations": len(labels),
        "ranges": _ranges(export),
        "lookup_tables": "".join(f"\n{table}\n" for table in export.lookups.declared(export.tables)),
        "equation_map": export.tables.linear_map(
            "equation",
            weights,
            constants,
            labels,
            export.places,
            about,
            uses=4 if export.shared_parts.unwrapping else 2,
        ),
        "settled": export.tables.numbers(
            "reference_width", export.reference_widths, "The steady widths, kept clear of 0."
        ),
    }
    _readings(export)
    _narrowing(export)
    _late_outputs(export)
    _periods(export)

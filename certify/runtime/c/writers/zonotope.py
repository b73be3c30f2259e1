"""The zonotope filter's tables and formulas: to run alone, or to carry an observer across gaps."""

import numpy as np

from certify.runtime.c import spelling
from certify.runtime.c.export import Export
from certify.runtime.c.formulas import constant
from certify.runtime.common.boxes import Boxes
from certify.runtime.zonotope.plant import LEAST_PER_STATE, Affine, Ends, FilterPlant
from certify.runtime.zonotope.terms import CELLS

MOST_STATES_FOR_GAPS, PER_STATE_FOR_GAPS = 40, 16  # the second counts generators
LEAST_FILTER_STEPS = 64  # after a missing sample

# The parts in their order, each with the switch that it needs.
PARTS = {
    "zonotope/rows.c": "HAS_ZONOTOPE",
    "zonotope/free.c": "HAS_FREE_VARIABLES",
    "zonotope/terms.c": "HAS_FILTER_TERMS",
    "zonotope/filter.c": "HAS_ZONOTOPE",
}


def _boxes(ends: Ends) -> Boxes:
    return Boxes.of(ends.lower[:, None], ends.upper[:, None])


def _map(export: Export, name: str, affine: Affine, labels: list[str], about: str) -> str:
    return export.tables.linear_map(
        name, affine.weights, _boxes(affine.constant), labels, about=about, uses=0
    )


def _shape(plant: FilterPlant) -> tuple[int, int]:
    """The number of rows with the spare ones, and the length of each."""
    return plant.size + plant.n, 3 + 2 * plant.slots + plant.room


def state_bytes(plant: FilterPlant) -> int:
    """About what the filter adds to the state."""
    rows, length = _shape(plant)
    return 8 * (rows * (length + 2) + plant.slots * (plant.slots + 2))


def _terms(export: Export, plant: FilterPlant) -> None:
    places = plant.places | {j: place for place, j in enumerate(plant.pieces, plant.size)}
    names = {j: f"v[{place}]" for j, place in places.items()}
    jumps, body = export.body(), export.body()
    for j, piece in plant.pieces.items():
        sides = jumps.value(piece.condition, names), *map(constant, (piece.above, piece.below, piece.span))
        jumps.add(f"{names[j]} = {jumps.call('by_sign', *sides)};")

    arguments = np.zeros((len(plant.terms), plant.size))
    for t, term in enumerate(plant.terms):
        variables = sorted(term.formula.variables & plant.places.keys())
        arguments[t, [places[j] for j in variables]] = 1
        of_slopes, of_value = export.body(), export.body()
        for k, j in enumerate(variables):
            of_slopes.add(f"slopes[{k}] = {of_slopes.value(term.slope(j), names)};")
        of_value.add(f"return {of_value.value(term.formula, names)};")
        body.add(f"if (t == {t}) {{ {spelling.remark(term.name)}")
        body.add("    if (slopes) {")
        body.lines += [f"        {line}" for line in of_slopes.lines]
        body.add("    }")
        # Each has named its own parts, so neither may stand within the other's braces.
        body.add("    {")
        body.lines += [f"        {line}" for line in of_value.lines]
        body.add("    }")
        body.add("}")
        export.filter_operations += of_slopes.operations + 2 * of_value.operations + jumps.operations
    body.add("return whole_line();")

    labels, spreads = [term.name for term in plant.terms], Ends.of([term.spread for term in plant.terms])
    about = "Each term's arguments, and what it may differ by from its formula."
    tables = [
        _map(export, "z_argument", Affine(arguments, spreads), labels, about),
        export.tables.array("int", "z_is_sensed", [("", [str(int(each)) for each in plant.is_sensed])]),
    ]
    export.slots |= {
        "z_jumps": len(plant.pieces),
        "z_most_arguments": max(1, int(arguments.sum(axis=1).max())),
        "z_cells": CELLS,
        "z_term_tables": "\n\n".join(tables),
        "z_jump_function": jumps.function("void z_bound_jumps(interval *v)"),
        "z_term_function": body.function("interval z_term(int t, const interval *v, interval *slopes)"),
    }


def write(export: Export, plant: FilterPlant) -> None:
    export.filter_plant, tables, (rows, length) = plant, export.tables, _shape(plant)
    export.switches.add("HAS_ZONOTOPE")
    export.switch("HAS_FREE_VARIABLES", plant.slots)
    if export.switch("HAS_FILTER_TERMS", plant.terms):
        _terms(export, plant)
    definitions = [
        tables.intervals("z_range", _boxes(plant.ranges), plant.names),
        _map(export, "z_next", plant.next_states, plant.names[: plant.n], "The next states."),
        _map(export, "z_output", plant.outputs, list(export.model.outputs), "The outputs."),
    ]
    if "HAS_TURNS" in export.switches:
        definitions.append(tables.numbers("z_period", np.array(plant.periods), "0 if it does not wrap."))
    export.slots |= {
        "z_states": plant.n,
        "z_inputs": len(export.model.inputs),
        "z_outputs": export.model.l,
        "z_first_term": plant.first_term,
        "z_variables": plant.size,
        "z_slots": plant.slots,
        "z_most_stalls": plant.most_stalls,
        "z_kept": plant.kept,
        "z_rows": rows,
        "z_row_length": length,
        "z_tables": "\n\n".join(definitions),
    }


def write_for_gaps(export: Export) -> None:
    """Add a filter to an observer, with as many generators as `most_filter_bytes` allow.

    A stand-in is another run than the filter would hold, so an observer with hidden states gets none.
    """
    if export.is_member or "HAS_HIDDEN" in export.switches or export.form.n > MOST_STATES_FOR_GAPS:
        return
    plant = FilterPlant(export.model, export.form, is_late=False)
    plant.kept = min(plant.kept, PER_STATE_FOR_GAPS * plant.n)
    while state_bytes(plant) > export.most_filter_bytes and plant.kept >= LEAST_PER_STATE * plant.n:
        plant.kept -= 1
    if plant.kept >= LEAST_PER_STATE * plant.n:
        write(export, plant)
        export.slots["filter_steps"] = max(LEAST_FILTER_STEPS, export.analysis.steps)


def write_alone(export: Export, plant: FilterPlant) -> None:
    """The filter, and the calls that run it with no observer."""
    model, tables = export.model, export.tables
    export.switches.add("IS_FILTER_ALONE")
    export.switch("HAS_TURNS", model.extensions.periods)
    export.switch("HAS_PARAMETERS", model.extensions.tolerance_slew)
    export.switch("HAS_UNKNOWN", model.p)
    write(export, plant)
    unknown = list(model.unknown_inputs)
    definitions = [
        tables.intervals("initial", _boxes(plant.initial), plant.names[: plant.n]),
        tables.array("int", "output_delay", [("", list(map(str, plant.delays)))]),
        tables.intervals("unknown_range", _boxes(plant.unknown_ranges), unknown),
        _map(export, "unknown", plant.unknown_inputs, unknown, "The unknown inputs."),
    ]
    export.slots |= {
        "parameters": len(model.extensions.tolerance_slew),
        "longest_delay": max(plant.delays, default=0),
        "call_tables": "\n\n".join(definitions),
        "lookup_tables": "\n\n".join(export.lookups.declared(tables)),
    }

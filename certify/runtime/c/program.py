"""An observer's tables and code, written into the slots of the C parts that it needs."""

from certify.observers.quadratic.bound import QuadraticAnalysis
from certify.observers.sisio.on_form import FormRecursion
from certify.observers.taps.recursion import TapsRecursion
from certify.observers.window.recursion import WindowRecursion
from certify.proof.regions import claims
from certify.runtime.c import assembly, spelling
from certify.runtime.c.export import MOST_FILTER_BYTES, MOST_START_WEIGHTS, Export
from certify.runtime.c.tables import Tables
from certify.runtime.c.writers import bank, fresh_start, history, plant, quadratic, terms, window, zonotope
from certify.runtime.parts import RuntimeParts
from certify.runtime.zonotope.plant import FilterPlant

ROOM_FOR_ROUNDING = 1 + 1e-6  # a running box is a little wider than its bound in real arithmetic
FORMULAS = {
    "HAS_TERMS",
    "HAS_TERM_RANGES",
    "HAS_CORNERS",
    "HAS_REMAINDER",
    "HAS_CELL_TERMS",
    "HAS_FILTER_TERMS",
}
# The parts of one observer in their order, each with the switch that it needs.
OBSERVER_PARTS = {
    "sizes.c": None,
    "plant.c": None,
    "inputs.c": None,
    **zonotope.PARTS,
    "history.c": "HAS_HISTORY",
    "taps.c": "IS_TAPS",
    "window.c": "IS_WINDOW",
    "quadratic.c": "IS_QUADRATIC",
    "parameters.c": "HAS_SLICES",
    "step.c": None,
    "frame/bank.c": "HAS_MEMBERS",
}


def enum(items: list[tuple[str, str]], about: str = "") -> str:
    """A name gets the user's own beside it, unless it says the same."""
    lines = [f"/* {about} */"] if about else []
    lines.append("enum {")
    for position, (item, name) in enumerate(items, 1):
        comma = "," if position < len(items) else ""
        lines.append(
            f"    {item}{comma}"
            + ("" if item.upper().endswith(f"_{name.upper()}") else f" {spelling.remark(name)}")
        )
    return "\n".join([*lines, "};"])


def _public_sizes(export: Export) -> dict[str, object]:
    model = export.model
    return {
        "outputs": model.l,
        "inputs": len(model.inputs),
        "unknown_inputs": model.p,
        "input_room": max(model.p, 1),
        "input_delay": int(export.shared_parts.inputs.is_late),
        "own_states": model.n,
    }


def _write(export: Export) -> None:
    recursion, form, shared_parts = export.analysis, export.form, export.shared_parts
    stages = recursion.stages if isinstance(recursion, TapsRecursion | FormRecursion) else []
    fresh = fresh_start.search(export)
    is_on_form = bool(stages) or isinstance(recursion, QuadraticAnalysis)
    export.has_terms = bool(form.terms and (is_on_form or shared_parts.certificate.alarms or fresh))
    plant.write(export)
    terms.write(export)
    export.switch("HAS_SLICES", "HAS_PARAMETERS" in export.switches and not export.is_member)
    lags = history.write(export, stages, fresh)
    if isinstance(recursion, WindowRecursion):
        window.write(export, recursion)
    elif isinstance(recursion, QuadraticAnalysis):
        quadratic.write(export, recursion)
        lags = max(lags, recursion.cells.wait)
    elif not stages:
        export.switches.add("IS_PREDICTION")
    zonotope.write_for_gaps(export)
    names = [name for group in export.groups.values() for name in group]
    export.slots |= _public_sizes(export) | {
        "states": form.n,
        "channels": len(export.groups["Q"]),
        "signals": len(names),
        "oldest": max(lags, recursion.steps),
        "places": enum(list(zip(export.places, names, strict=True))),
    }


def written(
    shared_parts: RuntimeParts,
    most_start_weights: float = MOST_START_WEIGHTS,
    most_filter_bytes: float = MOST_FILTER_BYTES,
) -> Export:
    export = Export(shared_parts, most_start_weights=most_start_weights, most_filter_bytes=most_filter_bytes)
    _write(export)
    if not shared_parts.members:
        return export
    bank.write_gates(export, [gate for gate, _ in shared_parts.members])
    peak, grid = claims.peak_widths(shared_parts.certificate), shared_parts.bank.regions
    numbers = [number for number, region in enumerate(grid, 1) if region.member is not None]
    for number, (_, parts) in zip(numbers, shared_parts.members, strict=True):
        entry_widths = claims.entry_widths(parts.certificate, peak) * ROOM_FOR_ROUNDING
        member = Export(parts, Tables(export.observers[-1].tables.total), entry_widths, f"_r{number}")
        member.most_start_weights = most_start_weights
        assert member.form.n == export.form.n
        _write(member)
        member.switches.add("IS_MEMBER")
        member.slots["region"] = number
        export.members.append(member)
    bank.write_calls(export)
    return export


def filter_alone(shared_parts: RuntimeParts, filter_plant: FilterPlant) -> Export:
    """The zonotope filter, with no observer."""
    export = Export(shared_parts)
    export.slots |= _public_sizes(export)
    zonotope.write_alone(export, filter_plant)
    return export


def _code(export: Export, names: list[str], prefix: str) -> str:
    """The parts, filled in. A member's own names get its suffix, so that all can stand in one file."""
    code = assembly.filled(assembly.parts(names, export.switches), prefix, export.slots)
    if not export.is_member:
        return code
    return assembly.with_suffix(code, assembly.defined_names(code) | {f"{prefix}_state"}, export.suffix)


def _shared_parts(export: Export) -> list[str]:
    names = ["frame/arithmetic.c", "intervals.c"]
    names += ["functions.c"] if any(FORMULAS & each.switches for each in export.observers) else []
    return names + (["frame/bank_step.c"] if export.members else [])


def _own_parts(export: Export) -> list[str]:
    if export.is_filter_alone:
        names = [name for name, switch in zonotope.PARTS.items() if switch in export.switches]
        return ["zonotope/lookups.c", *names, "zonotope/calls.c"]
    names = [name for name, switch in OBSERVER_PARTS.items() if switch is None or switch in export.switches]
    return [*names, "frame/member.c" if export.is_member else "frame/calls.c"]


def part_names(export: Export) -> list[str]:
    return ["frame/opening.c", *_shared_parts(export), *_own_parts(export)]


def body(export: Export, prefix: str) -> str:
    """The source file after its opening: the arithmetic once, then any members, and the observer."""
    observers = [_code(each, _own_parts(each), prefix) for each in (*export.members, export)]
    return "\n".join([_code(export, _shared_parts(export), prefix), *observers])


def state_types(export: Export, prefix: str) -> str:
    """The struct of each member's state, and last the observer's, which holds them."""
    if export.is_filter_alone:
        return _code(export, ["zonotope/state.h"], prefix).rstrip()
    fields = [f"    {prefix}_state{member.suffix} member{member.suffix};" for member in export.members]
    export.slots["member_states"] = "\n".join(fields)
    return "\n".join(_code(each, ["state.h"], prefix) for each in (*export.members, export)).rstrip()

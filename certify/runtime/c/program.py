"""An observer's tables and code, written into the slots of the C parts that it needs."""

from certify.observers.sisio.on_form import FormRecursion
from certify.observers.taps.recursion import TapsRecursion
from certify.observers.window.recursion import WindowRecursion
from certify.runtime.c import spelling
from certify.runtime.c.export import Export
from certify.runtime.c.writers import fresh_start, history, plant, terms, window
from certify.runtime.parts import RuntimeParts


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


def written(shared_parts: RuntimeParts) -> Export:
    export = Export(shared_parts)
    recursion, form, model = export.analysis, export.form, export.model
    stages = recursion.stages if isinstance(recursion, TapsRecursion | FormRecursion) else []
    fresh = fresh_start.search(export)
    export.has_terms = bool(form.terms and (stages or shared_parts.certificate.alarms or fresh))
    plant.write(export)
    terms.write(export)
    lags = history.write(export, stages, fresh)
    if isinstance(recursion, WindowRecursion):
        window.write(export, recursion)
    elif not stages:
        export.switches.add("IS_PREDICTION")
    names = [name for group in export.groups.values() for name in group]
    export.slots |= {
        "outputs": model.l,
        "inputs": len(model.inputs),
        "unknown_inputs": model.p,
        "input_room": max(model.p, 1),
        "input_delay": int(shared_parts.inputs.is_late),
        "own_states": model.n,
        "states": form.n,
        "channels": len(export.groups["Q"]),
        "signals": len(names),
        "oldest": max(lags, recursion.steps),
        "places": enum(list(zip(export.places, names, strict=True))),
    }
    return export


def part_names(switches: set[str]) -> list[str]:
    has_formulas = not switches.isdisjoint({"HAS_TERMS", "HAS_TERM_RANGES", "HAS_CORNERS", "HAS_REMAINDER"})
    optional = {"functions.c": has_formulas, "history.c": "HAS_HISTORY" in switches}
    optional |= {"taps.c": "IS_TAPS" in switches, "window.c": "IS_WINDOW" in switches}
    optional["parameters.c"] = "HAS_PARAMETERS" in switches
    order = (
        "opening.c",
        "arithmetic.c",
        "intervals.c",
        "functions.c",
        "plant.c",
        "inputs.c",
        "history.c",
        "taps.c",
        "window.c",
        "parameters.c",
        "step.c",
    )
    return [name for name in order if optional.get(name, True)]

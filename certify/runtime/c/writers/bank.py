"""The gates of a bank, and its calls of the members, for parts/frame/bank.c."""

import numpy as np

from certify.model.regions import Gate
from certify.runtime.c import spelling
from certify.runtime.c.export import Export

ALARM_BOXES = (
    "Each member's alarm taps take its own boxes, where Python's take the meet of all. Python may alarm "
    "sooner. The stated faults are not affected."
)


def write_gates(export: Export, gates: list[Gate]) -> None:
    tables = export.tables
    is_limited = np.isfinite([[gate.lowest, gate.highest] for gate in gates]).any(axis=(0, 1))
    rows = np.flatnonzero(is_limited).tolist() or [0]  # C has no empty arrays
    limits = [("", [spelling.pair(gate.lowest[row], gate.highest[row]) for row in rows]) for gate in gates]
    waits = [str(gate.wait) for gate in gates]
    definitions = [
        tables.array("int", "gate_signal", [("", [export.places[row] for row in rows])]),
        tables.array("interval", "gate_limits", limits, "For each member, the samples that open its gate."),
        tables.array("int", "gate_wait", [("", waits)], "The steps for which late inputs still act."),
    ]
    export.slots |= {"gate_signals": len(rows), "gates": "\n\n".join(definitions)}


def running_together(gates: list[Gate]) -> set[frozenset[int]]:
    """Groups of members, among which is each largest one whose gates can all be open at once.

    Intervals that share a point also share the highest of their lower ends.
    """
    groups = {frozenset(range(len(gates)))}
    for row in range(len(gates[0].lowest) if gates else 0):
        admitting = [
            {m for m, gate in enumerate(gates) if gate.lowest[row] <= sample <= gate.highest[row]}
            for sample in {gate.lowest[row] for gate in gates}
        ]
        groups = {group & members for group in groups for members in admitting}
    return groups


def _cases(export: Export, statement: str) -> str:
    """`{0}` in the statement stands for a member's suffix."""
    return "\n".join(
        f"    case {index}: {statement.format(member.suffix)};" for index, member in enumerate(export.members)
    )


def write_calls(export: Export) -> None:
    export.switches.add("HAS_MEMBERS")
    export.slots |= {
        "members": len(export.members),
        "narrow_cases": _cases(export, "narrow{0}(&state->member{0}, state->latest); break"),
        "serve_cases": _cases(export, "return serve{0}(&state->member{0}, start, step)"),
    }
    if any("HAS_ALARM_TAPS" in each.switches for each in export.observers):
        export.caveats.append(ALARM_BOXES)

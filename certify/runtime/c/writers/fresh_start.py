"""The tables of a fresh start. Where there is none, filters may still bound the states that a gap loses."""

import numpy as np

from certify.arithmetic.exact import Flags
from certify.recovery import filters, spread
from certify.recovery.hidden import Hidden
from certify.recovery.start import MOST_SOLVED
from certify.runtime.c.export import Export
from certify.runtime.c.writers.filters import Filter, FilterTables
from certify.runtime.common.boxes import Boxes
from certify.runtime.step_boxes import Plant


def _lost_in_a_gap(plant: Plant) -> Flags:
    """The states that an unknown input without a range reaches. Any point stands for the others."""
    u = np.clip(np.zeros_like(plant.inputs.lowest), plant.inputs.lowest, plant.inputs.highest)
    is_lost = np.zeros(plant.form.n, dtype=bool)
    while True:
        x = Boxes(np.where(np.tile(is_lost, 2)[:, None], plant.domain.box.ends, plant.stand_in.ends))
        following = plant.domain.clamp(
            plant.next_state(plant.boxes_at_step(np.zeros((plant.form.l, 1)), u, x))
        )
        is_new = ~following.is_bounded[:, 0] & ~is_lost
        if not is_new.any():
            return is_lost
        is_lost |= is_new


def search(export: Export) -> filters.Filters | None:
    shared_parts, form = export.shared_parts, export.form
    if export.is_member:
        return None
    if shared_parts.afresh is not None:
        return shared_parts.afresh.start.filters
    if form.n > MOST_SOLVED or not (is_lost := _lost_in_a_gap(shared_parts.plant)).any():
        return None
    channels = spread.channel_widths(form, np.where(is_lost, np.inf, export.reference_widths))
    return filters.search(form, is_lost, channels, Hidden.nothing(form.n, export.model.p))


def _filters(export: Export, bank: FilterTables, fresh: filters.Filters) -> None:
    labels = [f"{export.states[j]} at lag {lag}" for lag in range(fresh.lags) for j in fresh.states]
    each = map(Filter, labels, fresh.weights, fresh.rounding, zip(*fresh.constant, strict=True))
    bank.add("fresh_filters", list(each), "For a fresh start.", uses=0)
    tables, places = export.tables, [f"{export.state_place(j)} - FIRST_STATE" for j in fresh.states]
    parts = [
        f"enum {{ FREE_STATES = {len(places)}, FRESH_LAGS = {fresh.lags} }};",
        tables.array("int", "free_state", [("", places)]),
        tables.numbers("free_unit", fresh.unit),
        tables.numbers("free_leak", fresh.leak),
    ]
    export.slots["fresh_start"] = "\n\n".join(parts)


def _hidden(export: Export, hidden: Hidden) -> None:
    tables = {
        "is_hidden": (hidden.states, "No samples show these states."),
        "is_unseen": (hidden.unseen, "These act on no other state, and on no output."),
        "is_hidden_input": (hidden.unknown_inputs, "These unknown inputs may differ in a stand-in."),
    }
    export.slots["hidden"] = "\n\n".join(
        export.tables.array("int", name, [("", [str(int(flag)) for flag in flags])], about)
        for name, (flags, about) in tables.items()
    )


def write(export: Export, bank: FilterTables, fresh: filters.Filters | None) -> None:
    if fresh is not None:
        export.switches.add("HAS_FRESH_START")
        _filters(export, bank, fresh)
    if not export.is_member and (afresh := export.shared_parts.afresh) is not None:
        export.switches.add("CAN_START_AFRESH")
        export.slots["fresh_rows"] = afresh.start.rows
        if export.switch("HAS_HIDDEN", afresh.start.hidden.states.any()):
            _hidden(export, afresh.start.hidden)

"""All that an export does with the latest steps' signals."""

from certify.base.errors import counted
from certify.observers.alarms import faults
from certify.observers.alarms.taps import stacked
from certify.observers.taps.identity import Stage
from certify.recovery.filters import Filters
from certify.runtime.c.export import Export
from certify.runtime.c.writers import filters, fresh_start
from certify.runtime.c.writers.filters import Filter, FilterTables
from certify.runtime.taps.weights import lagged


def _observer(export: Export, bank: FilterTables, stages: list[Stage]) -> None:
    form = export.form
    has_sensor_terms = export.switch("HAS_SENSOR_TERMS", form.S[form.n :, form.terms].astype(bool).any())
    names = ["state_filters", "second_filters"][: len(stages)]
    export.switch("HAS_SECOND_PASS", has_sensor_terms or len(stages) > 1)
    export.slots["second_filters"] = names[-1]
    for name, stage in zip(names, stages, strict=False):
        of_states = list(filters.of_taps(lagged(form, stage), export.states))
        bank.add(
            name, of_states, "The observer's taps.", uses=2 if has_sensor_terms and len(names) == 1 else 1
        )


def _alarms(export: Export) -> list[Filter]:
    """The alarms as filters. The shortest sound from the first step on, as far as start tables fit."""
    alarms, names = export.shared_parts.certificate.alarms, faults.names(export.model)
    labels = [
        f"{alarm.fault} on {names[alarm.signal]}, {counted(alarm.span, 'step')} old" for alarm in alarms
    ]
    of_alarms = filters.of_taps(lagged(export.form, stacked(export.form, alarms)), labels)
    kept, room = [], export.most_start_weights
    for alarm in sorted(of_alarms, key=lambda alarm: len(alarm.weights)):
        room -= 0 if alarm.start is None else alarm.start.size
        kept.append(alarm if room >= 0 else alarm._replace(start=None))
    if waiting := [len(alarm.weights) for alarm in kept if alarm.start is None]:
        export.caveats.append(
            f"To save memory, the longest alarm taps ({len(waiting)} of {len(kept)}) are silent until they "
            f"have seen all their lags: for at most {counted(max(waiting), 'step')} after a start. The "
            "stated faults are not affected."
        )
    return kept


def write(export: Export, stages: list[Stage], fresh: Filters | None) -> int:
    """Write the filters, and give the number of lags. `stages` are the observer's, if it runs as taps."""
    bank, head = FilterTables(export), ""
    if export.switch("IS_TAPS", stages):
        _observer(export, bank, stages)
    if export.switch("HAS_ALARM_TAPS", export.shared_parts.certificate.alarms):
        alarms = _alarms(export)
        bank.add("alarm_filters", alarms, "Each is made for one fault, and may catch others.")
        head = f"enum {{ ALARM_FILTERS = {len(alarms)} }};\n\n"
    fresh_start.write(export, bank, fresh)
    if export.switch("HAS_HISTORY", bank.arrays):
        export.slots |= {"filters": head + bank.declared(), "lags": bank.lags, "twice_lags": 2 * bank.lags}
    return bank.lags

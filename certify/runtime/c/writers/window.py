"""The tables of a gain or window observer on Jacobian bounds."""

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Floats
from certify.model.system import Box
from certify.observers.window.recursion import WindowRecursion
from certify.runtime.c import spelling
from certify.runtime.c.export import Export
from certify.runtime.c.tables import as_gains
from certify.runtime.common.boxes import Boxes
from certify.runtime.window import centre

LATE_START = (
    "A region's gain or window observer starts from tabulated widths that hold the present box, where Python "
    "starts from that box itself. Its early boxes may be wider. The stated settling steps are not affected."
)


def _remainders(export: Export, found: centre.CentreUpdate) -> str:
    body = export.body()
    states = {j: f"about(x[{export.state_place(j)} - FIRST_STATE].lower)" for j in range(export.model.n)}
    for place, (row, formula) in enumerate(found.phi.remainder.items()):
        body.add(spelling.remark(f"{export.states[row]}: {export.spelled(formula)}"))
        body.add(f"found[{place}] = {body.value(formula, states)};")
    export.tables.operations += body.operations
    return body.function(
        "void remainders(const interval *x, interval *found)", "The nonlinear part of T f - L g, at a point."
    )


def _centre(export: Export, recursion: WindowRecursion) -> list[str]:
    update, n = centre.formula(export.model, recursion.gains, recursion.E), export.model.n
    rows = list(update.phi.remainder)
    export.slots["remainders"] = len(rows)
    weights = [
        recursion.E,
        exact.nearest(update.on_clipped),
        np.eye(n)[:, rows],
        exact.nearest(update.on_samples),
    ]
    counts, samples = (
        {"OF_CENTRE": n, "OF_CLIPPED": n, "OF_REMAINDER": len(rows)},
        export.places[: export.first_state],
    )
    columns = [f"{start} + {j}" for start, count in counts.items() for j in range(count)]
    columns += [f"{start} + {place}" for start in ("OF_LAST_SAMPLES", "OF_SAMPLES") for place in samples]
    constants = Boxes.around(update.constant, update.constant)
    about = "The next centre. Inside the domain, the clipped centre is the centre."
    parts = [export.tables.linear_map("centre", np.hstack(weights), constants, export.states, columns, about)]
    if export.switch("HAS_REMAINDER", rows):
        parts.append(_remainders(export, update))
    return parts


def _width_gains(recursion: WindowRecursion) -> Floats:
    """The gains on the last m widths, from the oldest on."""
    gains, n = recursion.lags(), len(recursion.E)
    if not gains.size:
        return recursion.sums.last_power
    gains[:, :n] = upward.add(gains[:, :n], recursion.sums.last_power)
    return gains


def _fresh_widths(export: Export) -> Floats:
    """The widths of the box from which the certificate counts the steps to settle again."""
    widths = export.entry_widths
    if widths is None and (afresh := export.shared_parts.afresh) is not None:
        widths = afresh.start.widths
    return widths if widths is not None and np.isfinite(widths).all() else export.reference_widths


def write(export: Export, recursion: WindowRecursion) -> None:
    tables, names, m, n = export.tables, export.states, recursion.steps, export.model.n
    start = exact.nearest(export.model.initial.middle)
    drift = centre.Drift(recursion.M, recursion.sums.power_sum, recursion.left_out(), m, start[:, None])
    restarted = recursion.started_from(Box(exact.zeros(n), exact.of_doubles(export.reference_widths)))
    fresh_widths = _fresh_widths(export)
    fresh = recursion.started_from(Box(exact.zeros(n), exact.of_doubles(fresh_widths)))
    parts = [
        *_centre(export, recursion),
        tables.numbers("initial_centre", start),
        tables.linear_map("drift", as_gains(drift.growth), None, names, uses=1),
        tables.linear_map(
            "width",
            as_gains(_width_gains(recursion)),
            None,
            names,
            about="Gains on the last WINDOW widths, from the oldest on.",
            uses=1,
        ),
        tables.numbers(
            "window_noise", recursion.z, "What noise adds to each width, once the window is full."
        ),
        tables.numbers("from_initial", recursion.sums.early, "Until then, what it and the initial box add."),
        tables.numbers("from_reference", restarted.sums.early, "The same for a box of the reference widths."),
        tables.numbers("fresh_width", fresh_widths, "A fresh start's box is within these."),
        tables.numbers("from_fresh", fresh.sums.early, "And for such a box."),
    ]
    export.switches.add("IS_WINDOW")
    if export.is_member:
        export.caveats.append(LATE_START)
    export.slots |= {"window_tables": "\n\n".join(parts), "window": m, "past_widths": m * n}
    export.slots |= {"samples": export.first_state, "drift_sources": 3 * n}

"""What the header says: what is proved, what the code costs, and what it assumes."""

import numpy as np

from certify.base.errors import counted
from certify.base.text import one_line
from certify.formulas.functions import of_shape
from certify.output.c import size
from certify.output.regions import table
from certify.output.text import messages, terminal, wording
from certify.proof.certificate import Certificate
from certify.proof.pages import by_region, front
from certify.runtime.c import spelling
from certify.runtime.c.export import Export
from certify.runtime.c.writers import bank
from certify.runtime.parameters import SLICES
from certify.runtime.zonotope.terms import CELLS

MOST_WIDTHS, MOST_FAULTS, MOST_REGION_COLUMNS = 30, 12, 6
MEMBER_BYTES = {"interval": 16, "double": 8, "int": 4}
FRAME_BYTES = 2048  # for return addresses, registers, scalars and libm
OPERATION_INTERVALS = 3  # its result, and two constants
ARITHMETIC = (
    "Doubles are IEEE 754 binary64, rounded to nearest, with infinities, NaN and subnormals. The compiler "
    "rounds decimal constants to nearest. The code never changes the rounding mode.",
    "Fused multiply-add and excess precision are allowed. Fast math and flush-to-zero are not. The build "
    "fails where the compiler tells of them, and each step tests for them: see `arithmetic_is_sound`.",
)
HOLDS = "While `trusted` is 1 and all that is assumed below is so, each box holds the true value."
APPROACH = (
    "On complete rows with no alarm, the widths approach these bounds, or less. Early ones may be wider."
)
SETTLES = "On such rows from init, no width is more than 10% above its bound from the settling step on."
SETTLES_BY_REGION = (
    "On complete rows from init with no alarm, no width is more than 10% above a region's bound once the "
    "plant has stayed there for the steps under `settles`. Earlier ones may be wider. The bounds for "
    "`anywhere` need no region, and their steps count from init."
)
LIBM = ("sqrt", "pow", "fmod", *of_shape("monotone", "valley", "wave", "branches"))
GAPS = (
    "Past a missing sample or an alarm, Python solves linear programs. This code predicts a box instead, "
    "narrows it by the outputs, and lets the observer settle again. Those boxes are sound, and may be far "
    "wider or infinite."
)
FILTERED_GAPS = (
    "Past a missing sample or an alarm, Python may solve linear programs. This code runs a zonotope filter "
    "instead, until the observer has settled again. Those boxes are sound, and no width is proved for them."
)
OF_THE_FILTER = (
    "Nothing is proved of their widths. They depend on how the plant moves, and may grow without bound.",
    "An alarm proves that the samples contradict the model. No fault is proved to raise one.",
    "After an alarm the filter starts from the domain. `trusted` returns once every state has a bounded box, "
    "which may be never.",
)
OVERFLOW = "Where a formula overflows on the way to its value, Python has wider arithmetic to fall back on."


def state_bytes(header: str) -> int:
    """The size of the state's struct, with the padding at its end."""
    return size.state_bytes(header, MEMBER_BYTES, alignment=8)


def _stack_bytes(export: Export) -> int:
    """A bound on the stack's size, as if all local arrays were live at once."""
    signals, n, equations = len(export.places), export.form.n, len(export.analysis.equations.inputs)
    intervals = 2 * signals + 2 * equations + export.model.p + 2 * n
    if "HAS_HISTORY" in export.switches:
        intervals += 2 * signals
    if "HAS_HIDDEN" in export.switches:
        intervals += n
    if "HAS_TERMS" in export.switches:
        intervals += signals + len(export.form.pieces) + 2 * n + 6 * len(export.form.terms)
    if "HAS_PARAMETERS" in export.switches:
        intervals += 2 * signals + equations + 3 * len(export.model.extensions.tolerance_slew)
    if "HAS_CORNERS" in export.switches:
        intervals += 2 * signals
    if export.members or export.is_member:
        intervals += signals + 2 * n + export.model.l
    if "IS_WINDOW" in export.switches:
        intervals += 6 * n + 2 * export.first_state
    if "IS_QUADRATIC" in export.switches:
        sizes = (int(str(export.slots.get(f"cell_{name}", 0))) for name in ("channels", "terms", "pieces"))
        intervals += 3 * signals + 5 * n + 4 * sum(sizes)
    return 16 * (intervals + OPERATION_INTERVALS * export.tables.operations) + FRAME_BYTES


def _work(export: Export) -> list[int]:
    """The multiply-adds of a step, its operations in formulas, and the multiply-adds while it recovers."""

    def of_observer(each: Export) -> tuple[int, int, int]:
        # With terms in the sensors, a step bounds the terms before, between and after its two filters.
        tables, times = each.tables, 3 if "HAS_SENSOR_TERMS" in each.switches else 1
        return tables.products, times * tables.operations, 2 * tables.products + tables.recovery_products

    work = np.array(list(map(of_observer, export.observers)))
    groups = bank.running_together([gate for gate, _ in export.shared_parts.members])
    return [
        int(most)
        for most in work[0] + np.max([work[1:][sorted(group)].sum(axis=0) for group in groups], axis=0)
    ]


def _section(title: str, paragraphs: list[str]) -> list[str]:
    lines = [line for text in paragraphs for line in spelling.wrapped(text, " * - ", " *   ")]
    return [" *", f" * {title}", *lines]


def _table(title: str, rows: list[list[str]]) -> list[str]:
    lines = terminal.aligned([tuple(map(one_line, row)) for row in rows])
    return [
        " *",
        f" * {title}",
        *(f" *   {spelling.inert(line)}".rstrip().removesuffix("\\") for line in lines),
    ]


def _by_region(certificate: Certificate) -> list[str]:
    """A bank's widths, and each region's faults where they are not those of all."""
    if not certificate.regions:
        return []
    lines = _table("Steady widths by region:", table.rows(certificate, MOST_REGION_COLUMNS))
    for region in certificate.regions:
        if set(region.detectable) != set(certificate.detectable):
            titles, cells, _ = wording.fault_table(by_region.alone(certificate, region), MOST_FAULTS)
            place = spelling.inert(by_region.where(certificate.model, region.where))
            lines += _table(f"Faults in the region {place}:", [titles, *cells])
    return lines


def _widths(certificate: Certificate) -> list[str]:
    rows, left_out = front.width_rows(certificate, MOST_WIDTHS)
    titles, cells = wording.width_table(rows)
    notes = [HOLDS, APPROACH]
    if certificate.regions:
        notes = [HOLDS, table.LARGEST, SETTLES_BY_REGION]
    elif certificate.bounds is not None and certificate.bounds.settles_after is not None:
        notes.append(SETTLES)
    if front.is_partial(certificate):
        notes.append("A bound of 100% is only the assumed domain: the observer proves nothing narrower.")
    if left_out:
        notes.append(f"{left_out} more widths are in the certificate.")
    return [*_table("Steady widths:", [titles, *cells]), *_section("What they mean:", notes)]


def _faults(certificate: Certificate, count: int) -> list[str]:
    titles, cells, left_out = wording.fault_table(certificate, MOST_FAULTS)
    title = "Faults in every region:" if certificate.regions else "Faults:"
    notes = [
        f"This code runs the taps of {counted(count, 'alarm')}."
        if count
        else "This code runs no alarm taps.",
        "Only the sizes that are proved with its taps hold for it. Another certificate may state more.",
        *wording.fault_notes(certificate, left_out),
        *wording.required_faults(certificate, MOST_FAULTS),
    ]
    return [*(_table(title, [titles, *cells]) if cells else []), *_section("Alarms:", notes)]


def _libm(used: set[str]) -> str:
    if called := [name for name in LIBM if name in used]:
        return f"Of libm, {', '.join(called)} err by under 8 units in the last place. They may set errno."
    if "floor" in used:
        return "Of libm, only fabs, floor and ceil are called, which are exact."
    return "Of libm, only fabs is called, which is exact."


def _memory(export: Export, state: int, stack: int, used: set[str]) -> str:
    """`stack` leaves out that of the zonotope filter."""
    constants = sum(each.tables.sizes[name] for each in export.observers for name in each.used_tables(used))
    if (plant := export.filter_plant) is not None:
        arguments = int(str(export.slots.get("z_most_arguments", 0)))
        intervals = 5 * plant.size + len(plant.pieces) + len(plant.periods) + 2 * plant.slots
        intervals += (2 * CELLS + 6) * (arguments + 1) + OPERATION_INTERVALS * export.filter_operations
        stack += 16 * intervals + FRAME_BYTES
    return (
        f"Memory: {state:,} bytes of state, at most {constants:,} bytes of constant tables, and at most "
        f"about {stack:,} bytes of stack. There is no allocation, recursion or global state."
    )


def _filter_work(export: Export) -> str:
    """The work of a usual step of the zonotope filter."""
    plant = export.filter_plant
    assert plant is not None
    weights = np.count_nonzero(plant.next_states.weights) + np.count_nonzero(plant.outputs.weights)
    equations = len(plant.periods) + len(plant.terms)
    products = plant.room * (int(weights) + 3 * plant.size * equations + 3 * plant.n)
    operations = (CELLS + 1) * export.filter_operations * (2 if any(plant.is_sensed) else 1)
    formulas = f", and about {operations:,} interval operations in formulas" if operations else ""
    return f"about {products:,} multiply-adds{formulas}"


def of_the_filter(export: Export, digest: str, state: int, used: set[str]) -> str:
    """`comment` for a zonotope filter that runs alone."""
    certificate = export.shared_parts.bank
    cost = [_memory(export, state, FRAME_BYTES, used), f"Operations in a usual step: {_filter_work(export)}."]
    lines = [
        " *",
        f" * Observer: zonotope filter; {wording.sizes(export.model)}.",
        f" * Digest of the model: {digest}",
        " * Result: NO WIDTH IS CERTIFIED.",
        *_section("What the boxes mean:", [HOLDS, *OF_THE_FILTER]),
        *_section("Assumed of the plant:", messages.words(certificate).assumptions),
        *_section("Assumed of doubles and of libm:", [*ARITHMETIC, _libm(used)]),
        *_section("Cost:", cost),
    ]
    return "\n".join(lines)


def comment(export: Export, digest: str, state: int, used: set[str]) -> str:
    """`used` are the names in the source file."""
    certificate, observers = export.shared_parts.bank, export.observers
    products, operations, recovering = _work(export)
    formulas = f", and about {operations:,} interval operations in formulas" if operations else ""
    stack = sum(map(_stack_bytes, observers))
    cost = [
        _memory(export, state, stack, used),
        f"Operations per step: about {products:,} multiply-adds{formulas}. A step that recovers "
        f"takes up to about {recovering:,}.",
    ]
    if export.filter_plant is not None:
        cost.append(f"While it recovers, the zonotope filter adds {_filter_work(export)}.")
    if count := len(export.model.extensions.tolerance_slew) * SLICES:
        cost.append(
            f"Beside that, the parameters' boxes take the plant's equations up to {count} times a step."
        )
    if export.members:
        cost.append(
            f"The bank has {len(observers)} members. The operations are for the most that run at once."
        )
    caveats = dict.fromkeys(caveat for each in observers for caveat in each.caveats)
    wider = [
        GAPS if export.filter_plant is None else FILTERED_GAPS,
        *([OVERFLOW] if operations else []),
        *caveats,
    ]
    alarms = sum(len(each.shared_parts.certificate.alarms) for each in observers)
    lines = [
        " *",
        *spelling.wrapped(f"Observer: {wording.observer(certificate)}.", " * ", " *   "),
        f" * Digest of the model and its observer: {digest}",
        f" * Result: {front.headline(certificate)}.",
        *_widths(certificate),
        *_by_region(certificate),
        *_faults(certificate, alarms),
        *_section("Assumed of the plant:", messages.words(certificate).assumptions),
        *_section("Assumed of doubles and of libm:", [*ARITHMETIC, _libm(used)]),
        *_section("Cost:", cost),
        *_section("Where it is wider than the Python observer:", wider),
    ]
    return "\n".join(lines)

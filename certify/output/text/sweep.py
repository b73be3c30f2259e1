"""A sweep as a table for the terminal."""

from collections import Counter

from certify.arithmetic import numbers
from certify.base.errors import counted, listed
from certify.base.text import one_line
from certify.output.text.terminal import aligned, inert
from certify.proof.certificate import GUARANTEES
from certify.proof.detection import WITHIN
from certify.studies.rows import Row, SweepTable, clipped, is_partial

MOST_NAMES, MOST_REASONS, MOST_FAULTS = 6, 5, 4
PLURALS = {"passes": "pass", "misses a limit": "miss a limit", "diverges": "diverge", "error": "errors"}
PARTLY, WHOLE = "partly certified", "domain"
LARGEST = "A width is the largest of any region, and holds only once the plant has settled in one."
BETWEEN = "Nothing is proved between the points. To prove a whole range, give the parameter a tolerance."


def _status(row: Row, table: SweepTable) -> str:
    if row.verdict == "partial" and not row.limits.keys() & set(table.model.states):
        return "partial"  # no limit says which states matter, so it cannot pass
    if row.verdict not in GUARANTEES:
        return row.verdict.replace("_", " ")
    if not row.passes:
        return "misses a limit"
    return PARTLY if is_partial(row, table.model.states) else "passes"


def _width(row: Row, name: str) -> str:
    if name not in row.widths:
        return "-"
    # The mark is for a sure miss: a limit is rounded here, and the verdict has the exact comparison.
    width = clipped(row, "widths")[name]
    mark = "*" if not row.passes and width > row.limits.get(name, float("inf")) else ""
    if row.shares.get(name) == 1:
        return f"{WHOLE}{mark}"
    return numbers.width(width) + mark


def _detects(row: Row) -> str:
    sizes = [f"{name} {numbers.upper(size, 3)}" for name, size in row.bias.items()]
    sizes += [f"{name} (a drift)" for name in row.drift if name not in row.bias]
    return ", ".join(sizes[:MOST_FAULTS]) + (", …" if len(sizes) > MOST_FAULTS else "") or "none proved"


def _reasons(table: SweepTable, shown: list[str]) -> list[str]:
    """The reasons for failure, each once, for the first points whose row does not show why they fail."""
    first: dict[str, Row] = {}
    for row in table.rows:
        if not row.passes and not any(_width(row, name).endswith("*") for name in shown):
            first.setdefault(row.reason, row)
    lines = [
        f"At {', '.join(f'{key} = {value}' for key, value in row.values.items())}: {reason}"
        for reason, row in list(first.items())[:MOST_REASONS]
    ]
    return [*lines, "The CSV of -o has the reason of every row."] if len(first) > MOST_REASONS else lines


def _totals(table: SweepTable) -> str:
    counts = Counter(_status(row, table) for row in table.rows)
    parts = [f"{n:,} {PLURALS.get(status, status) if n > 1 else status}" for status, n in counts.items()]
    return f"{counted(len(table.rows), 'choice' if table.is_ranked else 'point')}: {', '.join(parts)}."


def _caveats(table: SweepTable) -> list[str]:
    notes = []
    if empty := [name for name in table.names if any(row.shares.get(name) == 1 for row in table.rows)]:
        notes.append(
            f"Where it says {WHOLE}, the bound on {listed(empty)} is no narrower than its own range."
        )
    if any(_status(row, table) == PARTLY for row in table.rows):
        notes.append(f"A row that is {PARTLY} passes, but leaves a state to its domain.")
    if stopped := sum(bool(row.stopped) for row in table.rows):
        notes.append(
            f"The time limit stopped a search in {counted(stopped, 'row')}; more time may do better."
        )
    if table.has_share_limits and len({tuple(row.domains.values()) for row in table.rows if row.domains}) > 1:
        notes.append("A limit that is a share follows the domain, so a wider domain loosens it.")
    if table.model.regions:
        notes.append(f"{LARGEST} `certify FILE` shows each region.")
    if table.is_ranked and any(j < table.model.n for j in table.model.regions):
        notes.append("A choice with no sensor that reads a signal of `regions` is not cut along that signal.")
    return notes


def summary(table: SweepTable) -> list[str]:
    names, last_title = table.foremost(MOST_NAMES), "bias that must alarm" if table.is_ranked else ""
    cells = [(*table.axes, "verdict", *(f"{name} ≤" for name in names), last_title)]
    for row in table.rows:
        detects = _detects(row) if table.is_ranked else ""
        widths = (_width(row, name) for name in names)
        cells.append((*row.values.values(), _status(row, table), *widths, detects))
    notes = [_totals(table), *_caveats(table)]
    if any(cell.endswith("*") for row in cells[1:] for cell in row[len(table.axes) :]):
        notes.append("A bound with * is over its limit.")
    if len(names) < len(table.names):
        notes.append(f"The CSV of -o has {len(table.names) - len(names)} more widths.")
    notes += _reasons(table, names)
    for key, radius in table.kept_tolerances.items():
        notes.append(f"{key} keeps its tolerance of ± {radius}. A value such as '1 ± 0' has none.")
    if table.is_ranked:
        notes += [
            "The tightest proved bounds come first, each with its own design.",
            f"A bias of that size must alarm within {WITHIN[-1]} steps, once a healthy run has settled.",
            "A requirement on a sensor that is left out, or on an attack on it alone, does not count.",
        ]
    else:
        notes += [f"No row changes with {key}." for key in table.axes if table.is_idle(key)]
        if table.keeps_design:
            notes.append("Each point runs the file's stored observer. --design searches anew at each.")
        notes.append(BETWEEN)
    lines = [*aligned([tuple(map(one_line, row)) for row in cells]), "", *notes]
    return [inert(line) for line in lines]

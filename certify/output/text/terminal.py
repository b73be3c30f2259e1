"""A result as text that fits one screen."""

import textwrap
import unicodedata

import click

from certify.arithmetic import numbers
from certify.arithmetic.exact import Floats
from certify.base.text import one_line
from certify.output.regions import table
from certify.output.text import messages, wording
from certify.proof import shares
from certify.proof.certificate import Certificate, Condition
from certify.proof.pages import front

WIDTH, LABEL = 100, 13
MOST_ROWS, BUDGET_ROWS, FAULT_ROWS, LARGEST_SHOWN = 10, 4, 4, 3
MOST_REGION_COLUMNS = 5
STORED_OBSERVER = (
    "The file says `observer: best`, so this holds for the observer stored in the certificate. "
    "A new design may differ from it."
)


def section(label: str, lines: list[str]) -> list[str]:
    """Lines beside a label. Users' text never starts a line, where a CI system might obey it."""
    wrapped = [
        part
        for line in lines
        for part in textwrap.wrap(
            one_line(line), WIDTH - LABEL, subsequent_indent="  ", break_on_hyphens=False
        )
    ]
    labels = [click.style(label.ljust(LABEL), bold=True), *[" " * LABEL] * len(wrapped)]
    return [start + inert(line) for start, line in zip(labels, wrapped, strict=False)]


def inert(line: str) -> str:
    """One line that does nothing. GitHub obeys :: at the start, even when indented, and ##[ anywhere."""
    line = one_line(line).replace("##[", "## [")
    return line.replace("::", "\\::", 1) if line.lstrip().startswith("::") else line


def _columns(text: str) -> int:
    """A terminal gives two to each Chinese, Japanese or Korean character."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)


def aligned(rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(_columns, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = zip(row, widths, strict=True)
        padded = [cell + " " * (width - _columns(cell)) for cell, width in cells if width]
        lines.append("  ".join(padded).rstrip())
    return lines


def verdict_line(status: str, name: str, is_good: bool) -> str:
    colour = "red" if not is_good else "yellow" if status.startswith("partly") else "green"
    return f"{click.style(status.upper(), fg=colour, bold=True)}: {inert(name)}"


def render(certificate: Certificate, verbose: bool = False) -> list[str]:
    """All that follows the verdict line."""
    words = messages.words(certificate)
    reason = f"{wording.CONTRADICTION}; please report it." if certificate.is_contradicted else words.reason
    why = section("Why", [reason])
    needs_why = certificate.verdict != "certified" or certificate.is_contradicted
    return [
        *(why if needs_why else []),
        *section("Warning", messages.warnings(certificate, of_emptiness=True)),
        *section("Widths", _widths(certificate)),
        *_regions(certificate),
        *section("To change", [words.remedy] if words.remedy else []),
        *section("Budget", _budget(certificate)),
        *section("Detects", _faults(certificate)),
        *section("Observer", [wording.observer(certificate)]),
        *([] if needs_why else why),
        *section("Constants", _constants(certificate)),
        *section("Conditions", _conditions(certificate)),
        *section("As printed", _as_printed(certificate, verbose)),
        *section("Declared", [", ".join(f"{j.declaration.name} {j.status}" for j in certificate.declared)]),
        *section("Compared", aligned(wording.alternatives(certificate))),
        *section("Assumes", words.assumptions),
        *section("Simulation", [wording.simulation(certificate), wording.run_lengths(certificate)]),
        *section("Warnings", messages.warnings(certificate, of_emptiness=False)),
    ]


def plain(certificate: Certificate) -> str:
    """The whole result, without colour."""
    verdict = verdict_line(front.headline(certificate), certificate.name, certificate.passes)
    return click.unstyle("\n".join([verdict, *render(certificate)]))


def _constants(certificate: Certificate) -> list[str]:
    symbols, values = {"K": "‖K‖", "L": "ℒ", "rho": "ρ(M)"}, wording.constants(certificate)
    return ["   ".join(f"{symbols.get(name, name)} ≤ {numbers.upper_below(x)}" for name, x in values.items())]


def _matrix(matrix: Floats) -> str:
    def row(values: Floats) -> str:
        return " ".join(numbers.about(value, 4 if matrix.size < 9 else 3) for value in values)

    if matrix.ndim == 2:
        return f"[{'; '.join(map(row, numbers.tidied(matrix)))}]"
    if (matrix == matrix[0]).all():
        return "I" if matrix[0] == 1 else f"{row(matrix[:1])} I"
    return f"diag({row(matrix)})"


def _witness(condition: Condition) -> list[str]:
    if condition.P is None or condition.Gamma is None or condition.decay is None:
        return [""]
    start = f"{condition.solver}: λ ≈ {numbers.near_one(condition.decay)}"
    if len(condition.P) > LARGEST_SHOWN:
        return [start]
    parts = [f"P ≈ {_matrix(condition.P)}".replace("≈ I", "= I"), f"Γ ≈ {_matrix(condition.Gamma)}"]
    together = ", ".join([start, *parts])
    return [together] if len(together) < 62 else [start, *parts]


def _conditions(certificate: Certificate) -> list[str]:
    if certificate.constants is None:
        own = certificate.conditions["iii"]
        return (
            []
            if own.decay is None
            else [f"(iii)  its LMI holds in every cell, with λ ≈ {numbers.near_one(own.decay)}"]
        )
    rows: list[tuple[str, ...]] = []
    for name, condition in certificate.conditions.items():
        first, *rest = _witness(condition)
        status = wording.condition_status(certificate, name)
        if name == "i" and certificate.observer.is_designed:
            status, first = "n/a", "it applies to SISIO alone"
        rows.append((f"({name})", wording.TESTS[name], status, first))
        rows += [("", "", "", line) for line in rest]
    return aligned(rows)


def _as_printed(certificate: Certificate, verbose: bool) -> list[str]:
    if (printed := certificate.as_printed) is None:
        return []
    outcomes = {
        f"({name})": ("holds" if o.holds else "fails", o.reason) for name, o in printed.conditions.items()
    }
    if verbose:
        return aligned([(name, f"{status}: {reason}") for name, (status, reason) in outcomes.items()])
    brief = ", ".join(f"{name} {status}" for name, (status, _) in outcomes.items())
    return [f"{brief} in the paper's own form; `certify FILE --verbose` says why."]


def _widths(certificate: Certificate) -> list[str]:
    if certificate.bounds is None:
        return []
    rows, left_out = front.width_rows(certificate, MOST_ROWS)
    lines = aligned(
        [
            (
                row.kind,
                row.name,
                f"≤ {row.bound}".replace("≤ un", "un"),
                row.share and f"{row.share} of domain",
                row.floor and f"floor {row.floor}",
                row.limit and f"limit {row.limit}",
                row.status,
            )
            for row in rows
        ]
    )
    if left_out:
        lines.append(f"{left_out} more are in --format json.")
    if certificate.regions:
        lines.append(table.LARGEST)
    if certificate.bounds.input_delay:
        lines.append("Unknown inputs are bounded one step late.")
    return lines


def _regions(certificate: Certificate) -> list[str]:
    """A line for each region, with as many widths as fit."""
    for most in range(MOST_REGION_COLUMNS, 0, -1):
        lines = aligned([tuple(row) for row in table.rows(certificate, most)])
        if max(map(len, lines), default=0) <= WIDTH - LABEL:
            break
    return section("Regions", lines)


def _budget(certificate: Certificate) -> list[str]:
    states = range(min(certificate.model.n, BUDGET_ROWS) if certificate.budget else 0)
    return aligned([wording.budget_row(certificate, j) for j in states])


def _faults(certificate: Certificate) -> list[str]:
    if certificate.bounds is None:
        return []
    titles, rows, left_out = wording.fault_table(certificate, FAULT_ROWS)
    if left_out:  # saying so takes a line
        rows, left_out = rows[:-1], left_out + 1
    lines = aligned([tuple(row) for row in (titles, *rows)]) if rows else []
    required = wording.required_faults(certificate, FAULT_ROWS)
    return [*lines, *wording.fault_notes(certificate, left_out), *required]


def verification(certificate: Certificate, digest: str) -> list[str]:
    """What `certify verify` says of a valid certificate. It shows only what was proved."""
    outcome = "VALID" if certificate.passes else "VALID RECORD OF A FAILURE"
    return [
        verdict_line(outcome, certificate.name, certificate.passes),
        *section("Verdict", [front.headline(certificate), *wording.misses(certificate)[:MOST_ROWS]]),
        *section("Warning", [messages.warning(note) for note in shares.warnings(certificate)]),
        *section("Digest", [digest]),
        *section("Observer", [wording.observer(certificate)]),
        *section("Widths", _widths(certificate)),
        *_regions(certificate),
        *section("Detects", _faults(certificate)),
        *section("Assumes", messages.words(certificate).assumptions),
        *section(
            "Note", [messages.warning(note) for note in certificate.warnings if note.kind != "recorded"]
        ),
    ]

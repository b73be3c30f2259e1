"""Phrases and tables that the terminal, Markdown, notebooks and the PDF share."""

import unicodedata
from typing import NamedTuple

import numpy as np

from certify.arithmetic import rational
from certify.arithmetic.exact import Floats
from certify.model.system import Model
from certify.observers.kinds import KINDS
from certify.output.text import messages, numbers
from certify.output.text.numbers import end_text
from certify.proof.certificate import Certificate, Comparison
from certify.proof.format.writing import component_name

PLOTTED_STATES, PLOTTED_INPUTS = 4, 2
TESTS = {"i": "ℒ < 1", "ii": "‖M‖ < 1", "iii": "ρ(M) < 1"}
CONTRADICTION = "The simulation contradicts the proof, so do not rely on it. This is a fault in certify"


class WidthRow(NamedTuple):
    kind: str
    name: str
    bound: str
    limit: str
    status: str


def one_line(text: str) -> str:
    """Users' text, with control characters and line breaks written out so that they do nothing."""
    unsafe = ("Cc", "Cf", "Cs", "Cn", "Zl", "Zp")
    return "".join(
        c.encode("unicode_escape").decode() if unicodedata.category(c) in unsafe else c for c in text
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def headline(certificate: Certificate) -> str:
    if certificate.is_contradicted:
        return "contradicted by the simulation"
    if certificate.verdict == "certified" and not certificate.passes:
        return "certified, but a requirement is missed"
    return certificate.verdict.replace("_", " ")


def why(certificate: Certificate) -> str:
    """The reason, and then any remedy."""
    return f"{messages.reason(certificate.reasons)} {messages.remedy(certificate.reasons)}".strip()


def observer(certificate: Certificate) -> str:
    return f"{certificate.observer.description().title}; {sizes(certificate.model)}"


def sizes(model: Model) -> str:
    return ", ".join(
        (counted(model.n, "state"), counted(model.l, "output"), counted(model.p, "unknown input"))
    )


def bound_against(comparison: Comparison) -> str:
    if not comparison.met:
        return numbers.width(comparison.bound)
    return numbers.upper_below(comparison.bound, rational.nearest(comparison.requirement.limit))


def missed(comparison: Comparison, model: Model) -> str:
    name = component_name(comparison.requirement, model)
    what = "the rate" if name is None else f"the width of {name}"
    limit = end_text(comparison.requirement.limit)
    if comparison.bound == np.inf:
        return f"{what} has no bound, and misses its limit of {limit}"
    return f"the bound on {what} is {bound_against(comparison)}, over its limit of {limit}"


def width_rows(certificate: Certificate, most: int) -> tuple[list[WidthRow], int]:
    """At most `most` rows, those that miss a limit and then the widest first; and how many are left out."""
    model, bounds = certificate.model, certificate.bounds
    assert bounds is not None
    limits = {(c.requirement.quantity, c.requirement.index): c for c in certificate.requirements}

    def row(kind: str, name: str, bound: str, comparison: Comparison | None) -> WidthRow:
        if comparison is None:
            return WidthRow(kind, name, bound, "", "")
        limit = end_text(comparison.requirement.limit)
        return WidthRow(kind, name, bound_against(comparison), limit, "met" if comparison.met else "MISSED")

    rows = []
    shown_inputs = min(model.p, max(most // 3, most - model.n))
    for kind, quantity, names, count in (
        ("state", "state_width", model.states, most - shown_inputs),
        ("unknown input", "input_width", model.unknown_inputs, shown_inputs),
    ):
        widths = getattr(bounds, quantity)
        standing = [limits[quantity, j].met if (quantity, j) in limits else 2 for j in range(len(names))]
        order = np.lexsort((-widths, standing))[:count] if len(names) > count else range(len(names))
        rows += [row(kind, names[j], numbers.width(widths[j]), limits.get((quantity, j))) for j in order]
    left_out = model.n + model.p - len(rows)
    return [
        *rows,
        row("rate", "per step", numbers.upper_below(bounds.rate), limits.get(("rate", None))),
    ], left_out


def widest(certificate: Certificate) -> tuple[list[int], list[int]]:
    """The states and unknown inputs that a plot has room for: the widest, in their own order."""
    model, bounds = certificate.model, certificate.bounds
    states, inputs = (
        (bounds.state_width, bounds.input_width) if bounds else (np.zeros(model.n), np.zeros(model.p))
    )

    def top(widths: Floats, most: int) -> list[int]:
        return sorted(np.argsort(-np.nan_to_num(widths, posinf=-1), kind="stable")[:most].tolist())

    return top(states, PLOTTED_STATES + max(0, PLOTTED_INPUTS - model.p)), top(inputs, PLOTTED_INPUTS)


def alternatives(certificate: Certificate) -> list[tuple[str, ...]]:
    """What each kind of observer reached in a design."""
    rows: list[tuple[str, ...]] = []
    for tried in certificate.alternatives:
        outcome = "none found" if KINDS[tried.observer].is_designed else tried.verdict.replace("_", " ")
        if tried.width_sum is not None:
            chosen = " (chosen)" if tried.observer == certificate.observer.kind else ""
            outcome = f"state widths sum to {numbers.upper(tried.width_sum)}{chosen}"
        rows.append(
            (tried.observer if KINDS[tried.observer].is_designed else tried.observer.upper(), outcome)
        )
    return rows


def simulation(certificate: Certificate) -> str:
    result = certificate.simulation
    if result is None:
        return "not run"
    text = f"{counted(result.runs, 'run')}, {counted(result.checked_steps, 'step')} checked, "
    text += counted(result.violations, "violation")
    if result.first_violation:
        return f"{text}: {result.first_violation}"
    return (
        text if result.tightness is None else f"{text}; widths reach {result.tightness:.0%} of their bounds"
    )

"""The headline and the table of widths. `verify` looks for them on a report's first page."""

import math
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.arithmetic import numbers, rational
from certify.arithmetic.exact import Floats
from certify.arithmetic.numbers import end_text
from certify.proof import exact_figures, shares
from certify.proof.certificate import Certificate, Comparison


class WidthRow(NamedTuple):
    kind: str
    name: str
    bound: str
    limit: str
    status: str
    floor: str = ""
    share: str = ""  # of the domain
    component: int | None = None  # the index of the state or the unknown input


def is_partial(certificate: Certificate) -> bool:
    """Whether it is certified, but one of the file's states is bounded no better than by its domain."""
    if certificate.verdict == "certified":
        return bool(shares.left_to_domain(certificate, "state_width"))
    return certificate.verdict == "partial"


def standing(certificate: Certificate) -> str:
    """What is proved, whatever is required."""
    return "partly certified" if is_partial(certificate) else certificate.verdict.replace("_", " ")


def headline(certificate: Certificate) -> str:
    if certificate.is_contradicted:
        return "contradicted by the simulation"
    if certificate.is_accepted and not certificate.passes:
        return f"{standing(certificate)}, but a requirement is missed"
    return standing(certificate)


def bound_against(comparison: Comparison) -> str:
    if comparison.requirement.quantity == "settles_after" and comparison.bound < np.inf:
        return str(int(comparison.bound))
    if not comparison.met:
        return numbers.width(comparison.bound)
    return numbers.upper_below(comparison.bound, rational.nearest(comparison.requirement.limit))


def _width_row(kind: str, name: str, bound: numbers.Number, comparison: Comparison | None) -> WidthRow:
    if comparison is None:
        text = numbers.upper_below(bound) if kind == "rate" else numbers.width(bound)
        return WidthRow(kind, name, text, "", "")
    limit, text = comparison.requirement.limit, bound_against(comparison)
    if comparison.met and isinstance(bound, fmpq):
        text = numbers.upper_below(bound, rational.nearest(limit))
    return WidthRow(kind, name, text, end_text(limit), "met" if comparison.met else "MISSED")


def _foremost(widths: Floats, comparisons: list[Comparison | None], count: int) -> list[int]:
    """Choose the signals to show.

    All in their own order, if they fit. Else by missed limit, met limit and no limit, the widest first.
    """
    if len(widths) <= count:
        return list(range(len(widths)))
    standing = np.array([2 if comparison is None else comparison.met for comparison in comparisons])
    return [int(j) for j in np.lexsort((-widths, standing))[:count]]


def _against_domain(
    certificate: Certificate, quantity: str, row: WidthRow, width: numbers.Number
) -> WidthRow:
    """The row with its share, and with no figure wider than the domain."""
    j = row.component
    assert j is not None
    if (whole := shares.domain_width(certificate.model, quantity, j)) is None:
        return row
    row = row._replace(floor=row.floor and numbers.lower(shares.clipped_floor(certificate, j)))
    if shares.is_left_to_domain(certificate, quantity, j):
        return row._replace(bound=numbers.upper(whole), share="100%")
    exact_width = width if isinstance(width, fmpq) else rational.of_double(width)
    return row._replace(share=numbers.percent(exact_width / whole))


def width_rows(
    certificate: Certificate, most: int, as_stored: bool = False, with_shares: bool = True
) -> tuple[list[WidthRow], int]:
    """At most `most` rows of widths, and then the rate and the settling step; and how many are left out.

    An exact width takes the place of the stored bound, unless `as_stored`, or that misses its limit.
    Without shares, the rows are those of the reports of releases up to 0.2.0.
    """
    model, bounds, floor = certificate.model, certificate.bounds, certificate.floor
    assert bounds is not None
    limits = {(c.requirement.quantity, c.requirement.index): c for c in certificate.requirements}
    exact_widths = {} if as_stored else exact_figures.widths(certificate)
    rows = []
    shown_inputs = min(model.p, max(most // 3, most - model.n))
    for kind, quantity, names, count in (
        ("state", "state_width", model.states, most - shown_inputs),
        ("unknown input", "input_width", model.unknown_inputs, shown_inputs),
    ):
        widths = getattr(bounds, quantity)[: len(names)]
        comparisons = [limits.get((quantity, j)) for j in range(len(names))]
        for j in _foremost(widths, comparisons, count):
            width = exact_widths.get((quantity, j), widths[j])
            least = numbers.lower(floor.state_width[j]) if kind == "state" and floor is not None else ""
            row = _width_row(kind, names[j], width, comparisons[j])._replace(floor=least, component=j)
            rows.append(_against_domain(certificate, quantity, row, width) if with_shares else row)
    left_out = model.n + model.p - len(rows)
    exact = None if as_stored else exact_figures.of(certificate)
    rate = bounds.rate if exact is None else exact.spectral_radius
    rows.append(_width_row("rate", "per step", rate, limits.get(("rate", None))))
    if bounds.settles_after is not None or ("settles_after", None) in limits:
        settling = math.inf if bounds.settles_after is None else float(bounds.settles_after)
        rows.append(_width_row("settles", "at step", settling, limits.get(("settles_after", None))))
    return rows, left_out

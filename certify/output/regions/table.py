"""The table of a bank's widths, with a row for each region and one for everywhere else."""

import numpy as np

from certify.arithmetic import numbers, rational
from certify.proof import checker, exact_figures, shares
from certify.proof.certificate import Certificate
from certify.proof.pages import by_region, front
from certify.proof.problem import Requirement, component_name

LARGEST = "These are the largest of any region. Each holds only once the plant has stayed in one region."
BY_REGION = (
    "A region's widths hold once the plant has stayed in it for its settling steps, with no fault and no "
    "missing sample. The last row holds anywhere, and its steps count from the start."
)


def missing(certificate: Certificate, requirement: Requirement) -> list[str]:
    """The regions in which a requirement is missed."""
    return [
        by_region.where(certificate.model, region.where)
        for region in certificate.regions
        if not checker.compare(requirement, by_region.alone(certificate, region)).met
    ]


def columns(certificate: Certificate, most: int) -> list[tuple[str, int]]:
    """Choose the widths to show, as (quantity, index): required ones first, then those that vary most."""
    model, required = (
        certificate.model,
        {(c.requirement.quantity, c.requirement.index) for c in certificate.requirements},
    )
    every = [("state_width", j) for j in range(model.n)] + [("input_width", i) for i in range(model.p)]

    def rank(column: tuple[str, int]) -> tuple[bool, float]:
        widths = np.array([getattr(region.bounds, column[0])[column[1]] for region in certificate.regions])
        with np.errstate(all="ignore"):
            return column not in required, float(np.nan_to_num(widths.min() / widths.max(), nan=1.0))

    chosen = sorted(every, key=rank)[:most]
    return [column for column in every if column in chosen]


def _width(certificate: Certificate, quantity: str, index: int) -> str:
    assert certificate.bounds is not None
    if shares.is_left_to_domain(certificate, quantity, index):
        return "domain" if quantity == "state_width" else "range"
    stored, whole = (
        getattr(certificate.bounds, quantity)[index],
        shares.domain_width(certificate.model, quantity, index),
    )
    if not np.isfinite(stored):
        return numbers.width(stored)
    width = exact_figures.widths(certificate).get((quantity, index), rational.of_double(stored))
    return (
        numbers.width(width)
        if whole is None
        else f"{numbers.width(width)} ({numbers.percent(width / whole)})"
    )


def _cells(certificate: Certificate, shown: list[tuple[str, int]]) -> list[str]:
    assert certificate.bounds is not None
    settles = certificate.bounds.settles_after
    return [
        *(_width(certificate, *column) for column in shown),
        "unproved" if settles is None else f"{settles:,}",
    ]


def _status(alone: Certificate) -> str:
    missed = [c.requirement for c in alone.requirements if not c.met]
    names = dict.fromkeys(component_name(r, alone.model) or r.quantity for r in missed)
    return f"MISSED: {', '.join(names)}" if names else front.standing(alone)


def rows(certificate: Certificate, most_columns: int) -> list[list[str]]:
    """The titles, a row for each region, and one for the whole domain. It is empty for another observer."""
    if certificate.whole is None:
        return []
    model, shown = certificate.model, columns(certificate, most_columns)
    names = [getattr(model, shares.SIGNALS[quantity])[index] for quantity, index in shown]
    table = [["region", *names, "settles", ""]]
    for region in certificate.regions:
        alone = by_region.alone(certificate, region)
        table.append([by_region.where(model, region.where), *_cells(alone, shown), _status(alone)])
    return [*table, [by_region.ANYWHERE, *_cells(certificate.whole, shown), ""]]

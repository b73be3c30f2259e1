"""The table of a bank's widths, with a row for each region and one for everywhere else."""

from dataclasses import replace

import numpy as np

from certify.arithmetic import numbers, rational
from certify.arithmetic.numbers import end_text
from certify.formulas.enclosures.evaluation import Region
from certify.model.system import Model
from certify.proof import checker, exact_figures, shares
from certify.proof.certificate import Certificate, RegionClaim
from certify.proof.pages import front
from certify.proof.problem import component_name

ELSEWHERE = "anywhere"
LARGEST = "These are the largest of any region. Each holds only once the plant has stayed in one region."


def where(model: Model, region: Region) -> str:
    names = model.variable_names
    return ", ".join(
        f"{names[j]} in [{end_text(side.lo)}, {end_text(side.hi)}]" for j, side in region.items()
    )


def in_region(certificate: Certificate, region: RegionClaim) -> Certificate:
    """The bank's certificate as it reads for one region, with the requirements judged there."""
    alone = replace(certificate, verdict=region.verdict, bounds=region.bounds, detectable=region.detectable)
    return checker.against(alone, tuple(comparison.requirement for comparison in certificate.requirements))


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
        alone = in_region(certificate, region)
        table.append([where(model, region.where), *_cells(alone, shown), _status(alone)])
    return [*table, [ELSEWHERE, *_cells(certificate.whole, shown), ""]]

"""A bank's claims, region by region. `verify` looks for their table in a report."""

from dataclasses import replace

from certify.arithmetic.numbers import end_text
from certify.formulas.enclosures.evaluation import Region
from certify.model.system import Model
from certify.proof import checker
from certify.proof.certificate import Certificate, RegionClaim
from certify.proof.pages import front
from certify.proof.pages.front import WidthRow

ANYWHERE, MOST_COLUMNS = "anywhere", 4  # reports that are filed depend on them


def sides(region: Region) -> list[str]:
    return [f"[{end_text(side.lo)}, {end_text(side.hi)}]" for side in region.values()]


def where(model: Model, region: Region) -> str:
    names = model.variable_names
    return ", ".join(f"{names[j]} in {side}" for j, side in zip(region, sides(region), strict=True))


def alone(certificate: Certificate, region: RegionClaim) -> Certificate:
    """The bank's certificate as it reads for one region, with the requirements judged there."""
    own = replace(certificate, verdict=region.verdict, bounds=region.bounds, detectable=region.detectable)
    return checker.against(own, tuple(comparison.requirement for comparison in certificate.requirements))


def columns(certificate: Certificate) -> list[WidthRow]:
    """The signals that the table has room for."""
    return [row for row in front.width_rows(certificate, MOST_COLUMNS)[0] if row.component is not None]


def _cells(claims: Certificate, shown: list[WidthRow], as_stored: bool) -> list[str]:
    rows = front.width_rows(claims, claims.model.n + claims.model.p, as_stored)[0]
    widths = {(r.kind, r.component): f"{r.bound} ({r.share})" if r.share else r.bound for r in rows}
    settles = next((row.bound for row in rows if row.kind == "settles"), "unbounded")
    return [*(widths[column.kind, column.component] for column in shown), settles]


def rows(certificate: Certificate, as_stored: bool = False) -> list[list[str]]:
    """A row for each region, and one for the whole domain: where, the widths, settling, and the standing."""
    assert certificate.whole is not None
    shown, table = columns(certificate), []
    for region in certificate.regions:
        claims = alone(certificate, region)
        status = front.standing(claims) if all(c.met for c in claims.requirements) else "MISSED"
        table.append([" × ".join(sides(region.where)), *_cells(claims, shown, as_stored), status])
    return [*table, [ANYWHERE, *_cells(certificate.whole, shown, as_stored), ""]]

"""Which component of the baseline is which of today's, and which regions serve the points of an old one."""

from typing import NamedTuple

from certify.arithmetic.interval import Interval
from certify.formulas.enclosures.evaluation import Region
from certify.model import regions
from certify.model.system import Model
from certify.model.variables import INPUTS


def pairs(before: tuple[str, ...], after: tuple[str, ...]) -> list[tuple[int, int]]:
    """Indices of the same component: by name, and then, if some were only renamed, in order."""
    old = {name: i for i, name in enumerate(before)}
    by_name = [(old.pop(name), j) for j, name in enumerate(after) if name in old]
    new = sorted(set(range(len(after))) - {j for _, j in by_name})
    if len(old) == len(new):
        renamed = list(zip(old.values(), new, strict=True))
    else:
        renamed = [(j, j) for j in new if j in old.values()]
    return sorted(by_name + renamed, key=lambda pair: pair[1])


class Cover(NamedTuple):
    """Today's regions that share points with an old one, by their places in the grid."""

    places: list[int]
    is_complete: bool  # they leave out none of its points


def _overlap(side: Interval, other: Interval) -> bool:
    """Whether two sides share more than an edge. A side that is one point has only that to share."""
    common = side & other
    return bool(common.lo < common.hi or common.lo == common.hi == side.lo == side.hi)


def cover(before: Model, where: Region, after: Model) -> Cover | None:
    """The cover of an old region, or None if it lies outside today's domain."""
    old_domain, points = before.region, after.region
    for start, group in (0, "states"), (INPUTS, "inputs"):
        for i, j in pairs(getattr(before, group), getattr(after, group)):
            old, new = start + i, start + j
            side = old_domain[old] & where.get(old, old_domain[old])
            if old in where and not _overlap(side, points[new]):
                return None
            if _overlap(side, points[new]):
                points[new] &= side
    places = [
        place
        for place, region in enumerate(regions.grid(after))
        if all(_overlap(points[j], side) for j, side in region.items())
    ]
    is_within = all(e[0] <= points[j].lo and points[j].hi <= e[-1] for j, e in after.regions.items())
    return Cover(places, bool(places) and is_within)

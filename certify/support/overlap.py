"""The ranges of a region's member: the region, widened so that the member is active in all of it."""

from flint import fmpq

from certify.arithmetic import numbers, rational
from certify.arithmetic.interval import Interval
from certify.formulas.enclosures.evaluation import Region
from certify.model import regions
from certify.model.system import Model

# Of a region's width, so that a member keeps its history near an edge. Many plants are hard near 0, so
# an edge's distance from 0 counts if that is less.
OVERLAP = fmpq(1, 50)


def widened(model: Model, region: Region) -> Region:
    """Add a sample's blur, a step's travel and some overlap at each edge."""
    signals, whole, ranges = regions.known_signals(model), model.region, {}
    for variable, given in region.items():
        side, needed = given & whole[variable], signals[variable].blur + regions.travel(model, variable)
        below, above = (
            _rounded_up(needed + OVERLAP * min(side.width, abs(edge) or side.width))
            for edge in (side.lo, side.hi)
        )
        ranges[variable] = Interval(side.lo - below, side.hi + above)
    return ranges


def _rounded_up(margin: fmpq) -> fmpq:
    return rational.parse(numbers.upper(margin, 2)) or margin

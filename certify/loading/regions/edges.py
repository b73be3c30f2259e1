"""The `regions` key: edges along known signals."""

import itertools
import math
from dataclasses import replace

from flint import fmpq

from certify.arithmetic.interval import is_finite
from certify.arithmetic.numbers import end_text
from certify.base import limits
from certify.base.errors import excerpt, listed
from certify.loading.scope import Scope, key_of
from certify.loading.tree import Node
from certify.model import regions
from certify.model.system import Model

KNOWN = "a logged input, or a state that a sensor reads directly: alone, on time, and without wrapping"
FEWER = "use fewer edges or fewer signals, since each region takes a design of its own"


def _variable(name: str, node: Node, model: Model) -> int:
    names = model.variable_names
    known = {key_of(names[variable]): variable for variable in regions.known_signals(model)}
    if key_of(name) not in known:
        choice = (
            f"here that is {listed(names[j] for j in known.values())}" if known else "this plant has none"
        )
        raise node.error(f"regions: {excerpt(name)} is not a known signal. Use {KNOWN}; {choice}", "regions")
    variable = known[key_of(name)]
    if not is_finite(regions.travel(model, variable)):
        cause = f"regions: nothing bounds how far {name} moves between two samples"
        raise node.error(f"{cause}; give a `domain` to each signal in its equation", "regions")
    return variable


def _equal_parts(node: Node, what: str, variable: int, model: Model, scope: Scope) -> list[fmpq]:
    whole, parts = model.region[variable], scope.integer(node, what, 1, 2**63)
    with node.blamed(what):
        limits.enforce(parts, limits.REGIONS, "the number of regions", FEWER)
    if not whole.is_bounded or whole.width == 0:
        raise node.error(
            f"{what}: equal parts need a range; give it a `domain`, or list the edges", "regions"
        )
    return [whole.lo + whole.width * fmpq(part, parts) for part in range(parts + 1)]


def _listed_edges(node: Node, what: str, variable: int, model: Model, scope: Scope) -> list[fmpq]:
    with node.blamed(what):
        limits.enforce(len(node.value) - 1, limits.REGIONS, "the number of regions", FEWER)
    edges = [scope.number(item, what) for item in node.items()]
    if len(edges) < 2 or any(lower >= upper for lower, upper in itertools.pairwise(edges)):
        example = "such as [20, 40, 80], or a number of equal parts without brackets"
        raise node.error(f"{what}: give two or more edges that rise, {example}", "regions")
    if not regions.are_edges(model, variable, edges):
        whole = model.region[variable]
        cause = f"{what}: a region lies outside the range [{end_text(whole.lo)}, {end_text(whole.hi)}]"
        raise node.error(f"{cause}; remove its edge, or widen the `domain`", "regions")
    return edges


def read(node: Node, model: Model, scope: Scope) -> Model:
    """Give the model its regions."""
    scope, edges = replace(scope), {}  # rounding an edge does not round the model
    for name, given in node.mapping("regions", "{speed: [20, 40, 80]}").items():
        variable = _variable(name, given, model)
        reader = _listed_edges if isinstance(given.value, list) else _equal_parts
        edges[variable] = tuple(reader(given, f"regions.{name}", variable, model, scope))
    with node.blamed("regions"):
        total = math.prod(len(along) - 1 for along in edges.values())
        limits.enforce(total, limits.REGIONS, "the number of regions", FEWER)
    return replace(model, regions=edges)

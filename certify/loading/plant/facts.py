"""Facts that are formulas: the range of a named term, and a sensor's noise in the logged inputs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from certify.arithmetic import rational
from certify.arithmetic.interval import WHOLE
from certify.base.errors import excerpt
from certify.formulas import expression as ex
from certify.formulas import parser, printing
from certify.formulas.enclosures import ranges
from certify.formulas.enclosures.evaluation import evaluate
from certify.formulas.enclosures.maximum import Maximum
from certify.formulas.expression import Expr
from certify.formulas.pieces import Pieces
from certify.loading.plant import boxes, odd_powers
from certify.loading.scope import Scope, key_of
from certify.loading.tree import Node, repeated
from certify.model import variables
from certify.model.extensions import TermRange
from certify.model.form import lifted
from certify.model.system import Model

BUDGET = 20_000


class WrittenRange(NamedTuple):
    node: Node
    named: TermRange


def as_stored(formula: Expr, node: Node, what: str) -> Expr:
    """The formula as a certificate may hold it."""
    formula = odd_powers.with_odd_powers(formula)
    if any(part.op == "const" and abs(part.value) > rational.LARGEST for part in formula.nodes):
        raise node.error(f"{what}: a constant is over the limit of 1e308; use other units", "limit")
    return formula


def term_ranges(node: Node, states: Sequence[str], scope: Scope) -> tuple[dict[str, WrittenRange], Node]:
    """The entries of `domain` that name parameters, and the node without them."""
    if not isinstance(node.value, dict) or {key.lower() for key in node.value} <= {"lower", "upper"}:
        return {}, node
    names = set(scope.defined) - set(map(key_of, states))
    found: dict[str, WrittenRange] = {}
    for key, child in node.value.items():
        if (name := key_of(key)) not in names or name in scope.broken:
            continue
        with scope.errors.kept():
            if name in found:
                raise repeated(key, found[name].node, child.key_line)
            formula = as_stored(scope.parameters[name], child, "domain")
            if name in scope.tolerances or not formula.variables:
                remedy = f"give its range under `parameters`, as in `{name}: [LOWEST, HIGHEST]`"
                raise child.error(f"domain: {name} is a constant or a tolerance; {remedy}", "unknown-name")
            if (side := boxes.side(child, "domain", scope)) != WHOLE:
                found[name] = WrittenRange(child, TermRange(formula, side))
    others = {key: child for key, child in node.value.items() if key_of(key) not in names}
    return dict(sorted(found.items())), replace(node, value=others)


def check_range(model: Model, name: str, written: WrittenRange) -> None:
    """The term must be defined on the whole domain, and able to reach its range."""
    node, (formula, side) = written
    if found := lifted.doubt_about(model, formula):
        problem = f"{excerpt(lifted.spelled(model, found.operation))} in {name} may be undefined"
        raise node.error(f"domain: {problem}; give the signals in it ranges that leave this out", "undefined")
    region = model.region
    for j, noise in model.extensions.input_noise.items():
        region[variables.INPUTS + j] += noise
    values = evaluate(Pieces(region, variables.PIECES).without_jumps(formula), region)
    if values.lo > side.hi or values.hi < side.lo:
        raise node.error(f"domain: the other ranges never let {name} into its own; widen one of them", "box")


def names_a_signal(node: Node, scope: Scope) -> bool:
    """Whether it is a text with a signal in it, directly or through a named term."""
    tokens = parser.TOKEN.findall(key_of(node.value)) if isinstance(node.value, str) else []
    known = scope.parameters | scope.signals
    used = {j for token in tokens if token in known for j in known[token].variables}
    return any(j < variables.TOLERANCES for j in used)


def noise_formula(node: Node, output: str, scope: Scope) -> Expr:
    what = f"measurement_noise of {output}"
    formula = scope.without_tolerance(as_stored(scope.term(node, what), node, what), node, what)
    for name, signal in scope.signals.items():
        if signal.value in formula.variables and variables.kind(signal.value) != variables.INPUTS:
            remedy = "write a share of the reading, as in 0.002 + 1%, or put it into g with a tolerance"
            raise node.error(f"{what} may use only logged inputs, and {name} is none; {remedy}", "type")
    return formula


def _check_radius(model: Model, radius: Expr, node: Node, what: str) -> None:
    pieces, names = Pieces(model.region, variables.PIECES), model.variable_names
    widest = max(sorted(radius.variables), key=lambda j: pieces.region[j].width, default=None)
    example = "" if widest is None else f", as in `domain: {{{names[widest]}: [LOWEST, HIGHEST]}}`"
    if found := pieces.doubt(radius):
        operation = printing.brief(found.operation, dict.fromkeys(found.operation.variables, "jump") | names)
        problem = f"{excerpt(operation)} may be undefined"
        raise node.error(f"{what}: {problem}; give a range that leaves this out{example}", "undefined")
    smooth = pieces.without_jumps(radius)
    if not ranges.find(smooth, pieces.region, BUDGET)[0].rounded_outward().is_bounded:
        raise node.error(f"{what} has no bound; give its inputs ranges that bound it{example}", "box")
    # Where this search misses a negative value, the radius counts by its size, which is sound.
    lowest = Maximum(ex.neg(smooth), pieces.region, almost_everywhere=False)
    lowest.proves_at_most(rational.ZERO, BUDGET)
    if lowest.attained > 0 and not radius.has_jump:
        at = ", ".join(f"{names[j]} = {rational.nearest(side.lo):g}" for j, side in lowest.point.items())
        raise node.error(f"{what} is negative{at and ' at '}{at}; it is a radius, so use abs(…)", "box")


def split_noise(model: Model, output: int, radius: Expr, node: Node) -> tuple[fmpq, Expr]:
    """Check a radius, and take off its constant summand if both parts are radii. That part is v's box."""
    _check_radius(model, radius, node, f"measurement_noise of {model.outputs[output]}")
    summands = list(ex.terms(radius))
    fixed = sum((weight for weight, term in summands if term is ex.ONE), rational.ZERO)
    varying = ex.add(*(ex.mul(ex.const(weight), term) for weight, term in summands if term is not ex.ONE))
    pieces = Pieces(model.region, variables.PIECES)
    least = evaluate(pieces.without_jumps(varying), pieces.region).lo
    return (fixed, varying) if fixed >= 0 and least >= 0 else (rational.ZERO, radius)

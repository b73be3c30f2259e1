"""The keys of a system file that describe the plant, to a model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact
from certify.arithmetic.interval import WHOLE, Interval
from certify.base import limits
from certify.base.errors import InputError, excerpt
from certify.formulas import expression as ex
from certify.formulas import parser, printing
from certify.formulas.derivative import derivative
from certify.formulas.enclosures.definedness import doubt
from certify.formulas.enclosures.evaluation import Region
from certify.formulas.expression import Expr
from certify.loading import constants
from certify.loading.matrices import notation
from certify.loading.matrices.notation import Size
from certify.loading.scope import Scope, key_of
from certify.loading.systems import boxes
from certify.loading.tree import Node
from certify.loading.yaml_tree import rejoined
from certify.model import discretize
from certify.model.field import Field
from certify.model.system import Discretization, Model

PREFIXES = {"states": "x", "inputs": "u", "unknown_inputs": "d", "outputs": "y"}
# In the order in which they fix the sizes.
SHAPES = {
    "A": ("states", "states"),
    "C": ("outputs", "states"),
    "B": ("states", "inputs"),
    "G": ("states", "unknown_inputs"),
    "D": ("outputs", "inputs"),
    "H": ("outputs", "unknown_inputs"),
}
FORMULAS = {"f": "states", "g": "outputs"}
BOXES = {"initial": "states", "process_noise": "states", "measurement_noise": "outputs"}
KEYS = (*PREFIXES, *FORMULAS, *SHAPES, *BOXES, "domain", "discretize")


def read(root: Node, keys: dict[str, Node], scope: Scope) -> Model:
    for formula, matrix, what in ("f", "A", "dynamics"), ("g", "C", "sensors"):
        if formula not in keys and matrix not in keys:
            raise root.error(f"the {what} are missing; add {formula} or {matrix}", "missing-key")
    for key in BOXES:
        if key not in keys:
            raise root.error(f"{key} is missing; add it, with 0 if there is truly none", "missing-key")
    names, linear = _names_and_matrices(keys, scope)
    domain = dict.fromkeys(range(len(names["states"])), WHOLE)
    if "domain" in keys:
        domain = dict(enumerate(boxes.sides(keys["domain"], "domain", names["states"], scope)))
    f, g = (_field(keys, key, linear[matrix], names, domain, scope) for key, matrix in ("fA", "gC"))
    bounds = {key: boxes.box(keys[key], key, names[group], scope) for key, group in BOXES.items()}
    parts: dict[str, Any] = {**names, **bounds, **{key: linear[key] for key in "BDGH"}}
    model = Model(f=f, g=g, domain=domain, **parts)
    for j, name in enumerate(model.states):
        common = domain[j] & Interval(model.initial.lower[j], model.initial.upper[j])
        if common.lo > common.hi:
            raise keys["initial"].error(
                f"initial: the box of {name} misses its domain; move one of them", "box"
            )
    if "discretize" in keys:
        with keys["discretize"].blamed("discretize"):
            model = _discretized(model, keys["discretize"], scope)
    return replace(model, rounded=scope.rounded)


def _size(count: int, group: str, source: str, node: Node) -> Size:
    with node.blamed(group):
        limits.enforce(count, limits.COMPONENTS, "their number", "reduce the model")
    if count == 0 and group in FORMULAS.values():
        raise node.error(f"there are no {group}; give at least one", "shape")
    return Size(count, group[:-1].replace("_", " "), source)


def _names_and_matrices(
    keys: dict[str, Node], scope: Scope
) -> tuple[dict[str, tuple[str, ...]], dict[str, Exact]]:
    given = {group: keys[group].items() for group in PREFIXES if group in keys}
    sizes = {g: _size(len(nodes), g, f"{g} names {len(nodes)}", keys[g]) for g, nodes in given.items()}
    names = {group: tuple(_name(node, group) for node in nodes) for group, nodes in given.items()}
    for key, group in FORMULAS.items():
        if key in keys and group not in sizes:
            by_name = isinstance(keys[key].value, dict)
            count = len(keys[key].value if by_name else rejoined(keys[key].items()))
            sizes[group] = _size(count, group, f"{key} has {count} formula{'s' * (count != 1)}", keys[key])
            if by_name:
                names[group] = tuple(keys[key].value)
    linear = {}
    for key, (rows, columns) in SHAPES.items():
        if key not in keys:
            continue
        written = notation.read(keys[key], key, scope)
        is_bare_zero = written.readings[0].ndim == 0 and not written.readings[0]
        if key in "BDG" and (is_bare_zero or written.readings[0].size == 0):
            continue
        linear[key] = written.fit(sizes.get(rows), sizes.get(columns), square=key == "A")
        for group, count in zip((rows, columns), linear[key].shape, strict=True):
            sizes.setdefault(
                group, _size(count, group, f"{key} is {notation.shape_of(linear[key])}", keys[key])
            )
    for group, prefix in PREFIXES.items():
        count = sizes[group].count if group in sizes else 0
        names.setdefault(group, tuple(f"{prefix}{i + 1}" for i in range(count)))
    for key, (rows, columns) in SHAPES.items():
        if key not in linear:
            linear[key] = exact.zeros(len(names[rows]), len(names[columns]))
    _check_distinct(names, keys, scope)
    return names, linear


def _name(node: Node, group: str) -> str:
    name = node.text(f"a name in {group}").strip()
    if not name or ("," in name and not node.quoted and node.key_line):
        raise node.error(f"{group}: {excerpt(name)} is not a name; write a list such as [a, b]", "name")
    return name


def _check_distinct(names: dict[str, tuple[str, ...]], keys: dict[str, Node], scope: Scope) -> None:
    """Names that share a formula, a log or a table of bounds must differ."""
    groups = names | {"parameters": tuple(scope.parameters)}
    for pair in ("states", "unknown_inputs"), ("inputs", "outputs"), ("states", "parameters"):
        for name, count in Counter(key_of(name) for group in pair for name in groups[group]).items():
            if count > 1:
                node = next((keys[group] for group in pair if group in keys), keys["initial"])
                raise node.error(f"{excerpt(name)} is used twice in {' and '.join(pair)}; rename one", "name")


def formula_nodes(node: Node, key: str, names: Sequence[str]) -> list[Node]:
    """One node for each name, from a list, a mapping or a single formula."""
    if isinstance(node.value, dict):
        return list(boxes.by_name(node, key, names, complete=True).values())
    items = rejoined(node.items())
    if len(items) != len(names):
        raise node.error(f"{key} has {len(items)} formulas, but needs {len(names)}; give one each", "shape")
    return items


def _field(
    keys: dict[str, Node],
    key: str,
    matrix: Exact,
    names: dict[str, tuple[str, ...]],
    domain: Region,
    scope: Scope,
) -> Field:
    if key not in keys:
        return Field.of(matrix, [])
    states, formulas = names["states"], []
    for node in formula_nodes(keys[key], key, names[FORMULAS[key]]):
        try:
            formula = scope.formula(node, key, states)
        except InputError as error:
            inputs = {*names["inputs"], *names["unknown_inputs"], "u", "d"} - {*states, *scope.parameters}
            if error.code == "unknown-name" and inputs & set(parser.TOKEN.findall(node.value)):
                error.message += (
                    f" (inputs enter through the matrices {'B and G' if key == 'f' else 'D and H'})"
                )
            raise
        with node.blamed(key):
            _check_defined(formula, states, domain)
            _check_range(formula)
        formulas.append(formula)
    with keys[key].blamed(key):
        return Field.of(matrix, formulas)


def _check_defined(formula: Expr, states: Sequence[str], domain: Region) -> None:
    if (found := doubt(formula, domain)) and found.certain:
        places = [
            ", ".join(f"{states[j]} = {rational.nearest(x.lo):g}" for j, x in point.items())
            for point in found.points
        ]
        where = (
            f" between {places[0]} and {places[1]}" if len(places) > 1 else places[0] and f" at {places[0]}"
        )
        remedy = "give a domain that leaves this out" if places[0] else "mend the formula"
        operation = excerpt(printing.spell(found.operation, states))
        raise InputError(f"{operation} is undefined{where}; {remedy}", "undefined")


def _check_range(formula: Expr) -> None:
    if any(part.op == "const" and abs(part.value) > rational.LARGEST for part in formula.nodes):
        raise InputError("a constant is over the limit of 1e308; use other units", "limit")


def _discretized(model: Model, node: Node, scope: Scope) -> Model:
    fields = node.fields("discretize", ("method", "dt"), required=("method", "dt"))
    method, dt = fields["method"].text("method").lower(), scope.number(fields["dt"], "dt")
    if method not in ("euler", "zoh"):
        raise fields["method"].error(f"unknown method {excerpt(method)}; use zoh or euler", "discretize")
    if dt <= 0:
        raise fields["dt"].error("dt must be positive; give the sample time", "discretize")
    inputs = np.hstack([model.B, model.G])
    if method == "euler":
        f, inputs = discretize.euler(model.f, inputs, dt)
    else:
        A, offset = _affine_parts(model, scope)
        A, held = discretize.zero_order_hold(A, np.column_stack([inputs, offset]), dt)
        f, inputs, scope.rounded = Field(A, held[:, -1], {}), held[:, :-1], True
    B, G = np.hsplit(inputs, [len(model.inputs)])
    return replace(model, f=f, B=B, G=G, discretization=Discretization(method, dt))


def _affine_parts(model: Model, scope: Scope) -> tuple[Exact, Exact]:
    A, offset = model.f.matrix.copy(), model.f.offset.copy()
    for i, remainder in model.f.remainder.items():
        slopes = {j: derivative(remainder, j) for j in remainder.variables}
        at_origin = ex.substitute(remainder, {ex.var(j): ex.ZERO for j in slopes})
        if any(slope.variables for slope in slopes.values()) or doubt(
            remainder, dict.fromkeys(slopes, WHOLE)
        ):
            raise InputError(
                f"zoh needs an affine f, and that of {model.states[i]} is not; use euler", "discretize"
            )
        offset[i] = _settled_sum(offset[i], at_origin, scope)
        for j, slope in slopes.items():
            A[i, j] = _settled_sum(A[i, j], slope, scope)
    return A, offset


def _settled_sum(number: fmpq, constant: Expr, scope: Scope) -> fmpq:
    """Certificates hold `number` plus the rounded constant, so that stands unless the two cancel."""
    whole = scope.settle(ex.add(ex.const(number), constant))
    part = constants.thin(constant)
    if part.lo == part.hi:
        return whole
    by_parts = number if part.has_zero else number + rational.of_double(rational.nearest(part.middle))
    return by_parts if abs(by_parts - whole) <= abs(whole) / 10**13 else whole

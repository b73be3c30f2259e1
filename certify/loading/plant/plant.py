"""The keys of a system file that describe the plant, to a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact
from certify.arithmetic.interval import WHOLE, Interval
from certify.base import limits
from certify.base.errors import InputError, excerpt
from certify.formulas import expression as ex
from certify.formulas.expression import Expr
from certify.loading.errors import FollowsFromAnother
from certify.loading.plant import boxes, facts, lookup, sampling, signals, sizes
from certify.loading.plant.parameters import Parameters
from certify.loading.plant.signals import Names, Ranges, SensorNoise
from certify.loading.scope import Scope, key_of
from certify.loading.tree import Node
from certify.model import variables
from certify.model.extensions import Extensions, TermRange
from certify.model.field import Field
from certify.model.form import lifted
from certify.model.system import Box, Model

BOXES = ("initial", "process_noise", "measurement_noise")
EXTENSIONS = ("slew", "input_noise", "delays", "periods", "tables")
KEYS = (*sizes.PREFIXES, *sizes.FORMULAS, *sizes.SHAPES, *BOXES, "domain", "discretize", *EXTENSIONS)
# The variables that each matrix multiplies.
FACTORS = {
    "f": {"A": 0, "B": variables.INPUTS, "G": variables.UNKNOWN_INPUTS},
    "g": {"C": 0, "D": variables.INPUTS, "H": variables.UNKNOWN_INPUTS},
}


def require_keys(root: Node, keys: dict[str, Node], scope: Scope) -> None:
    for formula, matrix, what in ("f", "A", "dynamics"), ("g", "C", "sensors"):
        if formula not in keys and matrix not in keys:
            scope.errors.add(root.error(f"the {what} are missing; add {formula} or {matrix}", "missing-key"))
    for key in BOXES:
        if key not in keys:
            scope.errors.add(
                root.error(f"{key} is missing; add it, with 0 if there is truly none", "missing-key")
            )


def define_constants_and_tables(keys: dict[str, Node], scope: Scope) -> Parameters:
    """Define both in turn: a table may use constants, and other constants may use it."""
    tables = keys["tables"].mapping("tables", "{ocv: {x: [0, 1], y: [3, 4]}}") if "tables" in keys else {}
    parameters = Parameters(keys.get("parameters", Node({})), scope)
    parameters.define_constants(waiting_for=set(map(key_of, tables)))
    for name, node in tables.items():
        scope.broken.add(key_of(name))
        with scope.errors.kept():
            scope.tables.append(lookup.table(name, node, scope))
            scope.broken.remove(key_of(name))
    parameters.define_constants(waiting_for=set())
    return parameters


def read(keys: dict[str, Node], scope: Scope) -> Model:
    """Read the plant. Where the scope has errors, zeros take the place of the parts that they spoiled."""
    parameters = define_constants_and_tables(keys, scope)
    names, linear = sizes.names_and_matrices(keys, scope)
    scope.name_the_signals(names["states"], names["inputs"], names["unknown_inputs"])
    parameters.define_terms()
    errors_before = len(scope.errors.found)
    known = Ranges(dict.fromkeys(range(len(names["states"])), WHOLE), {}, {})
    named: dict[str, facts.WrittenRange] = {}
    if "domain" in keys:
        with scope.errors.kept():
            named, of_signals = facts.term_ranges(keys["domain"], names["states"], scope)
            known = signals.ranges(of_signals, names, scope)
    has_ranges = len(scope.errors.found) == errors_before
    formulas = {key: _formulas(keys, key, names, scope) for key in "fg"}
    entries = _uncertain_entries(keys, linear) if scope.tolerances else []
    f, g = (_field(keys, key, formulas[key], linear, bool(scope.tolerances)) for key in "fg")
    bounds, noise = _boxes(keys, names, scope)
    extensions = replace(_extensions(keys, names, known, has_ranges, scope), relative_noise=noise.shares)
    parts: dict[str, Any] = {
        **names,
        **dict(zip(BOXES, bounds, strict=True)),
        **{key: linear[key] for key in "BDGH"},
    }
    model = Model(f=f, g=g, domain=known.states, extensions=extensions, **parts).with_linear_inputs()
    if has_ranges:
        _check_defined(model, [*formulas["f"], *formulas["g"], *entries], scope)
        model = _with_facts(model, named, noise, scope)
    if not scope.errors.found:
        _check_start(model, keys["initial"], scope)
    model = without_unused(model)
    if "discretize" in keys:
        with scope.errors.kept(), keys["discretize"].blamed("discretize"):
            model = sampling.sampled(model, keys["discretize"], scope)
    return replace(model, rounded=scope.rounded or model.is_rounded_by_sampling)


def _formulas(keys: dict[str, Node], key: str, names: Names, scope: Scope) -> list[tuple[Node, str, Expr]]:
    """The formulas under a key, each with its place in the file."""
    nodes, found = [], []
    if key in keys:
        with scope.errors.kept():
            nodes = sizes.formula_nodes(keys[key], key, names[sizes.FORMULAS[key]])
    for node in nodes:
        formula = ex.ZERO
        with scope.errors.kept():
            formula = facts.as_stored(scope.formula(node, key, scope.signals), node, key)
        found.append((node, key, formula))
    return found


def _uncertain_entries(keys: dict[str, Node], linear: dict[str, Exact]) -> list[tuple[Node, str, Expr]]:
    """The matrices' entries that have a tolerance, each once, with its place in the file."""
    return [
        (keys[name], name, entry)
        for name in sizes.SHAPES
        for entry in dict.fromkeys(linear[name][at] for at in sizes.uncertain_entries(linear[name]))
    ]


def _field(
    keys: dict[str, Node],
    key: str,
    written: list[tuple[Node, str, Expr]],
    linear: dict[str, Exact],
    has_tolerances: bool,
) -> Field:
    """An entry of a matrix that has a tolerance leaves the matrix, and joins its row's formula."""
    square = linear["A" if key == "f" else "C"]
    formulas = dict(enumerate(formula for _, _, formula in written))
    for name, start in FACTORS[key].items():
        for row, column in sizes.uncertain_entries(linear[name]) if has_tolerances else ():
            term = ex.mul(linear[name][row, column], ex.var(start + column))
            formulas[row] = ex.add(formulas.get(row, ex.ZERO), term)
            linear[name][row, column] = rational.ZERO
    with keys.get(key, Node(None)).blamed(key):
        return Field.of(square, [formulas.get(row, ex.ZERO) for row in range(len(square) if formulas else 0)])


def _boxes(keys: dict[str, Node], names: Names, scope: Scope) -> tuple[list[Box], SensorNoise]:
    found, noise = [], SensorNoise([], {}, {})
    for key, group in zip(BOXES, ("states", "states", "outputs"), strict=True):
        sides = [Interval.point(rational.ZERO)] * len(names[group])
        with scope.errors.kept():
            if key not in keys:
                raise FollowsFromAnother
            if key == "measurement_noise":
                noise = signals.measurement_noise(keys[key], names[group], scope)
                sides = noise.sides
            else:
                sides = boxes.sides(keys[key], key, names[group], scope)
        found.append(Box(np.array([side.lo for side in sides]), np.array([side.hi for side in sides])))
    return found, noise


def _with_facts(
    model: Model, named: dict[str, facts.WrittenRange], noise: SensorNoise, scope: Scope
) -> Model:
    """The model with the facts that are formulas. Each is checked on the signals' ranges."""
    for name, written in named.items():
        with scope.errors.kept():
            facts.check_range(model, name, written)
    radii, formulas = exact.zeros(model.l), {}
    for k, (node, radius) in noise.formulas.items():
        with scope.errors.kept():
            radii[k], varying = facts.split_noise(model, k, radius, node)
            if varying is not ex.ZERO:
                formulas[k] = varying
    v = model.measurement_noise
    term_ranges = {name: written.named for name, written in named.items()}
    extensions = replace(model.extensions, term_ranges=term_ranges, noise_formulas=formulas)
    return replace(model, measurement_noise=Box(v.lower - radii, v.upper + radii), extensions=extensions)


def _extensions(
    keys: dict[str, Node], names: Names, known: Ranges, has_ranges: bool, scope: Scope
) -> Extensions:
    extensions = Extensions(scope.tolerances, tuple(scope.tables), known.inputs, known.unknown_inputs)
    if "input_noise" in keys:
        with scope.errors.kept():
            extensions = replace(
                extensions, input_noise=signals.input_noise(keys["input_noise"], names, scope)
            )
    if "periods" in keys:
        with scope.errors.kept():
            extensions = replace(extensions, periods=signals.periods(keys["periods"], names, scope))
    if "slew" in keys and has_ranges:
        with scope.errors.kept():
            of_inputs, of_tolerances = signals.slew(keys["slew"], names, known, scope)
            extensions = replace(extensions, slew=of_inputs, tolerance_slew=of_tolerances)
    if "delays" in keys and has_ranges:
        with scope.errors.kept():
            inputs, outputs = signals.delays(keys["delays"], names, known, scope)
            extensions = replace(extensions, input_delays=inputs, output_delays=outputs)
            with keys["delays"].blamed("delays"):
                size = len(names["states"]) + extensions.added_states
                limits.enforce(size, limits.COMPONENTS, "the count of states with theirs", "reduce the model")
    return extensions


def _check_defined(model: Model, written: list[tuple[Node, str, Expr]], scope: Scope) -> None:
    for node, key, formula in written:
        found = lifted.doubt_about(model, formula)
        if found is None or not found.certain:
            continue
        named = lifted.names_of(model)
        places = [
            ", ".join(f"{named[j]} = {rational.nearest(x.lo):g}" for j, x in point.items() if j in named)
            for point in found.points
        ]
        where, remedy = "", "mend the formula"
        if places[0]:
            where = f" between {places[0]} and {places[1]}" if len(places) > 1 else f" at {places[0]}"
            remedy = "give a domain that leaves this out"
        signal_kinds = 0, variables.INPUTS, variables.UNKNOWN_INPUTS
        if used := variables.of_kind(found.operation.variables, *signal_kinds):
            remedy += f", as in `domain: {{{named[used[0]]}: [LOWEST, HIGHEST]}}`"
        elif used := variables.of_kind(found.operation.variables, variables.TOLERANCES):
            remedy = f"narrow the tolerance of {named[used[0]]}"
        operation = excerpt(lifted.spelled(model, found.operation))
        scope.errors.add(
            InputError(f"{key}: {operation} is undefined{where}; {remedy}", "undefined", line=node.line)
        )


def _check_start(model: Model, node: Node, scope: Scope) -> None:
    for j, name in enumerate(model.states):
        common = model.domain[j] & Interval(model.initial.lower[j], model.initial.upper[j])
        if common.lo > common.hi:
            scope.errors.add(
                node.error(f"initial: the box of {name} misses its domain; move one of them", "box")
            )


def without_unused(model: Model) -> Model:
    """A tolerance or a table that no formula uses is no part of the plant."""
    extensions = model.extensions
    formulas = [*model.both.remainder.values(), *extensions.noise_formulas.values()]
    formulas += [named.formula for named in extensions.term_ranges.values()]
    parts = [part for formula in formulas for part in formula.nodes]
    used = variables.of_kind({part.value for part in parts if part.op == "var"}, variables.TOLERANCES)
    names = [list(extensions.tolerances)[j - variables.TOLERANCES] for j in used]
    tables = {part.value.name for part in parts if part.op == "table"}
    kept = replace(
        extensions,
        tolerances={name: extensions.tolerances[name] for name in names},
        tables=tuple(table for table in extensions.tables if table.name in tables),
        tolerance_slew={name: limit for name, limit in extensions.tolerance_slew.items() if name in names},
    )
    if len(names) == len(extensions.tolerances):
        return replace(model, extensions=kept)
    renumbered = {ex.var(old): ex.var(new) for new, old in enumerate(used, variables.TOLERANCES)}
    f, g = (
        Field.of(h.stored, [ex.substitute(e, renumbered) for e in h.formulas]) for h in (model.f, model.g)
    )
    term_ranges = {
        name: TermRange(ex.substitute(formula, renumbered), side)
        for name, (formula, side) in extensions.term_ranges.items()
    }
    return replace(model, f=f, g=g, extensions=replace(kept, term_ranges=term_ranges))

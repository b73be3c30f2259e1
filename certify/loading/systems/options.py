"""The optional blocks of a system file: simulation, require, declared and log."""

from collections.abc import Iterator
from dataclasses import replace

from certify.arithmetic.exact import Exact
from certify.base import limits
from certify.base.errors import excerpt, suggestion
from certify.loading.errors import FollowsFromAnother
from certify.loading.logs.clocks import zones
from certify.loading.matrices import notation
from certify.loading.matrices.notation import Size
from certify.loading.plant import boxes
from certify.loading.plant.sizes import formula_nodes
from certify.loading.scope import Scope, key_of
from certify.loading.systems import signal_formulas
from certify.loading.tree import Node
from certify.loading.yaml_tree import rejoined
from certify.model.system import Box, Model
from certify.observers.alarms import faults
from certify.observers.alarms.faults import FAULTS
from certify.observers.alarms.taps import LONGEST_SPAN
from certify.proof import shares
from certify.proof.problem import Declaration, LogKeys, Requirement, Scenario

SIMULATION_KEYS = ("steps", "runs", "seed", "x0", "u", "d")
REQUIRE_KEYS = ("state_width", "input_width", "rate", "settles_after", "detect")
DECLARED_KEYS = ("L_f", "L_g", "jacobian_f", "jacobian_g")


def sizes(model: Model) -> tuple[Size, Size]:
    return Size(model.n, "state", f"there are {model.n}"), Size(model.l, "output", f"there are {model.l}")


def scenario(node: Node, model: Model, scope: Scope, has_boxes: bool) -> Scenario:
    fields = node.fields("simulation", SIMULATION_KEYS)

    def count(key: str, least: int, most: int) -> int | None:
        return scope.integer(fields[key], f"simulation.{key}", least, most) if key in fields else None

    steps, runs = count("steps", 1, limits.STEPS), count("runs", 1, limits.RUNS)
    with node.blamed("simulation"):
        total = (steps or 1) * (runs or 1) * model.n
        limits.enforce(total, limits.SIMULATED_VALUES, "steps × runs × states", "lower steps or runs")
    x0 = _start(fields["x0"], model, scope) if "x0" in fields and has_boxes else None
    u = signal_formulas.inputs(fields["u"], model, scope) if "u" in fields else None
    d = signal_formulas.unknown_inputs(fields["d"], model, scope) if "d" in fields else None
    return Scenario(steps, runs, count("seed", 0, 2**63) or 0, x0, u, d)


def _start(node: Node, model: Model, scope: Scope) -> Exact:
    if isinstance(node.value, dict) and "file" not in node.value:
        node = replace(node, value=formula_nodes(node, "x0", model.states))
    scope = replace(scope)  # rounding x0 does not round the model
    written = notation.read(node, "x0", scope)
    flat = replace(written, readings=[r.ravel() for r in written.readings], numberings=())
    x0 = flat.fit(sizes(model)[0], None)[:, 0]
    for j, name in enumerate(model.states):
        side = model.domain[j]
        if not max(side.lo, model.initial.lower[j]) <= x0[j] <= min(side.hi, model.initial.upper[j]):
            raise node.error(f"x0: {name} is outside `initial` or the domain; move it inside", "box")
    return x0


def _to_detect(node: Node, signal: int, what: str, scope: Scope) -> Iterator[Requirement]:
    node.mapping(what, "{bias: 2, within: 30}")
    fields = node.fields(what, (*FAULTS, "within"), required=("within",))
    within = scope.integer(fields["within"], f"{what}.within", 0, LONGEST_SPAN)
    if len(fields) == 1:
        raise node.error(f"{what} names no fault; add `bias`, or `drift` per step", "missing-key")
    if "drift" in fields and within == 0:
        raise node.error(
            f"{what}: a drift is still 0 at its first step; set `within` to 1 or more", "require"
        )
    for fault in FAULTS:
        if fault in fields:
            size = scope.enclosure(fields[fault], f"{what}.{fault}").lo
            if size <= 0:
                message = f"{what}.{fault} is not positive; give the fault's size, which covers both signs"
                raise fields[fault].error(message, "require")
            yield Requirement("detect", signal, size, fields[fault].line, fault, within)


def _detect(node: Node, model: Model, scope: Scope) -> Iterator[Requirement]:
    """The requirements to detect faults. A signal has one entry, or a list of them."""
    names = faults.names(model)
    node.mapping("require.detect", f"{{{names[0]}: {{bias: 2, within: 30}}}}")
    for signal, given in boxes.by_name(node, "require.detect", names, complete=False).items():
        for entry in given.items() or [given]:
            yield from _to_detect(entry, signal, f"require.detect.{names[signal]}", scope)


def _requirement(quantity: str, index: int | None, node: Node, model: Model, scope: Scope) -> Requirement:
    """Read a limit: a number, or for a width a share of the signal's domain, as in 4%."""
    what, text = f"require.{quantity}", key_of(node.value).strip() if isinstance(node.value, str) else ""
    is_share = index is not None and text.endswith("%")
    number = scope.enclosure(replace(node, value=text[:-1].strip()) if is_share else node, what).lo
    if number < 0:
        raise node.error(f"{what} is negative; give the largest value that you accept", "require")
    if index is None or not is_share:
        return Requirement(quantity, index, number, node.line)
    name, whole = getattr(model, shares.SIGNALS[quantity])[index], shares.domain_width(model, quantity, index)
    if whole is None:
        if scope.errors.found:  # the domain may be among them
            raise FollowsFromAnother
        remedy = f"give a width, or add `domain: {{{name}: [LOWEST, HIGHEST]}}`"
        raise node.error(
            f"{what}: {text} is a share of the domain, and {name} has no bounded one; {remedy}", "require"
        )
    if number > 100:
        raise node.error(
            f"{what}: the domain itself is 100%, so {text} asks too little; give less", "require"
        )
    return Requirement(quantity, index, whole * number / 100, node.line, share=number / 100)


def requirements(node: Node, model: Model, scope: Scope) -> tuple[Requirement, ...]:
    found: list[Requirement] = []
    for quantity, given in node.fields("require", REQUIRE_KEYS).items():
        if quantity == "detect":
            found += _detect(given, model, scope)
            continue
        what = f"require.{quantity}"
        names = model.states if quantity == "state_width" else model.unknown_inputs
        nodes: dict[int, Node] | dict[None, Node]
        if quantity in ("rate", "settles_after"):
            nodes = {None: given}
        elif not names:
            raise given.error(f"{what}: the system has no unknown inputs; remove it", "require")
        elif isinstance(given.value, dict):
            nodes = boxes.by_name(given, what, names, complete=False)
        elif isinstance(given.value, list) and len(rejoined(given.value)) == len(names):
            nodes = dict(enumerate(rejoined(given.value)))
        else:
            nodes = dict.fromkeys(range(len(names)), given)
        found += [_requirement(quantity, index, item, model, scope) for index, item in nodes.items()]
    return tuple(found)


def declarations(node: Node, model: Model, scope: Scope) -> tuple[Declaration, ...]:
    found = []
    states, outputs = sizes(model)
    scope = replace(scope)  # rounding a claim does not round the model
    for name, given in node.fields("declared", DECLARED_KEYS).items():
        if name.startswith("L_"):
            constant = scope.number(given, name)
            if constant < 0:
                raise given.error(f"{name} is negative; give a Lipschitz constant", "declared")
            found.append(Declaration(name, constant))
            continue
        ends = given.fields(name, ("lower", "upper"), required=("lower", "upper"))
        rows = states if name == "jacobian_f" else outputs
        lower, upper = (
            notation.read(ends[e], f"{name}.{e}", scope).fit(rows, states) for e in ("lower", "upper")
        )
        if (lower > upper).any():
            raise given.error(f"{name}: an entry of lower is above that of upper; swap them", "box")
        found.append(Declaration(name, Box(lower, upper)))
    return tuple(found)


def log_keys(node: Node, model: Model) -> LogKeys:
    fields = node.fields("log", ("time", "columns", "decimal", "timezone", "hold"))
    signals = (*model.inputs, *model.outputs)

    def signal(name: str, item: Node, key: str) -> str:
        if name not in signals:
            problem = f"log.{key}: {excerpt(name)} is no input or output"
            raise item.error(f"{problem}; {suggestion(name, signals)}", "log")
        return name

    given = fields["columns"].mapping("log.columns", "{V: Voltage}") if "columns" in fields else {}
    columns = {
        signal(name, item, "columns"): item.text(f"log.columns.{name}") for name, item in given.items()
    }
    held = fields["hold"].items() if "hold" in fields else []
    hold = tuple(signal(item.text("log.hold"), item, "hold") for item in held)
    if "decimal" in fields and fields["decimal"].value not in (".", ","):
        raise fields["decimal"].error('log.decimal is no decimal mark; write "." or ",", in quotes', "log")
    time, decimal, timezone = (
        fields[key].text(f"log.{key}") if key in fields else None for key in ("time", "decimal", "timezone")
    )
    if timezone is not None:
        with fields["timezone"].blamed("log.timezone"):
            zones.named(timezone)
    return LogKeys(time, columns, decimal, timezone, hold)

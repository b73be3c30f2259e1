"""The keys that say more of a plant's signals: ranges, slew limits, delays, and noise on inputs."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from certify.arithmetic import rational
from certify.arithmetic.interval import WHOLE, Interval
from certify.base import limits
from certify.base.errors import excerpt, listed
from certify.formulas.expression import Expr
from certify.loading.plant import boxes, facts
from certify.loading.scope import Scope, key_of
from certify.loading.tree import Node
from certify.loading.yaml_tree import rejoined
from certify.model.extensions import is_period

Names = dict[str, tuple[str, ...]]
SHARE = re.compile(r"(?P<rest>.*?)(?P<sign>[-+−]?)\s*(?P<share>[\w.]+(?:[eE][+-]\d+)?|\([^()]*\))\s*%")


class SensorNoise(NamedTuple):
    """v's box, the shares of the true readings, and the radii that are formulas, with their places."""

    sides: list[Interval]
    shares: dict[int, Interval]
    formulas: dict[int, tuple[Node, Expr]]


class Ranges(NamedTuple):
    states: dict[int, Interval]
    inputs: dict[int, Interval]
    unknown_inputs: dict[int, Interval]


def ranges(node: Node, names: Names, scope: Scope) -> Ranges:
    """The `domain`. A state or a parameter wins over an input of the same name."""
    states, taken = names["states"], {*map(key_of, names["states"]), *scope.defined}
    found: dict[str, dict[int, Interval]] = {"inputs": {}, "unknown_inputs": {}}
    given = dict(node.value) if isinstance(node.value, dict) else {}
    is_by_ends = bool(given) and {key.lower() for key in given} <= {"lower", "upper"}
    for group, sides in found.items():
        for j, name in enumerate(names[group]):
            keys = [key for key in given if key_of(key) == key_of(name) and key_of(name) not in taken]
            if keys and not is_by_ends:
                with scope.errors.kept():
                    sides[j] = boxes.side(given[keys[0]], "domain", scope)
                node = replace(
                    node, value={key: child for key, child in node.value.items() if key != keys[0]}
                )
    others = [name for group in found for name in names[group] if key_of(name) not in taken]
    others += [name for name, term in scope.parameters.items() if term.args and term.variables]
    of_states = dict(enumerate(boxes.sides(node, "domain", states, scope, also_known=others)))
    inputs, unknown = ({j: side for j, side in sides.items() if side != WHOLE} for sides in found.values())
    return Ranges(of_states, inputs, unknown)


def _each(node: Node, key: str, names: Sequence[str], noun: str) -> dict[int, Node]:
    """The signals' entries, which are given by name, in a list, or as one value for all."""
    if not names:
        raise node.error(f"{key}: the system has no {noun}; remove it", "shape")
    if isinstance(node.value, dict):
        return boxes.by_name(node, key, names, complete=False)
    items = rejoined(node.value) if isinstance(node.value, list) else [node] * len(names)
    if len(items) != len(names):
        raise node.error(f"{key} needs a value for each of {listed(names)}; give them by name", "shape")
    return dict(enumerate(items))


def _needs_range(node: Node, key: str, name: str, side: Interval | None) -> None:
    if side is None or not side.is_bounded:
        problem = f"{key}: {name} needs a range, since its first value may be anywhere in it"
        raise node.error(f"{problem}; add `domain: {{{name}: [LOWEST, HIGHEST]}}`", "missing-key")


def slew(node: Node, names: Names, known: Ranges, scope: Scope) -> tuple[dict[int, fmpq], dict[str, fmpq]]:
    """The limits of the unknown inputs, and those of the tolerances, which must be given by name."""
    signals, inputs, tolerances = list(names["unknown_inputs"]), {}, {}
    if isinstance(node.value, dict):
        signals += [name for name in scope.defined if name not in map(key_of, names["unknown_inputs"])]
    elif scope.tolerances and not signals:
        example = f"slew: {{{next(iter(scope.tolerances))}: 0}}"
        raise node.error(f"slew: a tolerance's limit needs its name; write it as in `{example}`", "shape")
    for i, item in _each(node, "slew", signals, "unknown inputs").items():
        with scope.errors.kept():
            limit, name = boxes.radius(item, "slew", scope).hi, signals[i]
            if i < len(names["unknown_inputs"]):
                _needs_range(item, "slew", name, known.unknown_inputs.get(i))
                inputs[i] = limit
            elif name in map(key_of, names["states"]):
                raise item.error(f"slew: {name} is a state, and a parameter too; rename one of them", "name")
            elif name in scope.tolerances:
                tolerances[name] = limit
            elif name not in scope.broken and (limit or scope.parameters[name].variables):
                remedy = f"give it one, as in `{name}: 0.2 ± 10%`, or remove its limit"
                raise item.error(f"slew: the parameter {name} has no tolerance; {remedy}", "tolerance")
    return inputs, dict(sorted(tolerances.items()))


def delays(node: Node, names: Names, known: Ranges, scope: Scope) -> tuple[dict[int, int], dict[int, int]]:
    """The delays of the inputs, and those of the outputs, in steps."""
    inputs, outputs, m = {}, {}, len(names["inputs"])
    node.mapping("delays", "{sensor: 3}")
    for j, item in boxes.by_name(node, "delays", names["inputs"] + names["outputs"], complete=False).items():
        with scope.errors.kept():
            steps = scope.integer(item, "a delay in steps", 0, limits.DELAY_STEPS)
            if steps and j < m:
                _needs_range(item, "delays", names["inputs"][j], known.inputs.get(j))
                inputs[j] = steps
            elif steps:
                outputs[j - m] = steps
    return inputs, outputs


def periods(node: Node, names: Names, scope: Scope) -> dict[int, Interval]:
    """Read an enclosure of the period of each output that wraps."""
    outputs, found = names["outputs"], {}
    for name, item in node.mapping("periods", "{encoder: 2*pi}").items():
        others = (*names["states"], *names["inputs"], *names["unknown_inputs"])
        if name in others and name not in outputs:
            remedy = f"name the output that reads it, one of {listed(outputs)}"
            raise item.error(f"periods: {name} is no output, and only outputs can wrap; {remedy}", "shape")
    for k, item in sorted(boxes.by_name(node, "periods", outputs, complete=False).items()):
        with scope.errors.kept():
            period = scope.enclosure(item, "a period")
            if not is_period(period):
                problem = "from 1e-100 to 1e100" if period.lo > 0 else "positive"
                remedy = "give the span after which it repeats, such as 2*pi, 360 or 65536"
                raise item.error(f"periods: that of {outputs[k]} must be {problem}; {remedy}", "number")
            found[k] = period
    return found


def _nonzero(sides: list[Interval]) -> dict[int, Interval]:
    return {j: side for j, side in enumerate(sides) if side != Interval.point(rational.ZERO)}


def input_noise(node: Node, names: Names, scope: Scope) -> dict[int, Interval]:
    if not names["inputs"]:
        raise node.error("input_noise: the system has no inputs; remove it", "shape")
    return _nonzero(boxes.sides(node, "input_noise", names["inputs"], scope))


def measurement_noise(node: Node, outputs: Sequence[str], scope: Scope) -> SensorNoise:
    """An entry that names a signal is a radius, and may end in a share. Its side is left at 0."""
    key = "measurement_noise"
    items = list(node.value.values()) if isinstance(node.value, dict) else node.items()
    is_by_ends = isinstance(node.value, dict) and not set(map(key_of, node.value)) & set(map(key_of, outputs))
    if is_by_ends or not any(facts.names_a_signal(item, scope) for item in items):
        return SensorNoise(*_fixed_noise(node, outputs, scope), {})
    entries, formulas, shares = _each(node, key, outputs, "outputs"), {}, {}
    for k, item in entries.items():
        if facts.names_a_signal(item, scope):
            radius, share = (Node(text.removeprefix("±"), item.line) for text in _parts(item))
            formulas[k] = item, facts.noise_formula(radius, outputs[k], scope)
            shares[k], entries[k] = boxes.radius(share, key, scope), Node("0", item.line)
    by_name = Node({outputs[k]: item for k, item in entries.items()}, node.line)
    sides, others = _fixed_noise(by_name, outputs, scope)
    every = [(others | shares).get(k, Interval.point(rational.ZERO)) for k in range(len(outputs))]
    return SensorNoise(sides, _nonzero(every), formulas)


def _fixed_noise(
    node: Node, outputs: Sequence[str], scope: Scope
) -> tuple[list[Interval], dict[int, Interval]]:
    """v's box, and the share of the true reading. `0.002 + 1%` is read as the two boxes 0.002 and 0.01."""
    key = "measurement_noise"
    if not any(text.rstrip().endswith("%") or re.search(r"%\s*\+", text) for text in _leaves(node)):
        return boxes.sides(node, key, outputs, scope), {}
    if _is_flat_pair(node):  # told from the whole, since only one of its two parts may start negative
        node = replace(node, value=[node] * len(outputs), source=None)
    fixed = boxes.sides(_mapped(node, lambda leaf: _parts(leaf)[0]), key, outputs, scope)
    shares = boxes.sides(_mapped(node, lambda leaf: _parts(leaf)[1]), key, outputs, scope)
    return fixed, _nonzero(shares)


def _is_flat_pair(node: Node) -> bool:
    """Such as [-1%, 2%]."""
    texts = [item.value for item in node.value] if isinstance(node.value, list) else []
    return len(texts) == 2 and all(isinstance(t, str) for t in texts) and texts[0].startswith(("-", "−"))


def _leaves(node: Node) -> list[str]:
    """The texts below a node, without MATLAB literals, where % starts a comment."""
    if isinstance(node.value, str):
        return [] if node.value.lstrip().startswith("[") else [node.value]
    children = node.value.values() if isinstance(node.value, dict) else node.value
    return [text for child in children or () for text in _leaves(child)]


def _mapped(node: Node, change: Callable[[Node], str], is_outermost: bool = True) -> Node:
    if isinstance(node.value, dict):
        value = {name: _mapped(child, change, False) for name, child in node.value.items()}
        return replace(node, value=value)
    if isinstance(node.value, list):
        items = [_mapped(child, change, False) for child in node.value]
        is_radii = all(isinstance(c.value, str) and c.value.lstrip()[:1] not in "-−" for c in node.value)
        if is_outermost and is_radii:
            items = [replace(item, value="±" + item.value.removeprefix("±")) for item in items]
        return replace(node, value=items, source=None)
    return node if node.value is None else replace(node, value=change(node), source=None, quoted=True)


def _parts(node: Node) -> tuple[str, str]:
    """The fixed part and the share, each as text."""
    text = str(node.value).strip()
    prefix = "±" if (sign := boxes.PLUS_MINUS.match(text)) else ""
    text = text[sign.end() :].strip() if sign else text
    if "%" not in text:
        return prefix + text, prefix + "0"
    if first := re.fullmatch(r"([^%]*%)\s*\+([^%]*)", text):  # 1% + 0.002
        text = f"{first[2]} + {first[1]}"
    match = SHARE.fullmatch(text)
    if not match or "%" in match["rest"] or (match["rest"].strip() and not match["sign"]):
        raise node.error(f"cannot read {excerpt(text)} as a noise; write 5%, or 0.002 + 1%", "box")
    return prefix + (match["rest"].strip() or "0"), f"{prefix}{match['sign'].strip('+')}{match['share']}/100"

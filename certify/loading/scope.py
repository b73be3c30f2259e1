"""Parameters, and the numbers and formulas that use them."""

import graphlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from flint import fmpq

from certify.arithmetic import rational
from certify.arithmetic.interval import Interval
from certify.base.errors import InputError, excerpt
from certify.base.notes import Note
from certify.formulas import expression as ex
from certify.formulas import parser, printing
from certify.formulas.enclosures.definedness import doubt
from certify.formulas.expression import Expr
from certify.loading import constants
from certify.loading.tree import Node, repeated

NOT_FINITE = re.compile(r"[+-]?\.?(nan|inf|infinity|∞)", re.IGNORECASE)


def key_of(name: str) -> str:
    """The name as a formula's parser sees it, so that x₁ is x1 and µ is μ."""
    try:
        return parser.plain(name)
    except InputError:
        return name


def _plain_number(node: Node) -> fmpq | None:
    """The value of a decimal or fraction that is well within every limit."""
    number = rational.parse(node.value) if isinstance(node.value, str) else None
    return number if number is not None and number.height_bits() < 1000 else None


@dataclass
class Scope:
    read_file: Callable[[str], bytes]
    parameters: dict[str, Expr] = field(default_factory=dict)
    rounded: bool = False
    warnings: list[Note] = field(default_factory=list)

    def define(self, block: Node) -> None:
        nodes: dict[str, Node] = {}
        for name, node in block.mapping("parameters", "{k: 0.2}").items():
            if not re.fullmatch(parser.NAME, key_of(name)):
                raise node.error(
                    f"{excerpt(name)} cannot name a parameter; use letters, digits and _", "name"
                )
            if key_of(name) in nodes:
                raise repeated(name, nodes[key_of(name)], node.key_line)
            nodes[key_of(name)] = node
        uses = {}
        for name, node in nodes.items():
            tokens = parser.TOKEN.findall(key_of(node.text(f"the parameter {name}")))
            uses[name] = [
                t for t, after in zip(tokens, [*tokens[1:], ""], strict=False) if t in nodes and after != "("
            ]
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            loop = error.args[1][::-1]
            message = f"parameters need each other ({' needs '.join(loop)}); give one of them a number"
            raise nodes[loop[0]].error(message, "parameter-cycle") from None
        for name in order:
            self.parameters[name] = self.constant(nodes[name], f"the parameter {name}")

    def formula(self, node: Node, what: str, variables: Sequence[str] = ()) -> Expr:
        text = node.text(what).strip().removesuffix(";")
        names = self.parameters | {key_of(name): ex.var(j) for j, name in enumerate(variables)}
        with node.blamed(what):
            if NOT_FINITE.fullmatch(text) and text not in names:
                raise InputError(f"{text} is not a finite number; give one", "number")
            return parser.parse(text, names)

    def constant(self, node: Node, what: str) -> Expr:
        expr = self.formula(node, what)
        if found := doubt(expr, {}):
            operation = excerpt(printing.spell(found.operation, ()))
            raise node.error(f"{what}: {operation} is undefined; mend the formula", "undefined")
        return expr

    def enclosure(self, node: Node, what: str) -> Interval:
        """The value of a constant formula: a point if it is rational, else a very thin interval."""
        if (number := _plain_number(node)) is not None:
            return Interval.point(number)
        with node.blamed(what):
            return constants.thin(self.constant(node, what))

    def number(self, node: Node, what: str) -> fmpq:
        if (number := _plain_number(node)) is not None:
            return number
        with node.blamed(what):
            return self.settle(self.constant(node, what))

    def settle(self, constant: Expr) -> fmpq:
        """The exact value if it is rational, else the nearest double; the model then counts as rounded."""
        value = constants.thin(constant)
        if value.lo == value.hi:
            return fmpq(value.lo)
        self.rounded = True
        return constants.nearest_double(constant, value)

    def integer(self, node: Node, what: str, least: int, most: int) -> int:
        value = self.enclosure(node, what)
        if value.lo != value.hi or value.lo.q != 1 or not least <= value.lo <= most:
            raise node.error(f"{what} must be a whole number from {least} to the limit of {most:,}", "limit")
        return int(value.lo.p)

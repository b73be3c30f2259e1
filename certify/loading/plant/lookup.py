"""The `tables` block: piecewise linear functions, typed or in a file."""

import re
from dataclasses import replace

from certify.arithmetic import rational
from certify.arithmetic.exact import Exact
from certify.base import limits
from certify.base.errors import excerpt
from certify.formulas import parser
from certify.formulas.table import Table
from certify.loading.matrices import notation
from certify.loading.matrices.notation import Size
from certify.loading.scope import Scope, key_of
from certify.loading.tree import Node

UNIT = re.compile(r"[\[(].*")


def table(name: str, node: Node, scope: Scope) -> Table:
    what = f"the table {name}"
    if not re.fullmatch(parser.NAME, key_of(name)) or key_of(name) in (*parser.FUNCTIONS, *parser.ALIASES):
        raise node.error(
            f"{excerpt(name)} cannot name a table; use a new name of letters, digits and _", "name"
        )
    given = {key.lower() for key in node.mapping(what, "{x: [0, 1], y: [3, 4]}")}
    if "file" in given:
        written = notation.read(node, name, scope)
        is_two_rows = all(
            reading.ndim == 2 and len(reading) == 2 < reading.shape[1] for reading in written.readings
        )
        if is_two_rows:
            x, y = written.readings[-1]
            names = written.row_names
        else:
            x, y = written.fit(None, Size(2, "of x and y", "it is a table")).T
            names = written.column_names
        if [UNIT.sub("", label).strip().lower() for label in names] == ["y", "x"]:
            x, y = y, x
    else:
        fields = node.fields(what, ("x", "y"), required=("x", "y"))
        x, y = (_vector(fields[key], key, what, scope) for key in "xy")
    if len(x) != len(y) or len(x) < 2:
        raise node.error(
            f"{what} has {len(x)} x and {len(y)} y; give two or more of each, as many of both", "shape"
        )
    with node.blamed(what):
        limits.enforce(len(x), limits.TABLE_POINTS, "its count of points", "thin it out")
    if x[0] > x[-1]:
        x, y = x[::-1], y[::-1]
    for k in range(len(x) - 1):
        if x[k] >= x[k + 1]:
            problem = f"x must rise or fall strictly, and does not at {rational.nearest(x[k + 1]):g}"
            raise node.error(f"{what}: {problem}; sort it, and write a jump with sign", "table")
    return Table(key_of(name), tuple(x), tuple(y))


def _vector(node: Node, key: str, what: str, scope: Scope) -> Exact:
    written = notation.read(node, key, scope)
    first = written.readings[0]
    if first.ndim == 2 and min(first.shape) > 1:
        raise node.error(f"{what}: {key} is a matrix; give a list", "shape")
    flat = replace(written, readings=[reading.reshape(-1, 1) for reading in written.readings], numberings=())
    return flat.fit(None, None)[:, 0]

"""Constant tables in C, with a count of their bytes and of the work that they cause."""

from collections.abc import Iterable, Sequence

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.runtime.c import spelling
from certify.runtime.c.spelling import number, pair
from certify.runtime.common.boxes import Boxes

# With 8-byte longs. Those of 4 bytes make some of these smaller.
BYTES = {"double": 8, "int": 4, "interval": 16, "entry": 16, "row": 32}
BYTES |= {"knot": 24, "slope": 16, "tap_run": 32, "filter": 48}
LEAST_BYTES = BYTES | {"int": 2, "entry": 12, "row": 24, "tap_run": 18, "filter": 30}  # on a 16-bit target
NOTHING = {"interval": "{0, 0}", "entry": "{0, 0}", "row": "{0, 0, {0, 0}}", "tap_run": "{0, 0, 0, 0, 0}"}
LEAST_NORMAL, GUARD = 2.0**-1022, 2.0**-1000

Group = tuple[str, list[str]]  # a remark, and some items


class Tables:
    """`products` and `operations` count those of one step on a complete row. Recovery adds more."""

    def __init__(self, taken: int = 0) -> None:
        """`taken` are the bytes of a bank's other members, which count towards the limit."""
        self.taken = taken
        self.sizes: dict[str, int] = {}
        self.least_sizes: dict[str, int] = {}
        self.products = self.operations = self.recovery_products = 0

    @property
    def total(self) -> int:
        return self.taken + sum(self.sizes.values())

    def count(self, products: int, uses: int) -> None:
        """Count products. Those that a step on a complete row does not use serve recovery, for both ends."""
        self.products += uses * products
        self.recovery_products += 0 if uses else 2 * products

    def _declared(
        self, kind: str, name: str, count: int, lines: list[str], about: str, columns: int = 0
    ) -> str:
        """C has no empty arrays, so such a one gets an unused zero."""
        items = max(count, 1) * max(columns, 1)
        self.sizes[name], self.least_sizes[name] = BYTES[kind] * items, LEAST_BYTES[kind] * items
        remedy = "export fewer alarms with --alarms, design a shorter observer, or reduce the model"
        limits.enforce(self.total, limits.EXPORT_BYTES, "the size of the C tables in bytes", remedy)
        head = f"static const {kind} {name}[{max(count, 1)}]{f'[{columns}]' if columns else ''} = {{"
        above = [f"/* {about} */"] if about else []
        zero = "{0}" if columns else NOTHING.get(kind, "0")
        return "\n".join([*above, head, *lines, "};"] if count else [*above, f"{head}{zero}}}; /* unused */"])

    def array(self, kind: str, name: str, groups: Iterable[Group], about: str = "", columns: int = 0) -> str:
        lines, count = [], 0
        for label, items in groups:
            filled, count = spelling.filled(items), count + len(items)
            if label and len(filled) == 1 and len(filled[0]) + len(label) < spelling.WIDTH - 8:
                filled[0] += f" {spelling.remark(label)}"
            elif label and filled:
                filled.insert(0, f"    {spelling.remark(label)}")
            lines += filled
        return self._declared(kind, name, count, lines, about, columns)

    def numbers(self, name: str, values: Floats, about: str = "") -> str:
        """A vector, or a matrix."""
        if values.ndim == 1:
            return self.array("double", name, [("", list(map(number, values)))], about)
        lines = []
        for row in values.tolist():
            filled = spelling.filled(map(number, row), "     ")
            filled[-1] = filled[-1].removesuffix(",") + "},"
            lines += ["    {" + filled[0].lstrip(), *filled[1:]]
        return self._declared("double", name, len(values), lines, about, values.shape[1])

    def intervals(self, name: str, boxes: Boxes, labels: Sequence[str], about: str = "") -> str:
        items = ([pair(*ends)] for ends in zip(boxes.lower[:, 0], boxes.upper[:, 0], strict=True))
        return self.array("interval", name, zip(labels, items, strict=True), about)

    def linear_map(
        self,
        name: str,
        weights: Floats,
        constants: Boxes | None,
        labels: Sequence[str],
        columns: Sequence[str] | None = None,
        about: str = "",
        uses: int = 2,
    ) -> str:
        """NAME_entries and NAME_rows. A step multiplies each weight `uses` times: once for each end."""
        constants = constants or Boxes(np.zeros((2 * len(weights), 1)))
        entries: list[Group] = []
        rows: list[Group] = []
        first = 0
        for label, row, lower, upper in zip(
            labels, weights, constants.lower[:, 0], constants.upper[:, 0], strict=True
        ):
            items = [
                f"{{{j if columns is None else columns[j]}, {number(weight)}}}"
                for j in np.flatnonzero(row).tolist()
                for weight in _guarded(row[j])
            ]
            entries.append((label, items))
            rows.append((label, [f"{{{first}, {len(items)}, {pair(lower, upper)}}}"]))
            first += len(items)
        self.count(first, uses)
        return (
            self.array("entry", f"{name}_entries", entries, about)
            + "\n\n"
            + self.array("row", f"{name}_rows", rows)
        )


def as_gains(matrix: Floats) -> Floats:
    """The matrix with no negative or subnormal weight, for a map of sizes."""
    return np.where(matrix > 0, np.maximum(matrix, LEAST_NORMAL), 0.0)


def _guarded(weight: float) -> list[float]:
    """The weight, and a pair that cancels if it is subnormal, so that the row allows for its rounding."""
    return [weight] if abs(weight) >= LEAST_NORMAL else [weight, GUARD, -GUARD]

"""Python values as the nodes of a system file, and as its text. NumPy and SymPy values are welcome."""

import json
import numbers
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from certify.arithmetic import storage
from certify.arithmetic.storage import Sparse
from certify.base import limits
from certify.base.errors import InputError, excerpt
from certify.formulas import parser
from certify.loading.matrices.variables import MATRIX_KEYS
from certify.loading.tree import Node

BOX_KEYS = ("initial", "process_noise", "measurement_noise", "domain", "input_noise")
SYMPY_OPERATORS = {"Add": " + ", "Mul": "*", "Pow": "^"}
SYMPY_FUNCTIONS = {name: name for name in parser.FUNCTIONS} | {"Abs": "abs", "Min": "min", "Max": "max"}


def _is_sympy(value: Any) -> bool:
    return hasattr(value, "free_symbols")


def _is_dynamic(value: Any) -> bool:
    """Whether it is one of SymPy's `dynamicsymbols`, q(t), or a derivative of one."""
    if not _is_sympy(value):
        return False
    if getattr(value, "is_Derivative", False):
        return _is_dynamic(value.expr) and set(value.variables) == set(value.expr.args)
    is_undefined = any(base.__name__ == "AppliedUndef" for base in type(value).__mro__)
    return is_undefined and [str(argument) for argument in value.args] == ["t"]


def _symbol_name(symbol: Any) -> str:
    """q(t) is called q, and its derivatives q_dot, q_ddot and so on."""
    if symbol.is_Derivative:
        return f"{_symbol_name(symbol.expr)}_{'d' * len(symbol.variables)}ot"
    if not re.fullmatch(parser.NAME, symbol.name):
        raise InputError(f"the symbol {excerpt(symbol.name)} needs a name of letters, digits and _", "name")
    return str(symbol.name)


def _formula(expr: Any) -> str:
    """The expression in the file's notation. It is read from the tree; nothing is evaluated."""
    kind, args = type(expr).__name__, expr.args
    if kind in ("Infinity", "NegativeInfinity"):
        return "inf" if kind == "Infinity" else "-inf"
    if kind in ("Symbol", "Dummy") or _is_dynamic(expr):
        return _symbol_name(expr)
    if getattr(expr, "is_Rational", False) or kind == "Float":
        is_double = not expr.is_Rational and expr._prec <= 53 and float(expr) != 0  # it may underflow
        text = repr(float(expr)) if is_double else str(expr)
        return text if re.fullmatch(r"[\d.]+", text) else f"({text})"
    if kind in SYMPY_OPERATORS:
        return f"({SYMPY_OPERATORS[kind].join(map(_formula, args))})"
    if kind in SYMPY_FUNCTIONS:
        return f"{SYMPY_FUNCTIONS[kind]}({', '.join(map(_formula, args))})"
    if kind in ("Pi", "Exp1"):
        return "acos(-1)" if kind == "Pi" else "exp(1)"  # a state may be called pi
    raise InputError(
        f"SymPy's {kind} is not supported; use + - * / ^ and {', '.join(parser.FUNCTIONS)}", "formula"
    )


def tree(value: Any, key: str = "", depth: int = 0) -> Node:
    limits.enforce(depth, limits.YAML_DEPTH, f"the nesting of {key}", "flatten it")
    if hasattr(value, "toarray"):  # SciPy's sparse matrices
        is_A = key == "A" and depth == 1 and hasattr(value, "tocoo") and value.ndim == 2
        value = storage.of_scipy(value) if is_A else value.toarray()
    if isinstance(value, Sparse):
        return Node(value)
    if np.ma.is_masked(value):
        raise InputError(f"{key} has masked entries; fill them in", "type")
    if isinstance(value, np.ndarray) and key in MATRIX_KEYS and value.dtype.kind not in "OUS":
        return Node(np.array(value))
    if _is_sympy(value) and hasattr(value, "tolist"):
        value = value.tolist() if key in MATRIX_KEYS or min(value.shape) > 1 else list(value)
    if value is None or isinstance(value, str | os.PathLike):
        return Node(value and os.fspath(value), quoted=True)
    if key in BOX_KEYS and isinstance(value, tuple) and all(isinstance(item, np.ndarray) for item in value):
        raise InputError(
            f"{key}: arrays could be pairs or ends; give {{'lower': …, 'upper': …}}", "ambiguous"
        )
    if isinstance(value, Mapping):
        items = {_symbol_name(name) if _is_dynamic(name) else str(name): item for name, item in value.items()}
        return Node(
            {name: tree(item, "" if key == "parameters" else name, depth + 1) for name, item in items.items()}
        )
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        entries = np.asarray(value) if isinstance(value, np.ndarray) else value  # np.matrix has no 1-D rows
        return Node([tree(entry, "", depth + 1) for entry in entries])
    if key in ("header", "index") and isinstance(value, bool):
        return Node(str(value).lower())
    if _is_sympy(value):
        return Node(_formula(value), quoted=True)
    if isinstance(value, numbers.Number | np.ndarray) and not isinstance(value, bool):
        return Node(str(value), quoted=True)
    raise InputError(
        f"{key or 'an entry'} is a {type(value).__name__}; give numbers, text, lists or arrays", "type"
    )


def flow(node: Node) -> str:
    value = node.value
    if isinstance(value, np.ndarray):
        value = tree(value.real + 0 if value.dtype.kind in "bc" else value).value
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_scalar(name)}: {flow(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    return "null" if value is None else _scalar(value)


def _scalar(text: str) -> str:
    if re.fullmatch(r"-?[A-Za-z0-9_.][A-Za-z0-9_./+*-]*", text) and text != "null":
        return text
    quoted = json.dumps(text, ensure_ascii=False)
    # JSON leaves these as they are, but YAML refuses or changes them.
    return re.sub("[\x7f-\xa0\u2028\u2029\ufeff]", lambda c: f"\\u{ord(c[0]):04x}", quoted)


def as_yaml(root: Node) -> str:
    lines = []
    for key, node in root.value.items():
        value = storage.dense(node.value) if isinstance(node.value, Sparse) else node.value
        if isinstance(value, np.ndarray) and value.ndim == 2 and value.size:
            lines += [f"{key}:", *(f"  - {flow(Node(row))}" for row in value)]
        else:
            lines.append(f"{key}: {flow(node)}")
    return "\n".join(lines) + "\n"

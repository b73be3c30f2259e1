"""Formulas to text that the parser reads back."""

from collections.abc import Mapping, Sequence

from certify.arithmetic import rational
from certify.formulas import expression as ex
from certify.formulas.expression import Expr


def spell(expr: Expr, names: Sequence[str] | Mapping[int, str]) -> str:
    def operand(part: Expr) -> str:
        text = spell(part, names)
        bare = part.op not in ("add", "mul", "pow", "power", "const") or text.replace(".", "").isdigit()
        return text if bare or (part.op == "pow" and part.value == rational.HALF) else f"({text})"

    def factor(part: Expr) -> str:
        if part.op == "pow" and part.value == -1:
            inner = part.args[0]
            return "/" + (spell(inner, names) if inner.op == "pow" and inner.value > 0 else operand(inner))
        return "*" + (operand(part) if part.op == "add" else spell(part, names))

    match expr.op:
        case "const":
            return rational.spell(expr.value)
        case "var":
            return names[int(expr.value)]
        case "pi":
            return "acos(-1)" if "pi" in (names.values() if isinstance(names, Mapping) else names) else "pi"
        case "add":
            first, *rest = (spell(term, names) for term in expr.args)
            return first + "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in rest)
        case "mul":
            sign, factors = "", expr.args
            if factors[0] is ex.MINUS_ONE:
                sign, factors = "-", factors[1:]
            text = "".join(map(factor, factors))
            return sign + (text[1:] if text[0] == "*" else "1" + text)
        case "pow" if expr.value == rational.HALF:
            return f"sqrt({spell(expr.args[0], names)})"
        case "pow" if expr.value == -1:
            return "1" + factor(expr)
        case "pow":
            return f"{operand(expr.args[0])}^{operand(ex.const(expr.value))}"
        case "table":
            return f"{expr.value.name}({spell(expr.args[0], names)})"
        case "power":
            return "^".join(map(operand, expr.args))
    return f"{expr.op}({', '.join(spell(part, names) for part in expr.args)})"

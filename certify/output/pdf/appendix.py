"""The report's appendix: the model as it is stored, and the matrices of the proof."""

from collections.abc import Iterator

from certify.arithmetic import numbers
from certify.arithmetic.exact import Floats
from certify.arithmetic.numbers import end_text
from certify.base.errors import counted, listed
from certify.formulas import expression as ex
from certify.model import variables
from certify.model.field import Field
from certify.model.jacobian import Enclosure
from certify.model.system import Box, Model
from certify.observers.claims import Constants
from certify.output.fonts import breakable, drawable
from certify.output.pdf import bank, blocks, mathematics, quadratic
from certify.output.pdf.blocks import Block
from certify.output.pdf.mathematics import LARGEST_TYPESET, Matrices
from certify.output.text import wording
from certify.output.text.descriptions import describe
from certify.proof import exact_figures
from certify.proof.certificate import Certificate, Condition

LONGEST_FORMULA = 150
SYMBOLS = {
    "L_fd": "L_(f d) = norm(D_f)",
    "L_gd": "L_(g d) = norm(D_g)",
    "K": "norm(K)",
    "L": "cal(L)",
    "rho": "rho(M)",
}
POSED = {
    "i": (
        "P = I and Γ = γI, with",
        "mat(cal(L)^2 - lambda, cal(L); cal(L), 1 - gamma) prec.eq 0",
    ),
    "ii": ("P = I and Γ is free", "mat(M^top M - lambda I, M^top; M, I - Gamma) prec.eq 0"),
    "iii": ("P and Γ are free", "mat(M^top P M - lambda P, M^top P; P M, P - Gamma) prec.eq 0"),
}
PROPOSERS = {"scs": "SCS", "clarabel": "Clarabel", "direct": "a closed form"}
PAPER = (
    "Khajenejad and Yong, “Simultaneous Input and State Interval Observers for Nonlinear Systems with "
    "Full-Rank Direct Feedthrough” (arXiv 2002.04761)"
)


def _slopes(name: str, h: Field, slopes: Enclosure, matrices: Matrices) -> Block:
    """Typeset a Jacobian. A constant slope is shown as it is, and any other as the interval that holds it."""
    nonlinear = set(h.nonlinear_entries)

    def cell(at: tuple[int, int], digits: int) -> str:
        if at not in nonlinear and mathematics.is_short(h.matrix[at], digits):
            return mathematics.exactly(h.matrix[at])
        ends = numbers.lower(slopes.lower[at], digits), numbers.upper(slopes.upper[at], digits)
        return (
            mathematics.number(ends[0])
            if ends[0] == ends[1]
            else f"lr([{' comma '.join(map(mathematics.number, ends))}])"
        )

    return matrices.of_cells(f"frac(partial {name}, partial x)", slopes.magnitude, cell, "in")


def _jacobians(certificate: Certificate, matrices: Matrices) -> Iterator[Block]:
    """The Jacobian bounds of the nonlinear functions. An affine function's is its matrix."""
    functions = certificate.observer.functions(certificate.model) if certificate.jacobian else {}
    curved = {
        name: slopes
        for name, slopes in (certificate.jacobian or {}).items()
        if functions[name].nonlinear_entries
    }
    if curved:
        yield {"subheading": "Jacobian bounds"}
        yield {"text": "These hold on the whole domain."}
        yield {"row": [_slopes(name, functions[name], slopes, matrices) for name, slopes in curved.items()]}


def content(certificate: Certificate, matrices: Matrices) -> Iterator[Block]:
    yield {"heading": "Appendix: the matrices of the proof"}
    yield from _model(certificate.model, matrices)
    yield from _jacobians(certificate, matrices)
    yield from _observer(certificate, matrices)
    yield from quadratic.proof(certificate, matrices)
    if certificate.is_analysed and certificate.alternatives:
        rows = [list(row) for row in wording.alternatives(certificate)]
        yield blocks.table(["observer", "best result of the design"], rows, 1)
    yield from bank.proof(certificate)
    if certificate.constants is not None:
        yield from _conditions(certificate, matrices)
    if printed := certificate.as_printed:
        yield {"subheading": "The paper's conditions as printed"}
        yield {
            "text": f"Theorem 2 of {PAPER}. These outcomes are for comparison, and never decide the verdict."
        }
        rows = [
            [f"({name})", "holds" if o.holds else "fails", o.reason] for name, o in printed.conditions.items()
        ]
        yield blocks.table(["", "outcome", "reason"], rows, 2)
    if certificate.declared:
        yield {"subheading": "Declared claims"}
        yield {"text": "Claims that the system file takes from elsewhere. None of them enters the proof."}
        rows = [
            [
                j.declaration.name
                + ("" if isinstance(j.declaration.value, Box) else f" = {end_text(j.declaration.value)}"),
                j.status,
                breakable(j.detail),
            ]
            for j in certificate.declared
        ]
        yield blocks.table(["claim", "status", "evidence"], rows, 2)


def _arguments(h: Field) -> str:
    kinds = {variables.kind(j) for formula in h.remainder.values() for j in formula.variables}
    return f"({', '.join(mathematics.LETTERS[kind] for kind in sorted(kinds | {0}))})"


def _formulas(symbol: str, matrix: str, h: Field, model: Model, matrices: Matrices) -> Iterator[Block]:
    """Typeset f or g: a small nonlinear one row by row, and any other as a matrix and a remainder."""
    rows = dict(enumerate(h.formulas))
    if h.remainder and max(h.matrix.shape) <= LARGEST_TYPESET:
        for i, weights in enumerate(h.matrix):
            rows[i] = ex.add(
                *(ex.mul(ex.const(weight), ex.var(j)) for j, weight in enumerate(weights)), rows[i]
            )
        start = f"{symbol}_({{}}){_arguments(h)} = "
    else:
        rows = {i: expr for i, expr in rows.items() if expr is not ex.ZERO}
        whole = f"{symbol}(x) = {matrix} x + tilde({symbol})(x)" if rows else f"{symbol}(x) = {matrix} x"
        yield {"row": [{"math": whole}, matrices.of_exact(matrix, h.matrix)]}
        start = f"tilde({symbol})_({{}}){_arguments(h)} = "
    tables = {table.name: f'op("table")_({k})' for k, table in enumerate(model.extensions.tables, 1)}
    fitting = [(i, expr) for i, expr in rows.items() if expr.size <= LONGEST_FORMULA][:LARGEST_TYPESET]
    yield from (
        {"formula": start.format(i + 1) + mathematics.formula(expr, mathematics.Names(tables=tables))}
        for i, expr in fitting
    )
    if len(fitting) < len(rows):
        yield blocks.more(len(rows) - len(fitting), "formula")


def _model(model: Model, matrices: Matrices) -> Iterator[Block]:
    yield {"subheading": "The model as it is stored"}
    dynamics, sensors = [f"f{_arguments(model.f)}"], [f"g{_arguments(model.g)}"]
    for names, in_dynamics, in_sensors in (model.inputs, "B u", "D u"), (model.unknown_inputs, "G d", "H d"):
        if names:
            dynamics.append(in_dynamics)
            sensors.append(in_sensors)
    right = " + ".join(dynamics)
    step = f"dot(x) = {right}" if model.extensions.is_continuous else f"x^+ = {right} + w"
    yield blocks.math(step, f"y = {' + '.join(sensors)} + v")
    yield from _formulas("f", "A", model.f, model, matrices)
    yield from _formulas("g", "C", model.g, model, matrices)
    yield {"row": [matrices.of_exact(key, getattr(model, key)) for key in "BDGH" if getattr(model, key).size]}
    note = (
        "The signals are numbered in the order of the plant's table. Coefficients are shown to a few digits, "
    )
    note += "and the attached certificate has them exactly."
    if max(model.n, model.l, model.p, len(model.inputs)) > LARGEST_TYPESET:
        note += f" A heat map shows absolute values over {mathematics.DECADES} decades, and white is zero."
    if tolerances := [
        f"θ{k} is {drawable(name, 24)}" for k, name in enumerate(model.extensions.tolerances, 1)
    ]:
        note += f" {listed(tolerances)}."
    if model.size > model.n:
        added = counted(model.size - model.n, "state")
        note += f" Slew limits and delays add {added}, which follow the plant's own."
    yield {"note": note}


def _constants(certificate: Certificate, constants: Constants, matrices: Matrices) -> Iterator[Block]:
    bounds = [
        f"{SYMBOLS[name]} <= {mathematics.number(numbers.upper_below(x))}"
        for name, x in wording.constants(certificate).items()
    ]
    figures = exact_figures.of(certificate)
    names = ("M", "z") if constants.K is None else ("K", "M", "z")
    if figures is None:
        yield {"row": [matrices.block(name, getattr(constants, name)) for name in names]}
    else:
        yield {"row": [matrices.of_exact(name, getattr(figures, name)) for name in names]}
    yield blocks.math(*bounds)


def _observer(certificate: Certificate, matrices: Matrices) -> Iterator[Block]:
    constants, described = (
        certificate.constants,
        describe(certificate.observer, on_form=certificate.jacobian is None),
    )
    if constants is not None or described.design:
        yield {"subheading": "The observer and its widths"}
    if described.design:
        yield {"text": f"This is a {described.title}. {described.design}"}
        yield blocks.math(*described.equalities)
    if described.gains:
        yield {"row": [matrices.of_exact(name, gain) for name, gain in described.gains.items()]}
    if constants is None:
        return
    yield {"text": described.widths}
    yield from (blocks.math(*formulas) for formulas in described.recursion)
    yield from _constants(certificate, constants, matrices)
    if certificate.bounds is not None:
        yield {"note": "The certificate's steady widths s satisfy M s + z ≤ s exactly."}
    if certificate.evidence.divergence is not None:
        yield {
            "text": "The widths also obey a recursion from below. "
            "For this q ≥ 0 it gives qᵀM ≥ qᵀ and qᵀz > 0 exactly, so qᵀΔx grows without end."
        }
        yield {"row": [matrices.of_exact("q", certificate.evidence.divergence)]}


def _witness(condition: Condition, matrices: Matrices) -> Iterator[Block]:
    def block(symbol: str, matrix: Floats) -> Block:
        if matrix.ndim == 1 and (matrix == matrix[0]).all():
            scale = "= " if matrix[0] == 1 else f"approx {mathematics.number(numbers.about(matrix[0]))} thin "
            return {"math": f"{symbol} {scale}I"}
        return matrices.block(
            symbol if matrix.ndim == 2 else f'"diag"({symbol})',
            numbers.tidied(matrix),
        )

    assert condition.P is not None and condition.Gamma is not None and condition.decay is not None
    yield {
        "row": [
            block("P", condition.P),
            block("Gamma", condition.Gamma),
            {"math": f"lambda approx {mathematics.number(numbers.near_one(condition.decay))}"},
        ],
        "has_note": True,
    }
    how = (
        "in exact rational arithmetic"
        if condition.test_vector is None
        else "at its stored test vector, with upward rounding"
    )
    yield {"note": f"Proposed by {PROPOSERS.get(condition.solver or '', 'a solver')}, then checked {how}."}


def _conditions(certificate: Certificate, matrices: Matrices) -> Iterator[Block]:
    yield {"subheading": "The three conditions"}
    yield {
        "text": "Each asks for P ≻ 0, Γ and λ < 1 that satisfy a linear matrix inequality, and each "
        "implies the next. A certificate needs (iii). A solver only proposes a witness; "
        "its status counts for nothing."
    }
    for name, condition in certificate.conditions.items():
        if name == "i" and certificate.observer.is_designed:
            yield {"note": "Condition (i) applies to SISIO alone."}
            continue
        status = f"Condition ({name}) {wording.condition_status(certificate, name)}."
        yield {"posed": f"{status} It needs {wording.TESTS[name]}. {POSED[name][0]}", "lmi": POSED[name][1]}
        if condition.holds:
            yield from _witness(condition, matrices)

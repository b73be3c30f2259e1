"""The report after page 1, as blocks for the template: the model, the proof and what was claimed."""

from collections.abc import Iterator

from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import WHOLE
from certify.base.errors import counted
from certify.formulas import expression as ex
from certify.model import variables
from certify.model.field import Field
from certify.model.system import Box, Model
from certify.observers.claims import Constants
from certify.output.fonts import breakable, drawable
from certify.output.pdf import mathematics
from certify.output.pdf.mathematics import LARGEST_TYPESET, Block, Matrices
from certify.output.text import numbers, wording
from certify.output.text.numbers import end_text
from certify.proof.certificate import Certificate, Condition

MOST_ROWS, LONGEST_FORMULA = 10, 150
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


def _math(*formulas: str) -> Block:
    return {"row": [{"math": formula} for formula in formulas]}


def _table(header: list[str], rows: list[list[str]], stretch: int) -> Block:
    return {"table": rows, "header": header, "stretch": stretch}


def _more(count: int, noun: str) -> Block:
    return {"note": f"{counted(count, f'more {noun}')}: see the attached certificate."}


def blocks(certificate: Certificate, matrices: Matrices) -> Iterator[Block]:
    yield from _model(certificate.model, matrices)
    if slopes := certificate.jacobian:
        yield {"heading": "Jacobian bounds"}
        yield {"text": "Each entry of each Jacobian is proved to lie between these, on the whole domain."}
        for name, enclosure in slopes.items():
            slope = f"(partial {name} \\/ partial x)"
            lower = matrices.block(f"{slope}_min", enclosure.lower, numbers.lower, ">=")
            upper = matrices.block(f"{slope}_max", enclosure.upper, numbers.upper, "<=")
            yield {"row": [lower, upper]}
    yield from _observer(certificate, matrices)
    if certificate.constants is not None:
        yield from _conditions(certificate, matrices)
    if certificate.bounds is not None:
        yield from _faults(certificate)
    if printed := certificate.as_printed:
        yield {"heading": "The paper's conditions as printed"}
        yield {
            "text": f"Theorem 2 of {PAPER}. These outcomes are for comparison, and never decide the verdict."
        }
        rows = [
            [f"({name})", "holds" if o.holds else "fails", o.reason] for name, o in printed.conditions.items()
        ]
        yield _table(["", "outcome", "reason"], rows, 2)
    if certificate.declared:
        yield {"heading": "Declared claims"}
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
        yield _table(["claim", "status", "evidence"], rows, 2)


def _faults(certificate: Certificate) -> Iterator[Block]:
    titles, rows, left_out = wording.fault_table(certificate, MOST_ROWS)
    yield {"heading": "Faults that must raise an alarm"}
    yield {"text": breakable(" ".join(wording.fault_notes(certificate, left_out)), 600)}
    if rows:
        yield _table(titles, [[drawable(name, 24), *sizes] for name, *sizes in rows], 0)
        yield {
            "note": "A bias b is an error of b from its first step on. A drift b starts at 0 and grows by b."
        }
    for line in wording.required_faults(certificate, MOST_ROWS):
        yield {"text": breakable(line, 200)}


def _arguments(h: Field) -> str:
    kinds = {variables.kind(j) for formula in h.remainder.values() for j in formula.variables}
    return f"({', '.join(mathematics.LETTERS[kind] for kind in sorted(kinds | {0}))})"


def _formulas(symbol: str, matrix: str, h: Field, model: Model, matrices: Matrices) -> Iterator[Block]:
    """Small nonlinear fields row by row; others as a matrix and a remainder."""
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
    fitting = [(i, expr) for i, expr in rows.items() if expr.size <= LONGEST_FORMULA][:LARGEST_TYPESET]
    yield from (
        {"formula": start.format(i + 1) + mathematics.formula(expr, model.extras.tables)}
        for i, expr in fitting
    )
    if len(fitting) < len(rows):
        yield _more(len(rows) - len(fitting), "formula")


def _model(model: Model, matrices: Matrices) -> Iterator[Block]:
    yield {"heading": "The model"}
    dynamics, sensors = [f"f{_arguments(model.f)}"], [f"g{_arguments(model.g)}"]
    for names, in_dynamics, in_sensors in (model.inputs, "B u", "D u"), (model.unknown_inputs, "G d", "H d"):
        if names:
            dynamics.append(in_dynamics)
            sensors.append(in_sensors)
    right = " + ".join(dynamics)
    step = f"dot(x) = {right}" if model.extras.is_continuous else f"x^+ = {right} + w"
    yield _math(step, f"y = {' + '.join(sensors)} + v")
    yield from _formulas("f", "A", model.f, model, matrices)
    yield from _formulas("g", "C", model.g, model, matrices)
    yield {"row": [matrices.of_exact(key, getattr(model, key)) for key in "BDGH" if getattr(model, key).size]}
    note = "Coefficients are shown to a few digits; the attached certificate has them exactly."
    if matrices.images:
        note += f" A heat map shows absolute values over {mathematics.DECADES} decades, and white is zero."
    yield {"note": note}

    def side(lower: object, upper: object) -> str:
        return f"[{end_text(lower)}, {end_text(upper)}]".replace("inf", "∞").replace("-", "−")

    def of(box: Box, j: int) -> str:
        return side(box.lower[j], box.upper[j])

    rows = [
        [
            f"x{j + 1}",
            drawable(name, 24),
            of(model.initial, j),
            of(model.process_noise, j),
            side(model.domain[j].lo, model.domain[j].hi),
        ]
        for j, name in enumerate(model.states[:MOST_ROWS])
    ]
    rows += [
        [f"y{k + 1}", drawable(name, 24), "", of(model.measurement_noise, k), ""]
        for k, name in enumerate(model.outputs[:MOST_ROWS])
    ]
    region, signals = (
        model.region,
        model.n + model.l + model.p + len(model.inputs) + len(model.extras.tolerances),
    )
    for letter, start, names in (
        ("u", variables.INPUTS, model.inputs),
        ("d", variables.UNKNOWN_INPUTS, model.unknown_inputs),
        ("θ", variables.TOLERANCES, tuple(model.extras.tolerances)),
    ):
        for j, name in enumerate(names[:MOST_ROWS]):
            within = region[start + j]
            rows.append(
                [
                    f"{letter}{j + 1}",
                    drawable(name, 24),
                    "",
                    "",
                    "" if within == WHOLE else side(within.lo, within.hi),
                ]
            )
    yield _table(["", "name", "initial box", "noise per step", "domain"], rows, 4)
    if left_out := signals - len(rows):
        yield _more(left_out, "signal")
    for number, table in enumerate(model.extras.tables[:MOST_ROWS], 1):
        points = f"{len(table.x)} points on {side(table.x[0], table.x[-1])}"
        yield {"note": f"Table {number} is {drawable(table.name, 24)}: {points}, joined by straight lines."}
    if model.size > model.n:
        added = counted(model.size - model.n, "state")
        yield {"note": f"Slew limits and delays add {added}, which follow the plant's own in M, z, P and Γ."}


def _upper(symbol: str, value: float) -> Block:
    return {"math": f"{symbol} <= {mathematics.number(numbers.upper_below(value))}"}


def _norms(constants: Constants, matrices: Matrices) -> Iterator[Block]:
    assert (
        constants.K is not None
        and constants.L_fd is not None
        and constants.L_gd is not None
        and constants.L is not None
    )
    yield {
        "row": [
            _upper("L_(f d) = norm(D_f)", constants.L_fd),
            _upper("L_(g d) = norm(D_g)", constants.L_gd),
            _upper("cal(L)", constants.L),
            matrices.block("K", constants.K, numbers.upper, "<="),
        ]
    }


def _observer(certificate: Certificate, matrices: Matrices) -> Iterator[Block]:
    constants, described = (
        certificate.constants,
        certificate.observer.description(on_form=certificate.jacobian is None),
    )
    if constants is not None or described.design:
        yield {"heading": "The observer and its widths"}
    if described.design:
        yield {"text": f"This is a {described.title}. {described.design}"}
        yield _math(*described.equalities)
    if described.gains:
        yield {"row": [matrices.of_exact(name, gain) for name, gain in described.gains.items()]}
    if constants is None:
        return
    yield {"text": described.widths}
    yield from (_math(*formulas) for formulas in described.recursion)
    if constants.K is not None:
        yield from _norms(constants, matrices)
    M, z = (
        matrices.block(symbol, value, numbers.upper, "<=")
        for symbol, value in (("M", constants.M), ("z", constants.z))
    )
    yield {"row": [M, z, _upper("rho(M)", constants.spectral_radius)]}
    if certificate.bounds is not None:
        yield {"note": "The steady widths s on page 1 satisfy M s + z ≤ s exactly."}
    if budget := wording.budget_rows(certificate, MOST_ROWS):
        rows = [[drawable(name, 24), breakable(shares, 160)] for name, shares in budget]
        yield _table(["state", "largest shares of its width"], rows, 1)
    if certificate.evidence.divergence is not None:
        yield {
            "text": "The widths also obey a recursion from below. "
            "For this q ≥ 0 it gives qᵀM ≥ qᵀ and qᵀz > 0 exactly, so qᵀΔx grows without end."
        }
        yield {"row": [matrices.of_exact("q", certificate.evidence.divergence)]}
    if certificate.alternatives:
        yield _table(
            ["observer", "best result of the design"],
            [list(row) for row in wording.alternatives(certificate)],
            1,
        )


def _witness(condition: Condition, matrices: Matrices) -> Iterator[Block]:
    def block(symbol: str, matrix: Floats) -> Block:
        if matrix.ndim == 1 and (matrix == matrix[0]).all():
            scale = "= " if matrix[0] == 1 else f"approx {mathematics.number(numbers.about(matrix[0]))} thin "
            return {"math": f"{symbol} {scale}I"}
        return matrices.block(
            symbol if matrix.ndim == 2 else f'"diag"({symbol})',
            numbers.tidied(matrix),
            numbers.about,
            "approx",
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
    yield {"heading": "The three conditions"}
    yield {
        "text": "Each asks for P ≻ 0, Γ and λ < 1 that satisfy a linear matrix inequality, and each "
        "implies the next. A certificate needs (iii). A solver only proposes a witness; "
        "its status counts for nothing."
    }
    for name, condition in certificate.conditions.items():
        if name == "i" and certificate.observer.is_designed:
            yield {"note": "Condition (i) applies to SISIO alone."}
            continue
        yield {"subheading": f"Condition ({name}) {'holds' if condition.holds else 'fails'}"}
        yield {
            "posed": f"It holds exactly when {wording.TESTS[name]}. {POSED[name][0]}",
            "lmi": POSED[name][1],
        }
        if condition.holds:
            yield from _witness(condition, matrices)

"""The plant as the engineer wrote it, and what is assumed of it."""

from collections.abc import Iterator

from certify.arithmetic import rational
from certify.arithmetic.interval import WHOLE, Interval
from certify.arithmetic.numbers import end_text
from certify.base.errors import counted
from certify.formulas import expression as ex
from certify.formulas import printing
from certify.formulas.expression import Expr
from certify.formulas.table import Table
from certify.loading.systems import written
from certify.loading.systems.written import WrittenPlant
from certify.model import variables
from certify.model.system import Model
from certify.output.fonts import breakable, drawable
from certify.output.pdf import blocks, mathematics
from certify.output.pdf.blocks import Block
from certify.output.pdf.typesetting import Report
from certify.output.text import messages
from certify.proof.certificate import Certificate

MOST_SIGNALS, MOST_PARAMETERS, LONGEST_FORMULA = 12, 48, 120


def _side(side: Interval, scale: int = 1, unit: str = "") -> str:
    lower, upper = (end_text(end * scale).replace("inf", "∞") + unit for end in (side.lo, side.hi))
    if side.lo == side.hi:
        return lower.replace("-", "−")
    return f"±{upper}" if side.lo == -side.hi else f"[{lower}, {upper}]".replace("-", "−")


def _equations(report: Report, model: Model, equations: written.WrittenEquations) -> Iterator[Block]:
    def name(text: str) -> str:
        report.names.append(drawable(text, 24))
        return f"#name({len(report.names) - 1});"

    symbols = {j: name(text) for j, text in equations.names.items()}
    tables = {table.name: name(table.name) for formula in equations.formulas for table in _tables(formula)}
    change = "frac(dif {}, dif t)" if model.discretization is not None else "attach({}, tr: +)"
    left = [*(change.format(symbols[j]) for j in range(model.n)), *map(name, model.outputs)]
    fitting = [
        (side, formula)
        for side, formula in zip(left, equations.formulas, strict=True)
        if formula.size <= LONGEST_FORMULA
    ]
    for side, formula in fitting:
        yield {"formula": f"{side} = {mathematics.formula(formula, mathematics.Names(symbols, tables))}"}
    if len(fitting) < len(left):
        yield blocks.more(len(left) - len(fitting), "equation")


def _tables(formula: Expr) -> list[Table]:
    return [part.value for part in formula.nodes if part.op == "table"]


def _sampling(model: Model) -> str:
    noise = "Process noise adds to each state at every step, and measurement noise to each output."
    if (sampling := model.discretization) is None:
        return f"A + marks the next step. {noise}"
    method = "with Euler's step" if sampling.method == "euler" else "with the inputs held in between"
    return f"It is sampled every {rational.spell(sampling.dt)}, {method}. {noise}"


def _parameters(source: WrittenPlant) -> Iterator[Block]:
    """A table of the parameters, in two columns unless a value is long."""
    typed = [[drawable(name, 24), breakable(text, 200)] for name, text in written.parameters(source).items()]
    rows, header = typed[:MOST_PARAMETERS], ["parameter", "as written"]
    if len(rows) > 4 and all(len(text) <= 30 for _, text in rows):
        half = (len(rows) + 1) // 2
        rows = [
            [*first, *second] for first, second in zip(rows[:half], [*rows[half:], ["", ""]], strict=False)
        ]
        header *= 2
    if rows:
        yield blocks.table(header, rows, 1)
    if len(typed) > MOST_PARAMETERS:
        yield {"note": f"{counted(len(typed) - MOST_PARAMETERS, 'more parameter')} are in the system file."}


def _signal_rows(model: Model) -> dict[str, list[list[str]]]:
    """The signals by kind: each one's name, initial box, noise, range and anything more."""
    extensions, region = model.extensions, model.region

    def within(j: int) -> str:
        return "" if region[j] == WHOLE else _side(region[j])

    def late(steps: int | None) -> str:
        return f"{counted(steps, 'step')} late" if steps else ""

    def sensor_noise(k: int) -> str:
        share = (
            f", and {_side(extensions.relative_noise[k], 100, '%')}" if k in extensions.relative_noise else ""
        )
        if (radius := extensions.noise_formulas.get(k)) is None:
            return _side(model.measurement_noise.sides[k]) + share
        whole = ex.add(radius, ex.const(model.measurement_noise.width[k] / 2))
        return f"±({drawable(printing.brief(whole, model.variable_names), 40)}){share}"

    def sensor(k: int) -> str:
        wraps = (
            f"period {rational.nearest(extensions.periods[k].middle):.10g}" if k in extensions.periods else ""
        )
        return ", ".join(filter(None, (late(extensions.output_delays.get(k)), wraps)))

    def unknown(i: int) -> str:
        if i in extensions.slew:
            return f"changes by ±{end_text(extensions.slew[i])} a step"
        return "" if within(variables.UNKNOWN_INPUTS + i) else "arbitrary"

    initial, w = model.initial.sides, model.process_noise.sides
    input_noise = {j: _side(side) for j, side in extensions.input_noise.items()}
    states, outputs, inputs, others = (
        list(enumerate(names[:MOST_SIGNALS]))
        for names in (model.states, model.outputs, model.inputs, model.unknown_inputs)
    )
    return {
        "state": [[name, _side(initial[j]), _side(w[j]), within(j), ""] for j, name in states],
        "output": [[name, "", sensor_noise(k), "", sensor(k)] for k, name in outputs],
        "input": [
            [
                name,
                "",
                input_noise.get(j, ""),
                within(variables.INPUTS + j),
                late(extensions.input_delays.get(j)),
            ]
            for j, name in inputs
        ],
        "unknown input": [
            [name, "", "", within(variables.UNKNOWN_INPUTS + i), unknown(i)] for i, name in others
        ],
        "term": [
            [name, "", "", _side(side), ""]
            for name, (_, side) in list(extensions.term_ranges.items())[:MOST_SIGNALS]
        ],
    }


def _signals(model: Model) -> Iterator[Block]:
    rows = [
        [kind, drawable(name, 24), *rest]
        for kind, of_kind in _signal_rows(model).items()
        for name, *rest in of_kind
    ]
    yield blocks.without_empty_columns(["", "name", "at the start", "noise", "range", ""], rows)
    signals = model.n + model.l + model.p + len(model.inputs) + len(model.extensions.term_ranges)
    if left_out := signals - len(rows):
        yield blocks.more(left_out, "signal")
    for table in model.extensions.tables[:MOST_SIGNALS]:
        points = ", ".join(f"({end_text(x)}, {end_text(y)})" for x, y in zip(table.x, table.y, strict=True))
        name = drawable(table.name, 24)
        yield {"note": f"The table {name} joins these by straight lines: {drawable(points, 500)}"}


def content(report: Report, certificate: Certificate, source: object) -> Iterator[Block]:
    """The section on the plant.

    `source` is the problem's. A certificate that was read from a file has none.
    """
    model = certificate.model
    yield {"heading": "The plant"}
    equations = written.equations(source) if isinstance(source, WrittenPlant) else None
    if equations is not None:
        yield from _equations(report, model, equations)
    yield {"note": ("" if equations else "Its equations are in the certificate. ") + _sampling(model)}
    if isinstance(source, WrittenPlant):
        yield from _parameters(source)
    yield from _signals(model)
    yield {"heading": "Assumptions"}
    yield {"list": [breakable(line, 600) for line in messages.words(certificate).assumptions]}

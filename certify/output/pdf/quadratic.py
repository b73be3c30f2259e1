"""What a report says of a quadratic observer: its ellipsoid, its cells and its LMI."""

from collections.abc import Iterator

from certify.arithmetic import numbers
from certify.base.errors import counted, listed
from certify.observers.quadratic.bound import QuadraticAnalysis
from certify.output.fonts import breakable, drawable
from certify.output.pdf import blocks, mathematics
from certify.output.pdf.blocks import Block
from certify.output.pdf.mathematics import Matrices
from certify.output.pdf.typesetting import Report
from certify.output.plots import ellipses
from certify.output.text import wording
from certify.proof.certificate import Certificate
from certify.simulation.trace import Trace, late_errors

LMI = 'mat(lambda P - "diag"(sum_c tau_(c j)), 0; 0, Gamma) - mat(E, B_q)^top P mat(E, B_q) succ.eq 0'


def errors(report: Report, certificate: Certificate, trace: Trace) -> Iterator[Block]:
    """The plot of x − x̂. It is empty for another observer."""
    if (found := late_errors(certificate, trace)) is None or not found.level:
        return
    model = certificate.model
    states = sorted(wording.widest(certificate)[0][: ellipses.MOST_STATES])
    shown = "Each panel projects the errors and that ellipsoid on two states."
    if model.n == 1:
        shown = "The band is the range that this allows."
    elif len(found.P_inverse) == 2:
        shown = "That is the ellipse."
    whose = " of the whole domain's member" if certificate.regions else ""
    caption = (
        f"Errors x − x̂{whose} on that run, from step {found.steps[0]:,} on, where V ≤ r is proved for "
        f"r = {numbers.upper(found.level, 3)}. {shown} x̂ is the prediction, before the step's sample "
        "corrects the box."
    )
    yield report.figure(ellipses.errors(model, found, states, "svg"), caption)


def _cells(certificate: Certificate, analysis: QuadraticAnalysis) -> Iterator[Block]:
    if not analysis.cells.axes:
        yield {"text": "One cell covers the whole domain."}
        return
    rows = []
    for axis in analysis.cells.axes:
        lower, upper = zip(*axis.ranges, strict=True)
        widest = max(end - start for start, end in axis.ranges)
        figures = [numbers.about(figure, 4) for figure in (min(lower), max(upper), widest)]
        name = blocks.wrapped(certificate.model.variable_names[axis.variable], 40)
        rows.append([name, str(len(axis.ranges)), *figures])
    yield {
        "text": "A cell takes one range of each signal below. The ranges overlap, so that every sample "
        "proves the plant to be in some cell throughout its step."
    }
    yield blocks.table(["known signal", "ranges", "from about", "to about", "widest range"], rows, 4)


def _states(certificate: Certificate, analysis: QuadraticAnalysis) -> str:
    model = certificate.model
    text = f"P is on {listed([drawable(name, 24) for name in model.states], 12)}"
    if added := len(analysis.cells.kept) - model.n:
        text += f", and then {counted(added, 'state')} for slew limits and late outputs"
    return breakable(f"{text}.")


def proof(certificate: Certificate, matrices: Matrices) -> Iterator[Block]:
    """The appendix's part on a quadratic observer whose LMI holds. It is empty for any other."""
    running = certificate.running
    if running is None or not isinstance(analysis := running.analysis, QuadraticAnalysis):
        return
    whose = "The whole domain's" if certificate.regions else "The"
    yield {"subheading": f"{whose} quadratic observer and its cells"}
    yield {
        "text": "In each cell the plant is linear, but for channels q: its noises, unknown inputs and terms. "
        "With that cell's gain L, the error e = x − x̂ obeys"
    }
    yield blocks.math("e^+ = E e + Lambda (q - hat(q))", "E = A - L C", "Lambda = S_f - L S_g")
    yield {
        "text": "Here A and C include the terms' middle slopes in the cell. Λ is exactly zero on every "
        "unbounded channel. For the others, with j over the states that no sensor reads directly,"
    }
    yield blocks.math("abs(q_c - hat(q)_c) <= delta'_c \\/ 2 + sum_j R_(c j) abs(e_j)")
    yield from _cells(certificate, analysis)
    yield {"subheading": "Its LMI"}
    yield {"text": "One P ≻ 0 and one λ < 1 serve all cells. Each cell has multipliers γ, τ ≥ 0 with"}
    yield blocks.math(LMI)
    yield blocks.math(
        "B_q = mat(Lambda_c, dots, Lambda_c R_(c j), dots)", 'Gamma = "diag"(gamma_c, dots, tau_(c j), dots)'
    )
    yield {"text": "So V = eᵀP e stays at or below r, however fast the plant moves between cells, where"}
    yield blocks.math(
        'r^+ = lambda r + max_"cells" sum_c gamma_c (delta\'_c \\/ 2)^2', "abs(e_j) <= sqrt(r (P^(-1))_(j j))"
    )
    decay = mathematics.number(numbers.near_one(analysis.lyapunov.decay))
    level = mathematics.number(numbers.upper(analysis.steady_level))
    figures = [{"math": f"lambda approx {decay}"}, {"math": f"lim r <= {level}"}]
    yield {"row": [matrices.block("P", numbers.tidied(analysis.lyapunov.P)), *figures], "has_note": True}
    yield {
        "note": f"{_states(certificate, analysis)} The LMI was checked in exact rational arithmetic, cell by "
        "cell. The steady widths follow from the limit of r, once each sample has corrected its box. The "
        "attached certificate has each cell's gains and multipliers."
    }

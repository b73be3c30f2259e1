"""The share of each steady width that comes from each channel c:

(I − Σ|ρⱼ|)⁻¹ Σⱼ |Λⱼ,c| (R_c s + δ_c)

A state that is left to its domain is a source too.
"""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from certify.arithmetic.exact import Floats
from certify.formulas import printing
from certify.model.channels import ChannelSource, Form
from certify.observers.quadratic.bound import QuadraticAnalysis
from certify.observers.recursion import Recursion
from certify.proof.certificate import Certificate
from certify.solving import perron

MOST_STATES = 100  # the table grows with their square
FACTOR = re.compile(r"^-?[0-9][0-9.e/+-]*\*|^-")  # a leading one, in a formula's exact text


@np.errstate(all="ignore")
def shares(certificate: Certificate, defined: Mapping[str, str]) -> dict[ChannelSource, Floats] | None:
    """`defined` has the user's names for terms, by their exact formulas."""
    if certificate.bounds is None or certificate.running is None or certificate.model.n > MOST_STATES:
        return None
    form = certificate.observer.form(certificate.model)
    analysis = certificate.running.analysis
    if isinstance(analysis, QuadraticAnalysis):
        parts = _of_quadratic(analysis)
    else:
        assert isinstance(analysis, Recursion)
        parts = _of_recursion(analysis, form, certificate.bounds.state_width)
    if parts is None:
        return None
    total = sum(parts.values(), np.zeros(form.n))
    if not np.isfinite(total).all():
        return None
    if not total.all():  # no channel reaches that state
        parts[ChannelSource("rounding", "")] = (total == 0).astype(float)
    total = np.where(total > 0, total, 1)
    return {_as_named(source, form.names, defined): part / total for source, part in parts.items()}


def _of_recursion(recursion: Recursion, form: Form, s: Floats) -> dict[ChannelSource, Floats] | None:
    feedback, Lambda, from_domain = recursion.responses(form)
    if (solve := perron.resolvent(feedback, 1.0)) is None:
        return None
    widths = np.where(form.unbounded, 0.0, form.R @ s + form.delta)
    parts: dict[ChannelSource, Floats] = {}
    for channel, part in zip(form.channels, solve(Lambda * widths).T, strict=True):
        if part.any():
            parts[channel.source] = parts.get(channel.source, 0) + part
    if from_domain is not None:
        for j in np.flatnonzero(from_domain.any(axis=0)).tolist():
            source = ChannelSource("domain", form.names[j])  # the states of one delay share a name
            parts[source] = parts.get(source, 0) + solve(from_domain[:, j])
    return parts


def _of_quadratic(analysis: QuadraticAnalysis) -> dict[ChannelSource, Floats] | None:
    """What comes through V is shared as the largest drive is. The rest comes straight from the sample."""
    cells, kept = list(zip(analysis.proved, analysis.half_widths, strict=True)), analysis.cells.kept
    through_V = analysis.slopes * np.sqrt(analysis.steady_level)
    worst = (through_V + analysis.offsets).argmax(axis=0)
    driven, d = max(cells, key=lambda pair: pair[0].drive(pair[1]))
    parts: dict[ChannelSource, Floats] = defaultdict(lambda: np.zeros(analysis.form.n))
    for row, (j, index) in enumerate(zip(kept, worst, strict=True)):
        cell, own = cells[index]
        of_V = through_V[index, row] * driven.gamma * d**2 / (analysis.drive or 1)
        for form, amounts in (driven.form, of_V), (cell.form, cell.through_sensors[row] * own):
            for c in np.flatnonzero(amounts):
                parts[form.channels[c].source][j] += amounts[c]
    return dict(parts)


def _as_named(source: ChannelSource, names: Mapping[int, str], defined: Mapping[str, str]) -> ChannelSource:
    """A term is known only up to a factor, so it also takes the name of a multiple of it."""
    if source.formula is None or not defined:
        return source
    multiples = (name for text, name in defined.items() if FACTOR.sub("", text) == source.name)
    is_sum = source.formula.op == "add"  # then a leading factor belongs to its first part alone
    name = defined.get(source.name) or (None if is_sum else next(multiples, None))
    return source._replace(brief=name or printing.brief(source.formula, names, defined))

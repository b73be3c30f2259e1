"""The share of each steady width that comes from each channel c:

(I − Σ|ρⱼ|)⁻¹ Σⱼ |Λⱼ,c| (R_c s + δ_c)
"""

import numpy as np

from certify.arithmetic.exact import Floats
from certify.model.channels import Source
from certify.proof.certificate import Certificate
from certify.solving import perron

MOST_STATES = 100  # the table grows with their square


@np.errstate(all="ignore")
def shares(certificate: Certificate) -> dict[Source, Floats] | None:
    if certificate.bounds is None or certificate.running is None or certificate.model.n > MOST_STATES:
        return None
    form = certificate.observer.form(certificate.model)
    feedback, Lambda = certificate.running.recursion.responses(form)
    if (solve := perron.resolvent(feedback, 1.0)) is None:
        return None
    widths = np.where(form.unbounded, 0.0, form.R @ certificate.bounds.state_width + form.delta)
    parts: dict[Source, Floats] = {}
    for channel, part in zip(form.channels, solve(Lambda * widths).T, strict=True):
        if part.any():
            parts[channel.source] = parts.get(channel.source, 0) + part
    total = sum(parts.values(), np.zeros(form.n))
    if not np.isfinite(total).all():
        return None
    if not total.all():  # no channel reaches that state
        parts[Source("rounding", "")] = (total == 0).astype(float)
    return {source: part / np.where(total > 0, total, 1) for source, part in parts.items()}

"""Whether Euler's step makes a mode grow that does not grow in the differential equation."""

import numpy as np
from flint import fmpq

from certify.arithmetic import rational, storage
from certify.base.notes import Note
from certify.formulas import sampling
from certify.model import jacobian
from certify.model.system import Model
from certify.solving import perron

NOTICEABLE = 1e-9  # growth in one step


@np.errstate(all="ignore")
def instability(model: Model) -> Note | None:
    """A warning, from the slopes at the middle of the initial box. Euler turns λ into μ = 1 + dt·λ."""
    if model.discretization is None or model.discretization.method != "euler":
        return None
    start = [side.clamp(x) for side, x in zip(model.domain.values(), model.initial.middle, strict=True)]
    middles = {j: side.middle if side.is_bounded else side.clamp(0) for j, side in model.region.items()}
    point = {j: rational.nearest(fmpq(x)) for j, x in (middles | dict(enumerate(start))).items()}
    slopes = {
        entry: sampling.approximate(jacobian.slope(model.f, entry), point)
        for entry in model.f.nonlinear_entries
        if not model.f.remainder[entry[0]].has_jump
    }
    step = storage.updated(model.f.stored_doubles, slopes)
    if not np.isfinite(storage.values(step)).all():
        return None
    if perron.resolvent(storage.entrywise(np.abs, step), 1 + NOTICEABLE):  # no |μ| exceeds ρ(|step|)
        return None
    mu = np.linalg.eigvals(storage.dense(step))
    spoiled = mu[(mu.real <= 1 + 1e-12) & (np.abs(mu) > 1 + NOTICEABLE)]
    if not len(spoiled):
        return None
    # |1 + dt·λ| < 1 exactly when dt < −2 Re λ/|λ|².
    share = float((2 * (1 - spoiled.real) / np.abs(spoiled - 1) ** 2).min())
    longest = share * rational.nearest(model.discretization.dt)
    advice = f"a dt below {0.95 * longest:.2g}" if share > 1e-6 else "a much shorter dt"
    return Note("euler-unstable", growth=float(np.abs(spoiled).max()), step=advice)

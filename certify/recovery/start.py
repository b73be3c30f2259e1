"""A fresh start: a bounded box for a state of which nothing is known but the domain.

The monitor and the exported C both make it, and the certificate says how long it takes.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.observers.equations import Equations
from certify.recovery import filters, hidden, spread
from certify.recovery.filters import Filters
from certify.recovery.hidden import Hidden

MOST_SOLVED = 200  # states; beyond them it is too slow to solve for those without a domain
LATEST_HANDOVER = 64  # the most complete rows for which a monitor narrows a bounded box by itself
ROOM, LEAST_SHARE = 1.01, 1e-12  # for rounding; the latter is of the largest width


@dataclass(frozen=True, eq=False)
class FreshStart:
    """A way to bound the state after an alarm. So many complete `rows` give a box of at most these `widths`.

    With hidden states it is the box of a stand-in. Plain intervals bound the states that no filter does.
    """

    rows: int
    widths: Floats
    hidden: Hidden
    filters: Filters | None = None


@lru_cache(maxsize=4)
@np.errstate(all="ignore")
def search(form: Form, equations: Equations) -> FreshStart | None:
    """Find a fresh start, or None. `equations` are those of the observer."""
    gain = form.gain if form.input_delay else equations.gain  # those equations take a slewed input apart
    rows, widths = spread.from_the_domain(form, gain[: form.n])
    is_free, solved = np.isinf(widths), None
    unknown = hidden.of(form, is_free)
    if (is_free & ~unknown.unseen).any():
        channels = spread.channel_widths(form, widths)
        if form.n > MOST_SOLVED or (solved := filters.search(form, is_free, channels, unknown)) is None:
            return None
        samples = np.zeros(form.l + form.known.shape[1])
        widths[solved.states] = solved.widths(np.hstack([samples, widths, channels[form.terms]]))
        rows += solved.lags - 1
    widths[unknown.unseen] = 0
    return FreshStart(rows, ROOM * widths + LEAST_SHARE * widths.max(), unknown, solved)

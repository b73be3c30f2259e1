"""The box of h(x) + matrix·u + noise, by the decomposition h_d,i(x, y) = hᵢ(ζ) + Σⱼ Cᵢⱼ (xⱼ − yⱼ)."""

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact, Floats
from certify.formulas.enclosures.evaluation import Region
from certify.model.field import Field
from certify.model.jacobian import Enclosure
from certify.model.system import Box, Model
from certify.observers.running.maps import UpperMap, box_of, on_box, on_point
from certify.observers.running.remainder import Remainder


class Decomposition:
    """`extra` holds further blocks of the same sum; their parts follow u in a call."""

    def __init__(
        self, h: Field, domain: Region, slopes: Enclosure, inputs: Exact, noise: Box, *extra: Floats
    ) -> None:
        rising = -slopes.lower <= slopes.upper  # where ζⱼ = xⱼ
        same, other = np.where(rising, h.doubles, 0.0), np.where(rising, 0.0, -h.doubles)
        self.remainder = Remainder(h, domain)
        self.rising, self.correction = rising[list(h.remainder)], slopes.correction[list(h.remainder)]
        # An infinite correction leaves its row unbounded.
        self.unbounded = np.tile(np.isinf(self.correction).any(axis=1), 2)
        correction = np.where(np.isinf(self.correction), 0.0, self.correction)
        self.corrected = UpperMap([np.eye(2 * len(correction)), np.tile(correction, (2, 2))])
        self.map = UpperMap(
            [
                np.block([[same, other], [other, same]]),
                on_box(self.remainder.placement),
                on_point(exact.nearest(inputs)),
                *extra,
            ],
            box_of(noise.lower + h.offset, noise.upper + h.offset),
        )

    def __call__(self, box: Floats, u: Floats, *extra: Floats) -> Floats:
        return self.map(box, self._nonlinear(box) if self.remainder.formulas else box[:0], u, *extra)

    def _nonlinear(self, box: Floats) -> Floats:
        """The remainder at each row's two corners, widened by the correction."""
        n, runs = len(box) // 2, box.shape[1]
        corners = np.stack([-box[:n], box[n:]], axis=1)
        values = np.empty((2, len(self.rising), runs))
        for row, (formula, rising) in enumerate(zip(self.remainder.formulas, self.rising, strict=True)):
            lo, hi = formula(lambda j: corners[j] if rising[j] else corners[j, ::-1])  # noqa: B023
            values[0, row], values[1, row] = (
                -np.broadcast_to(lo, (2, runs))[0],
                np.broadcast_to(hi, (2, runs))[1],
            )
        result = self.corrected(values.reshape(-1, runs), box)
        result[self.unbounded] = np.inf
        return result


def output_residual(model: Model, slopes: Enclosure) -> Decomposition:
    """Called with (box, u, y), it gives the box of g(x) + D u + v − y, which holds −H d."""
    return Decomposition(
        model.g, model.domain, slopes, model.D, model.measurement_noise, on_point(-np.eye(model.l))
    )

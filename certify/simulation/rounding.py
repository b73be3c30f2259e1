"""How much rounding may add to a simulated width. It enters like noise, and scales with the signals."""

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Floats
from certify.formulas.enclosures.evaluation import Region
from certify.model.field import Field
from certify.model.system import Box
from certify.observers.running.boxes import Boxes
from certify.observers.running.maps import fast
from certify.observers.running.remainder import Remainder
from certify.proof.certificate import Certificate
from certify.simulation.plant import Sample

SAFETY = 32


class _Equation:
    """The rounding in one evaluation of h(x) + [B, G]·[u; d] + noise."""

    def __init__(
        self, h: Field, domain: Region, gain: Floats, inputs: Exact, noise: Box, share: float
    ) -> None:
        self.size = fast(
            share
            * np.hstack(
                [np.abs(h.doubles) + np.where(np.isinf(gain), 0.0, gain), np.abs(exact.nearest(inputs))]
            )
        )
        constant = sum(np.abs(exact.nearest(part)) for part in (h.offset, noise.lower, noise.upper))
        self.constant = share * np.reshape(constant, (-1, 1)) + 1e6 * upward.FLOOR
        self.remainder, self.rows, self.share = (
            Remainder(h, domain),
            list(h.remainder),
            share,
        )

    def __call__(self, points: Floats, sizes: Floats) -> Floats:
        result: Floats = self.size @ sizes + self.constant
        if self.rows:
            values = self.remainder(points)
            errors = SAFETY * (values.upper - values.lower) + self.share * np.abs(values.upper)
            result[self.rows] += errors.reshape(len(self.rows), -1, sizes.shape[1]).max(axis=1)
        return result


class Allowance:
    def __init__(self, certificate: Certificate, runs: int) -> None:
        model, constants, running = certificate.model, certificate.constants, certificate.running
        assert constants is not None and running is not None
        D_f, D_g = np.vsplit(running.recursion.equations.gain, [model.n])
        self.share = SAFETY * upward.gamma(
            2 * (model.n + model.l + model.p + len(model.inputs)) + running.recursion.longest_sum
        )
        self.f = _Equation(
            model.f, model.domain, D_f, np.hstack([model.B, model.G]), model.process_noise, self.share
        )
        self.g = _Equation(
            model.g,
            model.domain,
            D_g,
            np.hstack([model.D, model.H]),
            model.measurement_noise,
            self.share,
        )
        self.recursion = fast(np.hstack([constants.M, running.recursion.noise_gains()]))
        self.J, self.through_state = running.inputs.size, running.inputs.from_now
        self.is_late = running.inputs.is_late
        self.state = np.zeros((model.n, runs))
        self.noise = np.zeros((model.n + model.l, runs))

    def block(self, sample: Sample, box: Boxes, widths: Floats) -> tuple[Floats, Floats]:
        """The allowance for each state and unknown input. The columns are all runs, step by step."""
        x, (n, runs) = np.abs(sample.x) + widths, self.state.shape
        sizes = np.concatenate([x, np.abs(sample.u), np.abs(sample.d)])
        # A box that is wider than its bound must not earn a larger allowance by that.
        corners = [np.clip(end, sample.x - widths, sample.x + widths) for end in (box.lower, box.upper)]
        points = np.hstack([sample.x, *corners])
        noise = np.concatenate([self.f(points, sizes) + self.share * x, self.g(points, sizes)])
        state = np.empty_like(x)
        for step in (slice(first, first + runs) for first in range(0, x.shape[1], runs)):
            noise[:, step] = self.noise = np.maximum(self.noise, noise[:, step])
            grown = self.recursion.dot(np.concatenate([self.state, self.noise]))
            state[:, step] = self.state = np.maximum(self.state, grown)
        seen = np.concatenate([noise[:n] + state, noise[n:]]) if self.is_late else noise[n:]
        return state, self.through_state @ state + self.J @ seen + SAFETY * upward.FLOOR

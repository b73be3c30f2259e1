"""The zonotope filter and tight boxes beside ZonoOpt's constrained zonotopes, on one run with uniform noise.

It needs `pip install zonoopt`, and a plant of the form x⁺ = f(x) + B u + w, y = g(x) + D u + v.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
import zonoopt
from scipy.sparse import csc_matrix
from tight import true_run
from zonotope import ORDER, Filter

import certify
from certify.api.functions import problem_of

CONSTRAINTS = 20  # then the set is replaced by a zonotope around it


def as_set(centre, radius):
    return zonoopt.Zono(csc_matrix(np.diag(radius)), centre)


class Constrained(Filter):
    """The mean value estimator on constrained zonotopes. Its linearisation is the plain filter's."""

    def __init__(self, model):
        super().__init__(model)
        self.set = as_set(self.centre, np.diag(self.generators))

    def hull(self):
        """ZonoOpt's own box of a constrained set comes from an iteration, which missed the truth."""
        box = (self.set.to_zono_approx() if self.set.get_nC() else self.set).bounding_box()
        return np.fmax(box.lower(), self.domain.lowest[:, 0]), np.fmin(box.upper(), self.domain.highest[:, 0])

    def step(self, y, u):
        lower, upper = self.hull()
        expected, C, error = self.g.linearized(centre := (lower + upper) / 2, lower, upper, u)
        self.set = zonoopt.intersection(self.set, as_set(y - expected + C @ centre, error), csc_matrix(C))
        lower, upper = self.hull()
        value, A, error = self.f.linearized(centre := (lower + upper) / 2, lower, upper, u)
        moved = zonoopt.affine_map(self.set, csc_matrix(A), value - A @ centre)
        self.set = zonoopt.minkowski_sum(moved, as_set(0 * value, error))
        if self.set.get_nC() >= CONSTRAINTS:
            self.set = self.set.to_zono_approx().reduce_order(ORDER * len(centre))
        return lower, upper


def ours(system, native, **kind):
    os.environ["CERTIFY_NATIVE"] = native
    observer = certify.Observer(system, **kind)

    def step(y, u):
        estimate = observer.step(y, u)
        return estimate.state_lower, estimate.state_upper

    return step


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--steps", type=int, default=600)
    options = parser.parse_args()
    system = certify.load(options.file)
    model = problem_of(system).model
    x, y, u = true_run(model, options.steps, np.random.default_rng(0))
    makers = {
        "`--zonotope`, in C": lambda: ours(system, "always", zonotope=True),
        "`--zonotope`, in NumPy": lambda: ours(system, "never", zonotope=True),
        "`--tight`": lambda: ours(system, "never", tight=True),
        "ZonoOpt": lambda: Constrained(model).step,
    }
    print("| estimator | mean widths | a step | steps that miss the truth |\n| --- | --- | --- | --- |")
    for name, make in makers.items():
        step, half = make(), options.steps // 2
        early, start = list(map(step, y[:half], u[:half])), time.process_time()
        late = list(map(step, y[half:], u[half:]))
        micros = 1e6 * (time.process_time() - start) / len(late)
        lower, upper = np.array(early + late).transpose(1, 0, 2)
        widths = ", ".join(f"{width:.3g}" for width in (upper - lower)[half:].mean(axis=0))
        print(f"| {name} | {widths} | {micros:,.0f} µs | {((x < lower) | (x > upper)).any(axis=1).sum()} |")


if __name__ == "__main__":
    main()

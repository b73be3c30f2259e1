"""The tight observer on affine plants, against SciPy: the exact hull, the earliest alarm, and the time."""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy import optimize, sparse
from tight import true_run

import certify
from certify.api.functions import problem_of
from certify.arithmetic import exact

WINDOW, DRIFT = 64, 0.05  # the drift of the first sensor is this share of its noise in each step


def polytope(model, y, u, first):
    """The arguments of linprog for all states from a box `first`."""
    steps, doubles = len(y), exact.nearest
    A, C, w, v = (
        doubles(model.f.matrix),
        doubles(model.g.matrix),
        model.process_noise,
        model.measurement_noise,
    )
    moves = sparse.kron(sparse.eye(steps - 1, steps, 1), np.eye(model.n)) - sparse.kron(
        sparse.eye(steps - 1, steps), A
    )
    rows = sparse.vstack([moves, sparse.kron(sparse.eye(steps), C)])
    pushed = u[:-1] @ doubles(model.B).T + doubles(model.f.offset)
    seen = y - u @ doubles(model.D).T - doubles(model.g.offset)
    upper = np.append(pushed + doubles(w.upper), seen - doubles(v.lower))
    lower = np.append(pushed + doubles(w.lower), seen - doubles(v.upper))
    scale = sparse.diags(1 / np.maximum(upper - lower, 1e-9))
    bounds = [*zip(*first, strict=True), *[(None, None)] * (model.n * (steps - 1))]
    return {
        "A_ub": sparse.vstack([scale @ rows, -scale @ rows]),
        "b_ub": np.append(scale @ upper, -scale @ lower),
        "bounds": bounds,
    }


def last_widths(model, program):
    picks = np.eye(model.n, len(program["bounds"]), len(program["bounds"]) - model.n)
    return np.array([-sum(optimize.linprog(sign * c, **program).fun for sign in (1, -1)) for c in picks])


def compare(path, steps):
    system = certify.load(path)
    model = problem_of(system).model
    _, y, u = true_run(model, steps, np.random.default_rng(0))
    initial = exact.nearest(model.initial.lower), exact.nearest(model.initial.upper)
    observer, start = certify.Observer(system, tight=True), time.process_time()
    found = list(map(observer.step, y, u))
    ours, start = (time.process_time() - start) / steps, time.process_time()
    for k in range(steps - 3, steps):
        first = found[k - WINDOW].state_lower, found[k - WINDOW].state_upper
        last_widths(model, polytope(model, y[k - WINDOW : k], u[k - WINDOW : k], first))
    afresh = (time.process_time() - start) / 3
    ratios = [
        (found[k - 1].state_upper - found[k - 1].state_lower)
        / last_widths(model, polytope(model, y[:k], u[:k], initial))
        for k in (steps // 2, steps)
    ]

    y[steps // 2 :, 0] += DRIFT * float(model.measurement_noise.width[0]) * np.arange(steps - steps // 2)
    observer = certify.Observer(system, tight=True)
    alarm = next((k for k in range(steps) if observer.step(y[k], u[k]).alarm), steps)
    late = 0
    while late < 10:
        program = polytope(model, y[: alarm - late], u[: alarm - late], initial)
        if optimize.linprog(np.zeros(len(program["bounds"])), **program).status != 2:
            break
        late += 1
    figures = f"hull {np.max(ratios):.3f}  late {late:2}  time {ours / afresh:.2f}"
    print(f"{path.stem:32} {model.n:3} states  {figures}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", help="affine plants without unknown inputs")
    parser.add_argument("--steps", type=int, default=300)
    options = parser.parse_args()
    for path in options.files:
        try:
            compare(path, options.steps)
        except (ValueError, TypeError) as error:  # no run stays in the domain, or SciPy fails
            print(f"{path.stem}: skipped: {error}")


if __name__ == "__main__":
    main()

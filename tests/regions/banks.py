"""Plants with regions, and their true runs, written out by hand."""

from functools import cache

import numpy as np
from helpers import problem_of

from certify.api import pipeline
from certify.solving.settings import Settings

# Only the product w·b shows b, so nothing does at w = 0.
BY_INPUT = {
    "states": "[a, b]",
    "inputs": "[w]",
    "outputs": "[y]",
    "f": "{a: 0.5*a + w*b, b: b}",
    "g": "[a]",
    "domain": "{a: [-8, 8], b: [-1, 1], w: [-3, 3]}",
    "process_noise": "{a: 0.01, b: 0.001}",
    "measurement_noise": 0.02,
    "regions": "{w: [0.5, 1, 3]}",
}
LATE = BY_INPUT | {"delays": "{w: 2}"}
# The sensor reads −2 s + 1, and s selects the region.
BY_STATE = {
    "states": "[a, b, s]",
    "inputs": "[push]",
    "outputs": "[y, z]",
    "f": "{a: 0.5*a + s*b, b: b, s: push}",
    "g": "[a, 1 - 2*s]",
    "domain": "{a: [-8, 8], b: [-1, 1], s: [-3, 3]}",
    "process_noise": "{a: 0.01, b: 0.001, s: 0}",
    "measurement_noise": 0.02,
    "regions": "{s: [1, 2, 3]}",
}
PLANTS = {"input": BY_INPUT, "late": LATE, "state": BY_STATE}


@cache
def bank(name):
    return pipeline.designed(problem_of(**PLANTS[name]), Settings("direct"))


def true_run(name, course, seed):
    """x, y, and the signal that selects the region, a row for each step. All noise is at its ends."""
    random = np.random.default_rng(seed)
    a, b, s, xs, ys, selecting = 0.0, random.uniform(-0.8, 0.8), 0.0, [], [], []
    acting = np.concatenate([[3, -3], course]) if name == "late" else course
    for k in range(len(course)):
        w, drift, v, other = random.choice([-1, 1], 4) * (1 - 1e-9)
        xs.append([a, b, s] if name == "state" else [a, b])
        ys.append([a + 0.02 * v, 1 - 2 * s + 0.02 * other] if name == "state" else [a + 0.02 * v])
        selecting.append(s if name == "state" else course[k])
        a, b, s = 0.5 * a + (s if name == "state" else acting[k]) * b + 0.01 * w, b + 0.001 * drift, course[k]
    return np.array(xs), np.array(ys), np.array(selecting)

"""Plants and healthy logs for the running observer, and the filter that its step is timed against."""

import statistics
import subprocess
import sys
import time

import inputs
import numpy as np
from zonotope import ORDER

import certify
from certify.arithmetic import exact
from certify.formulas import sampling
from certify.loading.systems import system_file
from certify.simulation import trace

HEATERS = """\
f: [-0.0054*x1 + 0.0011*(x2 - x1), -0.0054*x2 + 0.0011*(x1 - x2), (x1 - x3)/15.4, (x2 - x4)/15.4]
B: [[0.32, 0], [0, 0.17], [0, 0], [0, 0]]
g: [x3, x4]
discretize: {method: zoh, dt: 1}
initial: 2.5
process_noise: 0.02
measurement_noise: 0.4
"""


def _linear(path, seed, states, sensors, radius):
    """Write a random plant with one input and this spectral radius."""
    generator = np.random.default_rng(seed)
    A, B, C = (generator.normal(size=shape) for shape in ((states, states), (states, 1), (sensors, states)))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    lines = (f"{name}: {matrix.round(3).tolist()}\n" for name, matrix in zip("ABC", (A, B, C), strict=True))
    path.write_text("".join(lines) + inputs.BOXES)
    return path


def random(folder):
    """Its modes fade in a few steps, so its taps are short."""
    return _linear(folder / "random.yaml", seed=0, states=4, sensors=2, radius=0.9)


def heaters(folder):
    """Two heaters with lagging sensors. They are slow, so the window and the alarm taps are long."""
    path = folder / "heaters.yaml"
    path.write_text(HEATERS)
    return path


def three_sensors(folder):
    """Six states that fade slowly, as a rig's do, so that a missing sample matters."""
    return _linear(folder / "three_sensors.yaml", seed=1, states=6, sensors=3, radius=0.95)


def with_holes(log, name, is_missing):
    """A copy of a log whose last three columns are blank where `is_missing(rows)` says."""
    header, path = log.read_text().partition("\n")[0], log.with_name(f"{name}.csv")
    cells = np.loadtxt(log, str, delimiter=",", skiprows=1)
    cells[:, -3:][is_missing(len(cells))] = ""
    np.savetxt(path, cells, "%s", ",", header=header, comments="")
    return path


def simulated(system, folder, rows):
    """A log of the file's own run, made so long."""
    longer, log = folder / f"{system.stem}.{rows}.yaml", folder / f"{system.stem}.{rows}.csv"
    lines = [line for line in system.read_text().splitlines() if not line.startswith("simulation: {")]
    longer.write_text("\n".join([*lines, f"simulation: {{steps: {rows}}}", ""]))
    model, scenario = (problem := system_file.load(longer)).model, problem.scenario
    run = trace.longest_run(model, scenario, rows)
    table = np.array([np.vstack([sample.u, sample.y])[:, 0] for sample in run])
    assert len(table) == rows, "the run left the domain"
    np.savetxt(log, table, "%.17g", ",", header=",".join([*model.inputs, *model.outputs]), comments="")
    return log


def designed(path, folder=None):
    result = (folder or path.parent) / f"{path.stem}.designed.yaml"
    if not result.exists():
        command = [sys.executable, "-m", "certify", "design", path, "-o", result]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return result


def samples(model, rows):
    """[u, y] of a run with random inputs and noise, and with no unknown input."""
    generator = np.random.default_rng(0)

    def within(box):
        lower, upper = exact.nearest(box.lower), exact.nearest(box.upper)
        return generator.uniform(lower, upper, (rows, len(lower)))

    u, x = generator.uniform(-1, 1, (rows, len(model.inputs))), np.empty((rows + 1, model.n))
    x[0] = exact.nearest(model.initial.middle)
    drive = u @ exact.nearest(model.B).T + within(model.process_noise) + exact.nearest(model.f.offset)
    for k in range(rows):
        x[k + 1] = model.f.doubles.dot(x[k]) + drive[k]
        for row, formula in model.f.remainder.items():
            x[k + 1, row] += sampling.approximate(formula, x[k])
    y = x[:-1] @ model.g.doubles.T + u @ exact.nearest(model.D).T + exact.nearest(model.g.offset)
    for row, formula in model.g.remainder.items():
        y[:, row] += sampling.approximate(formula, x[:-1].T)
    return u, y + 0.99 * within(model.measurement_noise)


def healthy(system, folder, rows):
    model, path = system_file.load(system).model, folder / f"{system.stem}.{rows}.csv"
    header = ",".join([*model.inputs, *model.outputs])
    np.savetxt(path, np.hstack(samples(model, rows)), "%.6f", ",", header=header, comments="")
    return path


class Zonotopes:
    """zonotope.py's filter for a linear plant with centred noise, with all that it does not need left out."""

    def __init__(self, model):
        self.A, self.B, self.C = model.f.doubles, exact.nearest(model.B), model.g.doubles
        self.W, self.v = (
            np.diag(exact.nearest(model.process_noise.upper)),
            exact.nearest(model.measurement_noise.upper),
        )
        self.R = np.diag(self.v**2)
        self.centre = exact.nearest(model.initial.middle)
        self.generators = np.diag(exact.nearest(model.initial.width) / 2)

    def step(self, y, u):
        seen = self.C.dot(self.generators)
        gain = np.linalg.solve(seen.dot(seen.T) + self.R, seen.dot(self.generators.T)).T
        centre = self.centre + gain.dot(y - self.C.dot(self.centre))
        generators = np.concatenate([self.generators - gain.dot(seen), gain * self.v], axis=1)
        radius = np.abs(generators).sum(axis=1)
        self.centre = self.A.dot(centre) + self.B.dot(u)
        self.generators = self.reduced(np.concatenate([self.A.dot(generators), self.W], axis=1))
        return centre - radius, centre + radius

    @staticmethod
    def reduced(generators):
        n, count = generators.shape
        if count <= ORDER * n:
            return generators
        size, boxed = np.abs(generators), count - (ORDER - 1) * n
        order = (size.sum(axis=0) - size.max(axis=0)).argsort()
        box = np.diag(size.take(order[:boxed], axis=1).sum(axis=1))
        return np.concatenate([generators.take(order[boxed:], axis=1), box], axis=1)


def against_zonotopes(system, steps=300, rounds=15):
    """The time of `Observer.step` over the filter's. They take turns, and the first turns are not timed."""
    model = system_file.load(system).model
    (u, y), ratios = samples(model, steps * rounds), []
    both = certify.Observer(certify.load(system)), Zonotopes(model)
    for rows in np.split(np.arange(steps * rounds), rounds):
        times = [time.process_time()]
        for running in both:
            for k in rows:
                running.step(y[k], u[k])
            times.append(time.process_time())
        ratios.append((times[1] - times[0]) / (times[2] - times[1]))
    return statistics.median(ratios[3:])

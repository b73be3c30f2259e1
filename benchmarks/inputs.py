"""Seeded inputs for the benchmarks."""

import numpy as np
from scipy import io, sparse

BOXES = "initial: 1\nprocess_noise: 0.01\nmeasurement_noise: 0.05\n"


def stable(n, seed=0, radius=0.9):
    """A dense matrix with both signs and ρ(|A|) = radius."""
    A = np.random.default_rng(seed).uniform(-1, 1, (n, n))
    return A * radius / np.abs(np.linalg.eigvals(np.abs(A))).max()


def _system(path, A, n):
    path.write_text(f"A: {A}\nC: {[1] + [0] * (n - 1)}\nG: {[0.01] + [0] * (n - 1)}\nH: 1\n{BOXES}")
    return path


def dense(folder, n, inline=False):
    np.save(folder / f"dense{n}.npy", stable(n))
    A = stable(n).tolist() if inline else f"{{file: dense{n}.npy}}"
    return _system(folder / f"dense{n}.yaml", A, n)


def banded(folder, n):
    random = np.random.default_rng(0)
    bands = [random.uniform(-0.18, 0.18, n - abs(k)) for k in range(-2, 3)]
    io.savemat(folder / f"banded{n}.mat", {"A": sparse.diags(bands, range(-2, 3), format="csc")})
    return _system(folder / f"banded{n}.yaml", f"{{file: banded{n}.mat}}", n)


def many(folder, count):
    """Systems of two to five states. Every other one is nonlinear."""
    folder = folder / f"many{count}"
    folder.mkdir()
    for k in range(count):
        n = 2 + k // 2 % 4
        path = _system(folder / f"{k:04}.yaml", stable(n, k, 0.6).round(3).tolist(), n)
        if k % 2:
            terms = ["0.05*sin(x2)", "0.1*tanh(x1)"] + ["0"] * (n - 2)
            path.write_text(f"{path.read_text()}f: [{', '.join(terms)}]\n")
    return folder


def log(folder, rows):
    """A motor at rest, as systems/dc_motor.yaml sees it through an offset."""
    random, path = np.random.default_rng(0), folder / f"log{rows}.csv"
    samples = np.column_stack([np.zeros(rows), 0.3 + random.uniform(-0.01, 0.01, rows)])
    np.savetxt(path, samples, "%.6f", ",", header="voltage,ammeter", comments="")
    return path

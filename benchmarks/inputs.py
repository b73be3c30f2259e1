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


def dense_with_a_healthy_sensor(folder, n):
    """The unknown input does not take the second sensor, so alarms are sought."""
    np.save(folder / f"dense{n}.npy", stable(n))
    path, C = folder / f"healthy{n}.yaml", np.eye(2, n, dtype=int).tolist()
    path.write_text(f"A: {{file: dense{n}.npy}}\nC: {C}\nG: {[0.01] + [0] * (n - 1)}\nH: [1, 0]\n{BOXES}")
    return path


def banded(folder, n):
    random = np.random.default_rng(0)
    bands = [random.uniform(-0.18, 0.18, n - abs(k)) for k in range(-2, 3)]
    io.savemat(folder / f"banded{n}.mat", {"A": sparse.diags(bands, range(-2, 3), format="csc")})
    return _system(folder / f"banded{n}.yaml", f"{{file: banded{n}.mat}}", n)


def rod(folder, n, continuous):
    """Heat flows along a rod with a sensor on every fourth cell. It is curved, or has a tolerance."""
    cells, rows = [f"T{i}" for i in range(n)], []
    for i, cell in enumerate(cells):
        flows = " + ".join(f"k*({cells[j]} - {cell})" for j in (i - 1, i + 1) if 0 <= j < n)
        rows.append(f"{flows} - 0.02*{cell} " + (f"- 0.01*tanh({cell})" if continuous else f"+ {cell}"))
    rows[0] += " + 0.1*u"
    rows[n // 2] += " + 0.1*d"
    domain = {cell: [-20, 20] for cell in cells} | {"u": [-1, 1], "d": [-1, 1]}
    keys = {"states": cells, "inputs": ["u"], "unknown_inputs": ["d"], "f": rows, "g": cells[::4]}
    keys |= {"parameters": {"k": 0.2 if continuous else "0.2 ± 5%"}, "domain": domain, "observer": "best"}
    keys |= {"initial": 1, "process_noise": 0.001, "measurement_noise": 0.01}
    if continuous:
        keys["discretize"] = {"method": "zoh", "dt": 1}
    path = folder / f"rod{n}.yaml"
    path.write_text("".join(f"{key}: {value}\n" for key, value in keys.items()), encoding="utf-8")
    return path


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

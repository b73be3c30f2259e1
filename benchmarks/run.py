"""Time and memory, each as a ratio to a baseline of the same run: python3 run.py python benchmarks/run.py

Name some of the sections below to run only those. `scaling` also redraws docs/scaling.png.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import inputs
import logs as long_logs
import numpy as np
import plain
from matplotlib.figure import Figure

import certify
from certify.proof import inequalities
from certify.proof.certificate import Condition

HERE = Path(__file__).resolve().parent
SYSTEMS = HERE.parent / "systems"
CERTIFY = [sys.executable, "-m", "certify"]
PLAIN = [sys.executable, HERE / "plain.py"]


def measure(command, repeats=3):
    """The median seconds and peak MB of the whole process."""
    words = [sys.executable, HERE / "measure.py", *map(str, command)]
    runs = [subprocess.check_output(words, text=True).split() for _ in range(repeats)]
    return [statistics.median(map(float, column)) for column in zip(*runs, strict=True)]


def unit():
    return measure([sys.executable, "-c", "import cvxpy"])[0]


def row(work, command, target="", repeats=3):
    """Prints the row, and returns the peak MB."""
    baseline, (seconds, memory) = unit(), measure([*CERTIFY, *command], repeats)
    print(f"| {work} | {seconds / baseline:.2f} units | {memory:.0f} MB | {target} |", flush=True)
    return memory


def commands(folder):
    small, saved = SYSTEMS / "heated_zones.yaml", folder / "saved.json"
    row("small nonlinear system: three SDPs, check, simulation", [small], "2 units", 5)
    row("the same, with `--report`", [small, "--report", folder / "a.pdf", "--certificate", saved])
    row("`verify` of its certificate", ["verify", saved])
    row("`certify --help`", ["--help"], "0.2 units", 5)
    row("`design` for 3 states", ["design", SYSTEMS / "actuator_fault.yaml"])
    taps = ["design", SYSTEMS / "actuator_fault.yaml", "--observer", "taps", "--certificate", saved]
    row("the same, for taps alone", taps, repeats=1)
    row("`verify` of its taps, floor and alarms", ["verify", saved], "2 units")


def sizes(folder):
    plants = {
        "dense, 40 states": inputs.dense(folder, 40),
        "the same, with a healthy sensor": inputs.dense_with_a_healthy_sensor(folder, 40),
    }
    theirs, _ = measure([*PLAIN, folder / "dense40.npy"])
    for work, path in plants.items():
        ours, memory = measure([*CERTIFY, path])
        print(f"| {work} | {ours / theirs:.2f} × the plain script | {memory:.0f} MB | 0.33 × |", flush=True)
    row("dense, 50 states", [inputs.dense(folder, 50)])
    row("dense, 500 states", [inputs.dense(folder, 500)], "8 units, 1 GB")
    row("dense, 500 states, typed into the YAML", [inputs.dense(folder, 500, inline=True)], "8 units, 1 GB")
    small = row("banded, 200 states", [inputs.banded(folder, 200)])
    large = row("banded, 2,000 states", [inputs.banded(folder, 2000)], "30 units, 2 GB", 1)
    print(f"| banded, 2,000 states against 200 | | {large / small:.2f} × | 2.5 × |", flush=True)


def limits(folder):
    small, large = inputs.rod(folder, 40, continuous=False), inputs.rod(folder, 100, continuous=True)
    for work, path in ("40 states with a tolerance", small), ("an equation of 100 states", large):
        seconds, memory = measure([*CERTIFY, "design", path], 1)
        print(f"| `design`, {work} | {seconds:.1f} s | {memory:.0f} MB | 15 s |", flush=True)
    for name, words in ("`design`", ["design"]), ("`certify`", []):
        baseline, (seconds, memory) = unit(), measure([*CERTIFY, *words, large, "--time-limit", 5], 1)
        overrun = f"{(seconds - 5) / baseline:.2f} units over"
        print(f"| {name} on the latter, `--time-limit 5` | {overrun} | {memory:.0f} MB | 15 units |")


def folders(folder):
    row("folder of 10 small systems", [inputs.many(folder, 10)])
    row("folder of 100 small systems", [inputs.many(folder, 100)], "10 units")


@contextmanager
def cluster(folder, workers):
    """The address of a Dask cluster on this machine."""
    from distributed import Client

    dask, found_at = [sys.executable, "-m", "dask"], ["--scheduler-file", str(folder / "scheduler.json")]
    local = [*found_at, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = ["scheduler", "--port", "0"], ["worker", "--nworkers", str(workers), "--nthreads", "1"]
    started = [subprocess.Popen([*dask, *words, *local], stderr=subprocess.DEVNULL) for words in commands]
    try:
        with Client(scheduler_file=found_at[1]) as client:
            client.wait_for_workers(workers)
            address = client.scheduler.address
        yield address
    finally:
        for process in reversed(started):
            process.terminate()
            process.wait()


def sweeps(folder):
    grid = ["--vary", "process_noise=0.001:0.01:40", "--vary", "measurement_noise=0.01:0.1:25"]
    points = [*CERTIFY, "sweep", SYSTEMS / "dc_motor.yaml", *grid]
    designs = [*points[:-4], "--design", "--vary", "measurement_noise=0.01:0.1:100"]
    row("`sweep`, 1,000 points", points[len(CERTIFY) :], "30 units", 1)
    for work, command in ("1,000 points", points), ("100 designs", designs):
        (one, _), (two, _) = (measure([*command, "--jobs", jobs], 1) for jobs in (1, 2))
        with cluster(folder, 2) as address:
            remote, _ = measure([*command, "--scheduler", address], 1)
        print(f"| {work}, two workers | {one / two:.2f} × as fast as one | | 1.7 × |")
        print(f"| {work}, a cluster of two | {remote / two:.2f} × the local pool | | 1.3 × |", flush=True)


def logs(folder):
    def observe(system, log):
        return ["observe", system, log, "-o", folder / "boxes.csv"]

    motor, heaters = SYSTEMS / "dc_motor.yaml", long_logs.designed(long_logs.heaters(folder))
    for rows, target in (100_000, ""), (1_000_000, "8 units, the memory of 100,000"):
        row(f"`observe`, {rows:,} rows, SISIO", observe(motor, inputs.log(folder, rows)), target, 1)
        for name, system in ("random", long_logs.designed(long_logs.random(folder))), ("slow", heaters):
            words = observe(system, long_logs.healthy(system, folder, rows))
            row(f"`observe`, {rows:,} rows, 4 states, {name} and designed", words, target, 1)
    tanks = long_logs.designed(SYSTEMS / "draining_tanks.yaml", folder)
    for name, system in ("SISIO", SYSTEMS / "heated_zones.yaml"), ("designed", tanks):
        words = observe(system, long_logs.healthy(system, folder, 100_000))
        row(f"`observe`, 100,000 rows, nonlinear, {name}", words, "8.6 units", 1)


def brought(folder):
    """What users bring: the README's example, nonlinear plants, and logs with holes or a fault."""

    def second_run(work, system, log, *flags, target=""):
        words = ["observe", system, log, "-o", folder / "boxes.csv", *flags]
        measure([*CERTIFY, *words], 1)  # it leaves its build in the cache
        row(f"`observe`, {work}", words, target, 1)

    os.environ["XDG_CACHE_HOME"], lorenz = str(folder), SYSTEMS / "lorenz.yaml"
    row("the README's example: design, proof and simulation", [SYSTEMS / "spring.yaml"])
    row("`design`, Lorenz's system", ["design", lorenz], "25 units", 1)
    row("`design`, a motor in two regions", ["design", SYSTEMS / "magnet_motor.yaml"], "25 units", 1)
    stored, log = long_logs.designed(lorenz, folder), long_logs.simulated(lorenz, folder, 50_000)
    second_run("Lorenz's system, 50,000 rows", stored, log)
    second_run("the same, `--zonotope`", lorenz, log, "--zonotope", target="6 units")
    short = long_logs.simulated(lorenz, folder, 2000)
    second_run("2,000 of them, `--tight`", stored, short, "--tight", target="15 units")

    rig = long_logs.designed(long_logs.three_sensors(folder))
    log = long_logs.healthy(rig, folder, 100_000)
    for name, is_missing in {
        "1% of cells blank": lambda rows: np.random.default_rng(0).random((rows, 3)) < 0.01,
        "sensors at every 1st, 7th and 10th row": lambda rows: np.arange(rows)[:, None] % [1, 7, 10] > 0,
    }.items():
        holes = long_logs.with_holes(log, "holes", is_missing)
        second_run(f"6 states, 100,000 rows, {name}", rig, holes, target="10 units")
    biased = long_logs.healthy(rig, folder, 20_000), "--inject", "y1=bias:3@100"
    second_run("6 states, 20,000 rows, a lasting bias", rig, *biased, target="10 units")


def observer(folder):
    random, steps = np.random.default_rng(0), 200
    A, B, C = inputs.stable(4, radius=0.7), random.normal(size=(4, 1)), random.normal(size=(2, 4))
    G, H = 0.02 * random.normal(size=(4, 2)), np.array([[1, 0.2], [-0.3, 1]])
    system = certify.System(A=A, B=B, C=C, G=G, H=H, initial=1, process_noise=0.01, measurement_noise=0.05)
    for runs, target in (1000, "2 ×"), (10_000, ""):
        y, u, ratios = random.normal(size=(steps, 2, runs)), random.normal(size=(steps, 1, runs)), []
        for _ in range(9):
            running, start = certify.Observer(system, runs=runs), time.perf_counter()
            for k in range(steps):
                estimate = running.step(y[k].T, u[k].T)
            middle = time.perf_counter()
            lower, _ = plain.observe(A, B, C, G, H, 0.01, 0.05, y[:-1], u[:-1])
            ratios.append((middle - start) / (time.perf_counter() - middle))
        np.testing.assert_allclose(estimate.state_lower.T, lower, atol=1e-9)
        print(f"| observer, {runs:,} runs | {statistics.median(ratios):.2f} × a plain loop | | {target} |")
    for name, path in ("random", long_logs.random(folder)), ("slow", long_logs.heaters(folder)):
        stored = long_logs.designed(path)
        for language, native in ("NumPy", "never"), ("C", "always"):
            with patch.dict(os.environ, CERTIFY_NATIVE=native, XDG_CACHE_HOME=str(folder)):
                ratio = long_logs.against_zonotopes(stored)
            work = f"`Observer.step` in {language}, 4 states, {name} and designed"
            print(f"| {work} | {ratio:.2f} × a zonotopic filter | | 1 × |")


def scaling(folder):
    baseline, figure = unit(), Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    for label, style, counts, command in (
        ("certify: proved, checked and simulated", "k-o", (2, 5, 12, 20, 40, 60, 100, 200, 500), CERTIFY),
        ("plain cvxpy script: (iii) alone, unchecked", "k--s", (2, 5, 12, 20, 40, 60), PLAIN),
    ):
        paths = [
            inputs.dense(folder, n).with_suffix(".yaml" if command is CERTIFY else ".npy") for n in counts
        ]
        times = [measure([*command, path], 1)[0] / baseline for path in paths]
        ax.loglog(
            counts,
            times,
            style,
            label=label,
            markersize=4,
            fillstyle="full" if command is CERTIFY else "none",
        )
    ax.set(xlabel="states (dense)", ylabel="time, in units of import cvxpy")
    ax.legend(frameon=False, loc="upper left")
    figure.savefig(HERE.parent / "docs" / "scaling.png", dpi=130, metadata={"Software": None})


def honesty(folder):
    optimal = failed = 0
    for seed in range(100):
        M = np.abs(inputs.stable(2 + seed % 7, seed))
        status, P, Gamma, decay = plain.solve_iii(M, np.full(len(M), 0.02))
        optimal += status == "optimal"
        failed += (
            status == "optimal" and inequalities.lmi_fault(M, Condition(True, P, Gamma, decay)) is not None
        )
    print(
        f"\nOf the plain script's {optimal} `optimal` answers on 100 systems, {failed} fail the exact check."
    )


SECTIONS = {
    section.__name__: section
    for section in (commands, sizes, limits, folders, sweeps, logs, brought, observer, scaling, honesty)
}

if __name__ == "__main__":
    print(f"One unit is {unit():.2f} s, on {os.cpu_count()} cores.\n")
    print("| work | time | peak memory | target |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or SECTIONS:
            SECTIONS[name](Path(scratch))

"""The exported step against `Observer.step`, and its size on a Cortex-M4 if a cross-compiler is there.

python3 run.py python benchmarks/exported.py [FILE...]
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import inputs
import numpy as np

import certify

ROWS, ROUNDS = 2000, 50
CORTEX_M = [
    "arm-none-eabi-gcc",
    "-mcpu=cortex-m4",
    "-mthumb",
    "-Os",
    "-std=c99",
    "-Wall",
    "-Wextra",
    "-Werror",
]
TIMER = """
#include "plant.h"
#include <stdio.h>
#include <time.h>

static double rows[ROWS][plant_OUTPUTS + plant_INPUTS];
static plant_state state;

int main(void)
{
    const size_t count = fread(rows, sizeof rows[0], ROWS, stdin);
    const clock_t start = clock();
    int alarms = 0;
    for (int round = 0; round < ROUNDS; round++) {
        plant_init(&state);
        for (size_t k = 0; k < count; k++) {
            plant_estimate estimate;
            plant_step(&state, rows[k], rows[k] + plant_OUTPUTS, &estimate);
            alarms += estimate.alarm;
        }
    }
    printf("%g\\n", (double)(clock() - start) / CLOCKS_PER_SEC / ROUNDS / (double)count);
    return alarms > 0;
}
"""


def four_states():
    random = np.random.default_rng(0)
    keys = {"A": inputs.stable(4), "B": random.normal(size=(4, 1)), "C": random.normal(size=(2, 4))}
    boxes = {"initial": 1, "process_noise": 0.01, "measurement_noise": 0.05}
    return certify.System(name="4 states, designed", **keys, **boxes, simulation={"steps": ROWS})


def on_cortex_m(folder):
    if not shutil.which(CORTEX_M[0]):
        return "no cross-compiler"
    subprocess.run([*CORTEX_M, "-c", "plant.c"], cwd=folder, check=True)
    sizes = subprocess.check_output(["arm-none-eabi-size", "-A", "plant.o"], cwd=folder, text=True)
    parts = {line.split()[0]: int(line.split()[1]) for line in sizes.splitlines() if line.startswith(".")}
    return f"{parts['.text'] / 1000:.1f} kB of code, {parts['.rodata'] / 1000:.1f} kB of tables"


def compare(system, folder):
    result = certify.design(system)
    certify.export(result, folder / "plant.c")
    (folder / "timer.c").write_text(TIMER)
    sizes = f"-DROWS={ROWS}", f"-DROUNDS={ROUNDS}"
    subprocess.run(["cc", "-O2", *sizes, "plant.c", "timer.c", "-lm", "-o", "timer"], cwd=folder, check=True)
    run, observer = certify.simulate(result.system), certify.Observer(result)
    start = time.process_time()
    for y, u in zip(run.y, run.u, strict=True):
        observer.step(y, u)
    in_python = (time.process_time() - start) / len(run.y)
    in_c = float(subprocess.check_output([folder / "timer"], input=np.hstack([run.y, run.u]).tobytes()))
    state = (folder / "plant.h").read_text(encoding="utf-8").partition("Memory: ")[2].split()[0]
    speed = f"{1e6 * in_c:.2f} µs, {in_python / in_c:.0f} ×"
    print(
        f"| {result.name} | {result.observer} | {speed} | {on_cortex_m(folder)} | {state} bytes |", flush=True
    )


if __name__ == "__main__":
    print(
        "| plant | observer | a step in C, and against Python | on a Cortex-M4 | state |\n"
        + "| --- " * 5
        + "|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for plant in map(certify.load, sys.argv[1:]) if sys.argv[1:] else [four_states()]:
            compare(plant, Path(scratch))

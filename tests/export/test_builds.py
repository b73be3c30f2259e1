"""Under any flag or processor mode, the C is refused, or is unaffected, or fails closed."""

import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from compiled import STRICT
from helpers import BOXES

import certify

DRIVER = Path(__file__).with_name("driver.c")
# Missing samples, an input with no range, and glitches: all that needs NaN or infinity.
ROWS = np.zeros((40, 2))
ROWS[5:8], ROWS[12, 1], ROWS[20, 0], ROWS[30, 0] = np.nan, np.nan, np.inf, 1e308


def needs(compiler):
    if shutil.which(compiler) is None:
        pytest.skip(f"{compiler} is not on the PATH")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("builds")
    system = certify.System(A=0.9, B=1, C=1, **BOXES, observer={"kind": "window", "L": 0.2, "steps": 3})
    certify.export(system, folder / "plant.c", alarms=2)
    return folder


def built(folder, compiler, flags, main=DRIVER):
    needs(compiler)
    words = [compiler, *flags, f"-I{folder}", folder / "plant.c", main, "-lm", "-o", folder / "plant"]
    return subprocess.run(words, capture_output=True, text=True)


def estimates(folder, compiler, flags):
    done = built(folder, compiler, flags)
    assert done.returncode == 0, done.stderr
    output = subprocess.run([folder / "plant"], input=ROWS.tobytes(), capture_output=True, check=True).stdout
    return np.frombuffer(output)[1:].reshape(len(ROWS), 4)


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("clang", "-ffp-model=fast"),
        ("clang", "-funsafe-math-optimizations"),
        ("clang", "-fassociative-math -fno-signed-zeros -fno-trapping-math"),
        ("clang", "-freciprocal-math"),
        ("clang", "-ffast-math -fno-finite-math-only"),
        ("gcc", "-Ofast"),
        ("gcc", "-funsafe-math-optimizations"),
        ("gcc", "-freciprocal-math"),
    ],
)
def test_fast_math_is_refused(folder, compiler, flags):
    done = built(folder, compiler, ["-w", "-fsyntax-only", *flags.split()])
    assert done.returncode and "Fast math" in done.stderr


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("clang", "-fno-honor-nans"),
        ("clang", "-fno-honor-infinities"),
        # As on a compiler that has neither the macros nor the pragma.
        ("clang", "-fassociative-math -fno-signed-zeros -fno-trapping-math -U__clang__"),
        ("clang", "-freciprocal-math -U__clang__"),
        ("gcc", "-fassociative-math -fno-signed-zeros -fno-trapping-math -U__ASSOCIATIVE_MATH__"),
        ("gcc", "-freciprocal-math -U__RECIPROCAL_MATH__"),
        ("gcc", "-ffinite-math-only -U__FINITE_MATH_ONLY__ -flto"),
    ],
)
def test_what_no_macro_tells_fails_closed(folder, compiler, flags):
    assert (estimates(folder, compiler, ["-w", "-O1", *flags.split()]) == [-np.inf, np.inf, 1, 0]).all()


def test_sound_builds_agree_and_pass_the_check(folder):
    plain = estimates(folder, "gcc", [*STRICT, "-O0"])
    assert not plain[:20, 2].any() and plain[:20, 3].all() and np.isfinite(plain[:5]).all()
    for compiler, flags in ("clang", ["-O2"]), ("gcc", ["-O2", "-flto"]):
        assert estimates(folder, compiler, [*STRICT, *flags]) == pytest.approx(plain)


MODES = """
#include "plant.h"
#include <stdio.h>
#include <xmmintrin.h>

static plant_state state;

static void step(void)
{
    const double zero[1] = {0};
    plant_estimate e;
    plant_step(&state, zero, zero, &e);
    printf("%d%d%d ", plant_arithmetic_is_sound(), e.alarm, e.trusted);
}

int main(void)
{
    const unsigned usual = _mm_getcsr(), modes[] = {0x8000, 0x40, 0x2000, 0x4000, 0x6000};
    for (int m = 0; m < 5; m++) {
        plant_init(&state);
        step();
        _mm_setcsr(usual | modes[m]);
        step();
        _mm_setcsr(usual);
        step();
        _mm_setcsr(usual | modes[m]);
        plant_init(&state);
        _mm_setcsr(usual);
        step();
    }
    return 0;
}
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it sets an x86 register")
def test_a_bad_mode_at_any_time_holds_until_the_next_init(folder):
    """Flush to zero, subnormals are zero, and the three other roundings."""
    (folder / "modes.c").write_text(MODES)
    assert built(folder, "gcc", ["-O1"], folder / "modes.c").returncode == 0
    assert subprocess.check_output([folder / "plant"], text=True).split() == ["101", "010", "110", "110"] * 5

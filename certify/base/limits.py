"""Limits on input, well above real use. docs/system-file.md lists them."""

from certify.base.errors import InputError

SYSTEM_FILE_BYTES = 16_000_000
MATRIX_FILE_BYTES = 256_000_000
CERTIFICATE_BYTES = 1_000_000_000
LOG_LINE_CHARACTERS = 1_000_000
LOG_FILE_BYTES = 1_000_000_000  # of a log that is not text, packed or unpacked
LOG_GAP_STEPS = 100_000  # each is bridged in turn
SAMPLE = 1e100  # the size of a logged value; a larger one could overflow the observer
YAML_DEPTH = 30
YAML_ENTRIES = 50_000  # in one list or mapping
YAML_VALUES = 1_000_000  # with aliases expanded
COMPONENTS = 4000  # states, inputs, unknown inputs or outputs
FORMULA_CHARACTERS = 200_000
FORMULA_PARTS = 10_000
FORMULA_DEPTH = 60
EXPONENT = 1000
NUMBER_BITS = 60_000
STEPS = 1_000_000
RUNS = 10_000
SIMULATED_VALUES = 1_000_000_000  # steps × runs × states
WINDOW_STEPS = 32_768
WINDOW_WORK = 700_000_000_000  # steps × states³
NONLINEAR_WINDOW_VALUES = 25_000_000  # steps × states²
TAPS_STEPS = 8192
TAPS_VALUES = 4_000_000  # steps × states²
DELAY_STEPS = 200
TABLE_POINTS = 2000
SETTLING_STEPS = 100_000
EXPORT_BYTES = 64_000_000  # of constant tables in C
REGIONS = 256
CELLS, QUADRATIC_STATES = 1024, 24  # of a quadratic observer; the states count the added ones
SWEEP_POINTS = 100_000


def enforce(value: int, limit: int, what: str, remedy: str) -> None:
    if value > limit:
        raise InputError(f"{what} is {value:,}, over the limit of {limit:,}; {remedy}", "limit")


def longest_window(states: int, affine: bool) -> int:
    stored = WINDOW_STEPS if affine else NONLINEAR_WINDOW_VALUES // states**2
    return max(1, min(WINDOW_STEPS, WINDOW_WORK // states**3, stored))


def longest_taps(states: int) -> int:
    return max(1, min(TAPS_STEPS, TAPS_VALUES // states**2))

"""One C file that holds an export and the driver, and the key under which its build is kept."""

import hashlib
from functools import cache
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from certify.base.errors import InputError
from certify.proof.format import model_format
from certify.runtime.common import duals
from certify.runtime.common.readings import Readings
from certify.runtime.parts import RuntimeParts
from certify.runtime.zonotope.plant import FilterPlant
from certify.version import VERSION

if TYPE_CHECKING:  # a run that finds its build writes no C
    from certify.runtime.c.export import Export

PREFIX = "native"
MOST_TABLE_BYTES = 16 << 20  # more would take a compiler too long


@cache
def _release() -> bytes:
    """A digest of the package's own code, since installs of one version may differ."""
    hasher, package = hashlib.sha256(VERSION.encode()), Path(__file__).parents[2]
    for path in sorted(package.rglob("*.*")):
        if path.suffix in (".py", ".c", ".h"):
            hasher.update(path.read_bytes())
    return hasher.digest()


def filter_key(parts: RuntimeParts) -> bytes:
    """All that the filter's source depends on, in digests. It costs far less than the source."""
    return _release() + model_format.digest(model_format.encode(parts.bank)).encode()


def observer_key(parts: RuntimeParts) -> bytes:
    """Likewise for an observer, with its widths and its alarms."""
    hasher = hashlib.sha256(filter_key(parts))
    for each in parts, *(member for _, member in parts.members):
        certificate = each.certificate
        assert certificate.bounds is not None
        taps = [part for alarm in certificate.alarms for part in (alarm.taps.Y, alarm.taps.W)]
        for array in certificate.bounds.state_width, *taps:
            hasher.update(repr(array.shape).encode() + np.asarray(array, dtype=float).tobytes())
    return hasher.digest()


@np.errstate(all="ignore")
def of_an_observer(parts: RuntimeParts) -> str | None:
    """The source. None if its tables would be too large, or its boxes wider than NumPy's on complete rows."""
    from certify.runtime.c import program
    from certify.runtime.c.writers.window import LATE_START

    if not isinstance(Readings(parts.inputs, 1).prompt, duals.DualRows):
        return None
    try:
        # A PC has room to run every alarm from the first step, and for the whole filter across gaps.
        export = program.written(parts, most_start_weights=np.inf, most_filter_bytes=np.inf)
    except InputError:
        return None
    if export.observers[-1].tables.total > MOST_TABLE_BYTES:
        return None
    if any(LATE_START in member.caveats for member in export.members):
        return None
    export.slots["own_states"] = export.form.n  # NumPy needs the added states too, to take over
    return _with_the_driver(export, "observer.c")


@np.errstate(all="ignore")
def of_the_filter(parts: RuntimeParts, plant: FilterPlant) -> str | None:
    """The source. None if its tables would be too large."""
    from certify.runtime.c import program

    try:
        return _with_the_driver(program.filter_alone(parts, plant), "filter.c")
    except InputError:
        return None


def _with_the_driver(export: "Export", answers: str) -> str:
    """`answers` names the part of the driver that knows this kind of export."""
    from certify.runtime.c import assembly, program

    blank = dict.fromkeys(
        ("title", "marker", "version", "digest", "public_places", "about", "size_check"), ""
    )
    slots = export.slots | blank | {"state_types": program.state_types(export, PREFIX)}
    slots |= {"stamp": 1, "header": "math.h"}  # the header stands in this file
    frame = assembly.parts(["frame/header.h", "frame/opening.c"], export.switches)
    folder = resources.files(__package__).joinpath("parts")
    driver = (folder.joinpath(name).read_text("utf-8") for name in ("opening.c", answers, "driver.c"))
    return "\n".join(
        [
            assembly.filled(frame, PREFIX, slots),
            program.body(export, PREFIX),
            *(f"#define {switch} 1" for switch in sorted(export.switches)),
            *(assembly.filled(part, PREFIX, {}) for part in driver),
        ]
    )

"""One C file that holds an observer's export and the driver, and the key under which its build is kept."""

import hashlib
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np

from certify.base.errors import InputError
from certify.proof.format import model_format
from certify.runtime.common import duals
from certify.runtime.common.readings import Readings
from certify.runtime.parts import RuntimeParts
from certify.version import VERSION

PREFIX = "native"
GAP_FILTER = "HAS_ZONOTOPE"  # the switch of an export that stays narrow across missing samples


@cache
def _release() -> bytes:
    """A digest of the package's own code, since installs of one version may differ."""
    hasher, package = hashlib.sha256(VERSION.encode()), Path(__file__).parents[2]
    for path in sorted(package.rglob("*.*")):
        if path.suffix in (".py", ".c", ".h"):
            hasher.update(path.read_bytes())
    return hasher.digest()


def key(parts: RuntimeParts) -> bytes:
    """A digest of all that the source depends on. It costs far less than the source."""
    hasher = hashlib.sha256(_release())
    hasher.update(model_format.digest(model_format.encode(parts.bank)).encode())
    for each in parts, *(member for _, member in parts.members):
        certificate = each.certificate
        assert certificate.bounds is not None
        taps = [part for alarm in certificate.alarms for part in (alarm.taps.Y, alarm.taps.W)]
        for array in certificate.bounds.state_width, *taps:
            hasher.update(repr(array.shape).encode() + np.asarray(array, dtype=float).tobytes())
    return hasher.digest()


@np.errstate(all="ignore")
def text(parts: RuntimeParts) -> str | None:
    """The source. None if its tables would be too large, or its boxes wider than NumPy's on complete rows."""
    from certify.runtime.c import assembly, program
    from certify.runtime.c.writers.window import LATE_START

    if not isinstance(Readings(parts.inputs, 1).prompt, duals.DualRows):
        return None
    try:
        export = program.written(parts, most_start_weights=np.inf)  # every alarm runs from the first step
    except InputError:
        return None
    if any(LATE_START in member.caveats for member in export.members):
        return None
    export.slots["own_states"] = export.form.n  # NumPy needs the added states too, to take over
    blank = dict.fromkeys(
        ("title", "marker", "version", "digest", "public_places", "about", "size_check"), ""
    )
    slots = export.slots | blank | {"state_types": program.state_types(export, PREFIX)}
    slots |= {"stamp": 1, "header": "math.h"}  # the header stands in this file
    frame = assembly.parts(["frame/header.h", "frame/opening.c"], export.switches)
    driver = resources.files(__package__).joinpath("driver.c").read_text("utf-8")
    return "\n".join(
        [
            assembly.filled(frame, PREFIX, slots),
            program.body(export, PREFIX),
            *(f"#define {switch}" for switch in sorted(export.switches)),
            f"#define CARRIES_GAPS {int(GAP_FILTER in export.switches)}",
            assembly.filled(driver, PREFIX, {}),
        ]
    )

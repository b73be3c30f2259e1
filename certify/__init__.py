"""Proofs that an interval observer's error bounds stay finite.

The names in `__all__` are the public API; every module below this one is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from certify.base.errors import CertifyError, InputError, ProofError
from certify.version import VERSION

if TYPE_CHECKING:
    from certify.api.exporting import export
    from certify.api.fitting import Fit, fit
    from certify.api.functions import certify, design, simulate, verify
    from certify.api.observer import Estimate, Observer
    from certify.api.observing import Observation, observe
    from certify.api.result import Result
    from certify.api.studies.functions import Margin, Sweep, margin, sweep
    from certify.api.system import System, load
    from certify.simulation.trace import Trace

__version__ = VERSION
__all__ = [
    "CertifyError",
    "Estimate",
    "Fit",
    "InputError",
    "Margin",
    "Observation",
    "Observer",
    "ProofError",
    "Result",
    "Sweep",
    "System",
    "Trace",
    "certify",
    "design",
    "export",
    "fit",
    "load",
    "margin",
    "observe",
    "simulate",
    "sweep",
    "verify",
]

# Each is imported on first use, so that `certify --help` need not wait for NumPy.
_HOMES = {
    "api.exporting": ("export",),
    "api.fitting": ("Fit", "fit"),
    "api.functions": ("certify", "design", "simulate", "verify"),
    "api.observer": ("Estimate", "Observer"),
    "api.observing": ("Observation", "observe"),
    "api.result": ("Result",),
    "api.studies.functions": ("Margin", "Sweep", "margin", "sweep"),
    "api.system": ("System", "load"),
    "simulation.trace": ("Trace",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"certify.{module}"), name)
    raise AttributeError(f"module 'certify' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

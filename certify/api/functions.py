"""The Python API's functions. They raise `CertifyError`, and never print or exit."""

import json
import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from certify.api.result import Result, freeze, result_of
from certify.api.system import PathLike, System
from certify.base.errors import InputError, listed
from certify.observers.kinds import KINDS
from certify.proof import verification
from certify.proof.format import documents
from certify.proof.problem import Problem

if TYPE_CHECKING:
    from certify.simulation.trace import Trace


def problem_of(system: System) -> Problem:
    if not isinstance(system, System):
        raise InputError(
            f"expected a System, not {type(system).__name__}; use certify.load or certify.System", "type"
        )
    return system._problem


def seconds(time_limit: float | None) -> float | None:
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit > 0):
        raise InputError("time_limit must be a positive number of seconds, or None", "usage")
    return time_limit


def count(value: int | None, what: str) -> int | None:
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < 1
    ):
        raise InputError(f"{what} must be a positive whole number, or None", "usage")
    return None if value is None else int(value)


def certify(
    system: System,
    *,
    solver: Literal["scs", "clarabel", "direct"] = "scs",
    simulation: bool = True,
    time_limit: float | None = None,
) -> Result:
    """Prove that the observer's widths stay bounded, check the proof exactly, and simulate it.

    Parameters
    ----------
    system : System
        The plant and its observer.
    solver : {"scs", "clarabel", "direct"}
        What proposes the witnesses of the three conditions. "direct" uses the closed form, with no SDP.
    simulation : bool
        Whether to test the proved bounds on simulated runs too.
    time_limit : float or None
        Seconds for the searches, or None for no limit.

    Examples
    --------
    >>> system = System(A=0.5, C=1, G=0.2, H=1, initial=1, process_noise=0.01, measurement_noise=0.05)
    >>> result = certify(system)
    >>> result.verdict, result.bounds.state_width.round(4)
    ('certified', array([0.1333]))
    """
    from certify.api import pipeline
    from certify.solving.settings import Clock, Settings

    if solver not in ("scs", "clarabel", "direct"):
        raise InputError(f"unknown solver {solver!r}; use scs, clarabel or direct", "usage")
    settings = Settings(solver, Clock(seconds(time_limit)))
    return result_of(pipeline.certified(problem_of(system), settings, simulation), system)


def design(
    system: System,
    *,
    time_limit: float | None = 45.0,
    observer: str | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Result:
    """Find the tightest certified observer, of any kind or of the one named. The result's `system` has it.

    Parameters
    ----------
    system : System
        The plant, with any requirements that the observer should meet.
    time_limit : float or None
        Seconds for the searches, or None for no limit. Each region has this long.
    observer : str or None
        The one kind to seek, such as "gain" or "taps". None tries every kind.
    jobs : int or None
        The worker processes that design a plant's regions, or None for one on each core.
    scheduler : str or None
        The address of a Dask scheduler, whose workers then design the regions.

    Examples
    --------
    >>> result = design(System(A=1.2, C=1, initial=1, process_noise=0.01, measurement_noise=0.05))
    >>> result.observer, result.bounds.state_width.round(4)
    ('gain', array([0.1]))
    """
    from certify.api import pipeline
    from certify.solving.settings import Clock, Settings
    from certify.workers import choice

    if observer is not None and observer not in KINDS:
        raise InputError(f"unknown observer {observer!r}; use one of {listed(KINDS)}", "usage")
    clock, workers = Clock(seconds(time_limit)), count(jobs, "jobs") or choice.cores()
    settings = Settings(clock=clock, jobs=workers, scheduler=scheduler)
    certificate = pipeline.designed(problem_of(system), settings, only=observer)
    return result_of(certificate, system._with_observer(certificate))


def _saved(certificate: Result | PathLike | Mapping[str, Any]) -> documents.Saved:
    if isinstance(certificate, Result):
        content = certificate.to_json()
    elif isinstance(certificate, Mapping):
        content = json.dumps(dict(certificate), default=repr)
    elif isinstance(certificate, str) and certificate.lstrip().startswith("{"):
        content = certificate
    else:
        return documents.read(Path(certificate))
    return documents.Saved(documents.loads(content))


def verify(certificate: Result | PathLike | Mapping[str, Any], system: System | None = None) -> Result:
    """Check a certificate with no solver: a result, a JSON or PDF file, or the JSON itself.

    A claim that fails raises `ProofError`. A valid record of a failure has `passes` false.

    Parameters
    ----------
    certificate : Result, path, str or dict
        A result, the path of a JSON or PDF certificate, or the JSON as text or as a dict.
    system : System or None
        If it is given, the certificate must be for this system.

    Examples
    --------
    >>> system = System(A=0.5, C=1, initial=1, process_noise=0.01, measurement_noise=0.05)
    >>> verify(certify(system).to_json(), system).passes
    True
    """
    saved = _saved(certificate)
    problem = None if system is None else problem_of(system)
    return result_of(verification.verified(saved.document, problem, saved.pages), system)


def simulate(system: System) -> "Trace":
    """Simulate one run of the plant and its observer, as the system's `simulation` block describes it.

    Parameters
    ----------
    system : System
        The plant and its observer.

    Examples
    --------
    >>> run = simulate(System(A=0.5, C=1, initial=1, process_noise=0.01, measurement_noise=0.05))
    >>> run.y.shape, bool(((run.state_lower <= run.x) & (run.x <= run.state_upper)).all())
    ((200, 1), True)
    """
    from certify.api import pipeline

    trace = pipeline.one_run(pipeline.prove_quickly(problem_of(system)), problem_of(system))
    freeze(trace)
    return trace

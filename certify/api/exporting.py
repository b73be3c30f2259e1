"""The Python API's `export`."""

import os
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from pathlib import Path

from certify.api import pipeline
from certify.api.functions import certify, problem_of
from certify.api.result import Result, result_of
from certify.api.system import PathLike, System
from certify.base.errors import InputError
from certify.output import files
from certify.output.c import source
from certify.output.text import wording
from certify.proof.certificate import Certificate
from certify.proof.regions.claims import with_each_member
from certify.runtime.parts import RuntimeParts
from certify.runtime.zonotope.plant import learning

FIRST_BYTES = 4096


def check_paths(path: Path) -> list[Path]:
    """The source file and its header. Nobody named the header, so it replaces only an earlier export's."""
    source.prefix_of(path)
    header = path.with_suffix(".h")
    for each in path, header:
        files.check_writable(each, set())
    if os.path.isfile(header) and os.access(header, os.R_OK):
        with header.open("rb") as stream:
            start = stream.read(FIRST_BYTES)
        if start.strip() and source.MARKER.encode() not in start:
            message = "this header is no earlier export, so it is kept; move it, or choose another name"
            raise InputError(message, "output", str(header))
    return [path, header]


def is_exportable(certificate: Certificate) -> bool:
    return certificate.has_guarantee and not certificate.is_contradicted


def _observers(certificate: Certificate) -> list[Certificate]:
    """The certificate itself, or those of a bank's members."""
    return [certificate.whole or certificate, *filter(None, (each.member for each in certificate.regions))]


def _with_each(certificate: Certificate, change: Callable[[Certificate], Certificate]) -> Certificate:
    """The certificate with each of `_observers` changed, in their order."""
    if certificate.whole is None:
        return change(certificate)
    return with_each_member(certificate, lambda member, _: change(member))


def with_alarms(certificate: Certificate, most: int | None) -> Certificate:
    """Set `all_alarms` to those to export. If that leaves some out, claim only what they prove."""
    from certify.solving.alarms import fewer

    full = pipeline.with_all_alarms(certificate)
    every = [each.alarms for each in _observers(full)]
    if most is not None and most < max(map(len, every)):
        return fewer.only(full, most)
    sets = iter(every)
    return _with_each(certificate, lambda each: replace(each, all_alarms=next(sets)))


def write(certificate: Certificate, path: Path) -> source.Files:
    """`certificate` comes from `with_alarms`."""
    running = _with_each(certificate, lambda each: replace(each, alarms=each.all_alarms))
    return _saved(source.files(RuntimeParts(running), path), path)


def write_filter(certificate: Certificate, path: Path) -> source.Files:
    """Write the zonotope filter. `certificate` comes from `pipeline.for_the_filter`."""
    if not pipeline.can_monitor(certificate, tight=True):
        raise InputError(f"the filter cannot run. {wording.why(certificate)}", "observer")
    parts = RuntimeParts(certificate)
    return _saved(source.files(parts, path, learning(parts.model, parts.inputs.is_late)), path)


def _saved(written: source.Files, path: Path) -> source.Files:
    with files.together():
        files.write(path, written.source)
        files.write(path.with_suffix(".h"), written.header)
    return written


def export(
    system: System | Result, path: PathLike, *, alarms: int | None = None, zonotope: bool = False
) -> Result:
    """Write the observer as C99, to NAME.c and NAME.h, and give the result that it is proved by.

    Parameters
    ----------
    system : System or Result
        Whose observer to write. It must be certified.
    path : path
        The source file, NAME.c. The header goes beside it.
    alarms : int or None
        The most alarms to keep, or None for all. With regions, each member keeps so many. The result
        states only the faults that those must catch.
    zonotope : bool
        Whether to write the zonotope filter instead. It needs no certificate, and the result claims nothing.
    """
    if alarms is not None and (not isinstance(alarms, Integral) or isinstance(alarms, bool) or alarms < 0):
        raise InputError(f"alarms is {alarms!r}; give a whole number from 0 up, or None for all", "type")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, not {type(path).__name__}; give one that ends in .c", "type")
    check_paths(Path(path))
    if zonotope:
        if alarms is not None:
            raise InputError("the zonotope filter has no alarm taps to keep; leave alarms out", "usage")
        plant = pipeline.for_the_filter(
            system._certificate if isinstance(system, Result) else problem_of(system)
        )
        write_filter(plant, Path(path))
        return replace(
            result_of(plant, system.system if isinstance(system, Result) else system), observer="zonotope"
        )
    result = system if isinstance(system, Result) else certify(system, solver="direct")
    if not is_exportable(result._certificate):
        raise InputError(
            f"only a certified observer is exported. {wording.why(result._certificate)}", "observer"
        )
    exported = with_alarms(result._certificate, alarms)
    write(exported, Path(path))
    return result if alarms is None else result_of(exported, result.system)

"""The Python API's results: frozen objects with read-only NumPy arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import MappingProxyType

import numpy as np

from certify.api.system import PathLike, System
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_down, round_up
from certify.observers.alarms import faults
from certify.output import files
from certify.output.certificates import document
from certify.output.text import html, messages, terminal, wording
from certify.proof import inequalities
from certify.proof.certificate import Bounds, Certificate, Simulation
from certify.proof.format import model_format
from certify.proof.pages import by_region, front


def freeze(*holders: object) -> None:
    for holder in holders:
        for value in getattr(holder, "__dict__", {}).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)


@dataclass(frozen=True, eq=False)
class Condition:
    """One of the conditions (i), (ii) and (iii), with its witness if it holds. `decay` is λ."""

    holds: bool
    P: Floats | None
    Gamma: Floats | None
    decay: float | None
    solver: str | None


@dataclass(frozen=True, eq=False)
class Constants:
    """Upper bounds. The last four belong to SISIO; `L` is the paper's ℒ."""

    M: Floats
    z: Floats
    spectral_radius: float
    L_fd: float | None
    L_gd: float | None
    K: Floats | None
    L: float | None


@dataclass(frozen=True, eq=False)
class Floor:
    """Widths that some log forces on every observer that does not lean on the domain."""

    state_width: Floats


@dataclass(frozen=True)
class Detectable:
    """A `fault` of this `size` or more on the output or input `name` alarms `within` so many steps."""

    name: str
    fault: str
    within: int
    size: float


@dataclass(frozen=True, eq=False)
class Region:
    """What holds once the plant has stayed in a region for `bounds.settles_after` steps.

    Attributes
    ----------
    where : dict
        For each signal that selects the region, its two ends, rounded inward.
    verdict : str
        The verdict in this region.
    bounds : Bounds
        The proved bounds on the widths.
    detectable : tuple of Detectable
        The faults that must raise an alarm, while the plant stays there.
    """

    where: Mapping[str, tuple[float, float]]
    verdict: str
    bounds: Bounds
    detectable: tuple[Detectable, ...]


def _detectable(certificate: Certificate) -> tuple[Detectable, ...]:
    names = faults.names(certificate.model)
    return tuple(Detectable(names[c.signal], c.fault, c.within, c.size) for c in certificate.detectable)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A checked verdict, with its proof. It is true if it `passes`.

    docs/python.md also lists the properties, such as `constants`, `floor` and `budget`.

    Attributes
    ----------
    name : str
        The system's name.
    verdict, reason : str
        The verdict, such as "certified" or "partial", and why it was reached.
    remedy : str or None
        What to try next.
    observer : str
        The observer's kind.
    passes : bool
        Whether it is certified and every requirement is met. A partial verdict passes only if
        `require.state_width` names states.
    bounds : Bounds or None
        The proved bounds on the widths. With `regions` they are the largest of any region, and hold only
        once the plant has settled in one; `bounds_anywhere` need no region.
    simulation : Simulation or None
        What the simulated runs showed.
    assumptions, missed_requirements, warnings : tuple of str
        Each as a line of text.
    system : System or None
        The system that it speaks of: after `design`, the one with the new observer.
    """

    name: str
    verdict: str
    reason: str
    remedy: str | None
    observer: str
    passes: bool
    bounds: Bounds | None
    simulation: Simulation | None
    assumptions: tuple[str, ...]
    missed_requirements: tuple[str, ...]
    warnings: tuple[str, ...]
    system: System | None
    _certificate: Certificate = field(repr=False)

    # These two hold dense n×n matrices, so they are made only if they are asked for.
    @cached_property
    def constants(self) -> Constants | None:
        if (c := self._certificate.constants) is None:
            return None
        found = Constants(c.M, c.z, c.spectral_radius, c.L_fd, c.L_gd, c.K, c.L)
        freeze(found)
        return found

    @cached_property
    def conditions(self) -> Mapping[str, Condition]:
        def full(matrix: Floats | None) -> Floats | None:
            return None if matrix is None else inequalities.full(matrix)

        found = {
            name: Condition(c.holds, full(c.P), full(c.Gamma), c.decay, c.solver)
            for name, c in self._certificate.conditions.items()
        }
        freeze(*found.values())
        return found

    @property
    def floor(self) -> Floor | None:
        found = self._certificate.floor
        freeze(found)
        return None if found is None else Floor(found.state_width)

    @property
    def budget(self) -> Mapping[str, Floats] | None:
        """For each source of width, its share in each state's. A verified result has none."""
        shares = self._certificate.budget
        return (
            None
            if shares is None
            else {messages.budget_key(key): part.copy() for key, part in shares.items()}
        )

    @property
    def detectable(self) -> tuple[Detectable, ...]:
        """The least bias and drift that must raise an alarm. A fault with no proved size has no entry."""
        return _detectable(self._certificate)

    @property
    def regions(self) -> tuple[Region, ...]:
        """A bank's claims, in the order of the edges. Any other observer has none."""
        certificate, names, found = self._certificate, self._certificate.model.variable_names, []
        for region in certificate.regions:
            freeze(region.bounds)
            where = {names[j]: (round_up(side.lo), round_down(side.hi)) for j, side in region.where.items()}
            detectable = _detectable(by_region.alone(certificate, region))
            found.append(Region(MappingProxyType(where), region.verdict, region.bounds, detectable))
        return tuple(found)

    @property
    def bounds_anywhere(self) -> Bounds | None:
        """The bounds that hold on the whole domain. They are `bounds`, unless the system has regions."""
        bounds = (self._certificate.whole or self._certificate).bounds
        freeze(bounds)
        return bounds

    @property
    def unfinished(self) -> Mapping[str, str]:
        """For each search that a limit stopped, that limit: "time", "work", or "size" if it never ran."""
        return dict(self._certificate.unfinished)

    @property
    def digest(self) -> str:
        """The SHA-256 of the model, as on page 1 of the report."""
        return model_format.digest(model_format.encode(self._certificate))

    def to_json(self) -> str:
        """The certificate, as `--format json` prints it."""
        return document.dumps(self._certificate)

    def save(self, path: PathLike) -> None:
        """Write the certificate: as a PDF report if the name ends in .pdf, else as JSON.

        Parameters
        ----------
        path : path
            The file to write.
        """
        from certify.api import pipeline

        target, certificate = Path(path), self.to_json()
        if target.suffix.lower() == ".pdf":
            problem = self.system._problem if self.system else None
            files.write(target, pipeline.report(self._certificate, problem, certificate, target))
        else:
            files.write(target, certificate)

    def __bool__(self) -> bool:
        return self.passes

    def __repr__(self) -> str:
        return f"<Result {self.name!r}: {front.headline(self._certificate)}>"

    def __str__(self) -> str:
        return terminal.plain(self._certificate)

    def _repr_html_(self) -> str:
        return html.render(self._certificate)


def result_of(certificate: Certificate, system: System | None) -> Result:
    words = messages.words(certificate)
    freeze(certificate.bounds)
    return Result(
        name=certificate.name,
        verdict=certificate.verdict,
        reason=words.reason,
        remedy=words.remedy,
        observer=certificate.observer.kind,
        passes=certificate.passes,
        bounds=certificate.bounds,
        simulation=certificate.simulation,
        assumptions=tuple(words.assumptions),
        missed_requirements=tuple(wording.misses(certificate)),
        warnings=tuple(words.warnings),
        system=system,
        _certificate=certificate,
    )

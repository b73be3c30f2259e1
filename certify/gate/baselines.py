"""Where a system's baseline comes from: a certificate, a folder of them, or a git ref."""

import contextlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from certify.base import limits, text
from certify.base.errors import InputError, ProofError
from certify.gate import discovery
from certify.gate.git import GitError
from certify.gate.snapshot import Snapshot
from certify.loading.systems import system_file
from certify.observers.bank import Bank
from certify.proof import checker
from certify.proof.certificate import Certificate
from certify.proof.format import documents, model_format, reading
from certify.proof.problem import Problem

Prover = Callable[[Problem], Certificate]


class Unusable(Exception):
    """The old system file was read and is itself broken, so there is nothing to compare with."""


class Earlier(NamedTuple):
    """A system's result in the baseline. `source` is the old system file, or the stored certificate."""

    source: str
    certificate: Certificate


def _derivations(problem: Problem) -> list[object]:
    members = problem.observer.all_members if isinstance(problem.observer, Bank) else ()
    return [problem.model.derivation, *(member and member.derivation for member in members)]


@dataclass(frozen=True)
class FromGit:
    snapshot: Snapshot

    def earlier(self, path: Path, problem: Problem, current: Certificate, prove: Prover) -> Earlier | None:
        if (old_path := self.snapshot.earlier_path(path) or self._namesake(problem.name)) is None:
            return None
        old = self._load(old_path)
        is_unchanged = old.wants_best == problem.wants_best and not model_format.differences(old, problem)
        if is_unchanged and _derivations(old) == _derivations(problem) and current.passes:
            return Earlier(str(old_path), checker.against(current, old.requirements))
        return Earlier(str(old_path), prove(old))

    def _load(self, path: Path) -> Problem:
        failures = []  # kept aside, since the loader rewords the errors that pass through it

        def read(file: Path, limit: int) -> bytes:
            try:
                return self.snapshot.read(file, limit)
            except GitError as error:
                failures.append(error.message)
                raise

        try:
            return system_file.load(path, read)
        except InputError as error:
            if failures:
                raise GitError(failures[0]) from None
            raise Unusable(error.message) from None

    def was_system(self, path: Path) -> bool:
        if path.suffix.lower() not in discovery.SUFFIXES or not self.snapshot.has(path):
            return False
        try:
            return discovery.is_system(self.snapshot.read(path, limits.SYSTEM_FILE_BYTES))
        except GitError:
            raise
        except InputError:  # too large for a system
            return False

    def _namesake(self, name: str) -> Path | None:
        """Find a deleted system of this name: it was moved, and edited too much for git to see that."""
        for path in filter(self.was_system, self.snapshot.moves.deleted):
            with contextlib.suppress(Unusable):
                if self._load(path).name == name:
                    return path
        if unknown := self.snapshot.moves.unknown:
            raise GitError(f"cannot tell whether this system is new or was moved: {unknown[0]}")
        return None

    def removed(self, folders: Sequence[Path], systems: Sequence[Path], used: set[str | None]) -> list[str]:
        if not folders:
            return []
        searched = [self.snapshot.resolve(folder) for folder in folders]
        present = {path.parent.resolve() / path.name for path in systems}
        compared = {self.snapshot.resolve(Path(path)) for path in used if path}
        gone = [
            path
            for path in self.snapshot.moves.deleted
            if any(map(path.is_relative_to, searched)) and path not in present and path not in compared
        ]
        return [os.path.relpath(path) for path in gone if self.was_system(path)]


def _endings(path: Path) -> list[Path]:
    whole = Path(os.path.abspath(path))
    return [
        Path(*parts[k:]) for parts in (whole.parts, whole.with_suffix("").parts) for k in range(1, len(parts))
    ]


@dataclass(frozen=True)
class FromCertificates:
    """A baseline of saved certificates.

    A system's certificate is the one filed under its path, or else the one with its name.
    """

    by_path: dict[Path, Path]
    by_name: dict[str, Path]

    @staticmethod
    def of(source: Path, systems: dict[Path, Path]) -> "FromCertificates":
        if not source.is_dir():
            name = documents.read_document(source).get("name")
            is_alone = len(systems) == 1
            return FromCertificates(dict.fromkeys(systems, source) if is_alone else {}, {str(name): source})
        files = {path.relative_to(source).with_suffix(""): path for path in sorted(source.rglob("*.pdf"))}
        files |= {path.relative_to(source).with_suffix(""): path for path in sorted(source.rglob("*.json"))}
        by_path: dict[Path, Path] = {}
        endings = [(path, ending) for path in systems for ending in _endings(path)]
        for path, ending in sorted(endings, key=lambda pair: -len(pair[1].parts)):  # p/a before a
            if path not in by_path and ending in files:
                by_path[path] = files.pop(ending)
        unfiled = {path: documents.read_document(path) for path in files.values()}
        by_name: dict[str, Path] = {}
        for path, document in unfiled.items():
            name_of = str(document.get("name"))
            if "verdict" in document:
                by_name[name_of if name_of not in by_name else f"{name_of} ({path})"] = path
        if not by_path and not by_name:
            raise InputError(
                "it holds no certificate; write some with --certificate", "baseline", str(source)
            )
        return FromCertificates(by_path, by_name)

    def earlier(self, path: Path, problem: Problem, current: Certificate, prove: Prover) -> Earlier | None:
        if (source := self.by_path.get(path) or self.by_name.get(problem.name)) is None:
            return None
        try:
            with text.in_file(source):
                certificate = checker.check(reading.decode(documents.read_document(source)))
        except ProofError as error:
            raise InputError(
                f"the baseline is not valid ({error}); write it again", "baseline", str(source)
            ) from None
        return Earlier(str(source), certificate)

    def removed(self, folders: Sequence[Path], systems: Sequence[Path], used: set[str | None]) -> list[str]:
        unused = [
            path
            for path in self.by_name.values()
            if str(path) not in used and path not in self.by_path.values()
        ]
        return [str(path) for path in unused] if folders else []


Baseline = FromGit | FromCertificates


def open_baseline(
    source: str | None, paths: Sequence[Path]
) -> tuple[Baseline | None, discovery.FoundSystems]:
    """The baseline and the systems. A path that exists wins over a git ref of the same name."""
    if source is None:
        return None, discovery.find(paths, lambda path, name: False)
    if os.path.exists(source):

        def has_certificate(path: Path, name: Path) -> bool:
            return path.suffix != ".json" and Path(source, name.with_suffix(".json")).is_file()

        listing = discovery.find(paths, has_certificate)
        return FromCertificates.of(Path(source), listing.systems), listing
    baseline = FromGit(Snapshot.of(source, paths[0]))
    return baseline, discovery.find(paths, lambda path, name: baseline.was_system(path))

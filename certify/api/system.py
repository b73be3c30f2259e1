"""The Python API's `System`."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from certify.base import limits, text
from certify.base.errors import InputError, suggestion
from certify.loading.systems import python_values, system_file
from certify.loading.systems.bundle import Bundle
from certify.loading.tree import Node
from certify.output.systems import saving
from certify.output.text import wording
from certify.output.text.descriptions import describe
from certify.proof.certificate import Certificate
from certify.proof.problem import Problem

PathLike = str | os.PathLike[str]


class System:
    """A plant and its observer. The keywords are the keys of a system file.

    Matrices may be NumPy arrays, and formulas text or SymPy expressions. A float means the shortest
    decimal that rounds to it, so 0.1 is exactly 1/10. Bad input raises `InputError`.

    Parameters
    ----------
    **keys
        The keys of docs/system-file.md, such as `A`, `C` and `process_noise`. None leaves a key out.

    Examples
    --------
    >>> System(A=0.5, C=1, G=0.2, H=1, initial=1, process_noise=0.01, measurement_noise=0.05)
    <System 'system': 1 state, 1 output, 1 unknown input; SISIO>
    """

    _problem: Problem
    _source: bytes | Node  # what `save` writes: the file as it was typed, or the keywords
    _path: Path  # matrix files are relative to it
    _is_designed = False  # then `_source` does not have the observer yet

    def __init__(self, **keys: Any) -> None:
        self._path = Path("system.yaml").absolute()
        self._source = python_values.tree({key: value for key, value in keys.items() if value is not None})
        self._problem = system_file.from_tree(self._source, "system", system_file.matrix_reader(self._path))

    @classmethod
    def from_statespace(
        cls, plant: Any, *, unknown_inputs: Sequence[int | str], dt: float | None = None, **keys: Any
    ) -> System:
        """Build a system from a linear state-space model of python-control or SciPy.

        Parameters
        ----------
        plant : StateSpace
            A continuous plant is sampled with a zero-order hold.
        unknown_inputs : list of int or str
            The inputs that become d, by index or label. The others are known.
        dt : float or None
            The sample time, which a continuous plant needs.
        **keys
            Further keys of a system file, such as the noise.
        """
        if not all(hasattr(plant, name) for name in ("A", "B", "C", "D", "dt")):
            raise InputError("this is not a StateSpace; convert it with control.ss or its to_ss()", "type")
        has_labels = hasattr(plant, "input_labels")  # SciPy's has none, and its dt is None if continuous
        labels = list(plant.input_labels) if has_labels else [f"u{j + 1}" for j in range(plant.B.shape[1])]
        given: Any = (
            [unknown_inputs]
            if not isinstance(unknown_inputs, list | tuple | range | np.ndarray)
            else unknown_inputs
        )
        unknown = [_input_index(item, labels) for item in given]
        known = [j for j in range(len(labels)) if j not in unknown]
        parts = {"A": plant.A, "C": plant.C}
        if has_labels:
            parts |= {"states": plant.state_labels, "outputs": plant.output_labels}
        for group, columns, into_x, into_y in (
            ("inputs", known, "B", "D"),
            ("unknown_inputs", unknown, "G", "H"),
        ):
            if columns:
                names = [labels[j] for j in columns]
                parts |= {group: names, into_x: plant.B[:, columns], into_y: plant.D[:, columns]}
        if has_labels and plant.dt is None:
            raise InputError(
                "the plant has no time base; set its dt, and pass dt=… if that is 0", "discretize"
            )
        if not plant.dt and dt is None and "discretize" not in keys:
            raise InputError("the plant is continuous; pass its sample time as dt=…", "discretize")
        if plant.dt and (
            "discretize" in keys or (dt is not None and plant.dt is not True and dt != plant.dt)
        ):
            raise InputError(
                f"the plant is already discrete, with dt = {plant.dt}; leave out dt", "discretize"
            )
        if dt is not None and "discretize" in keys:
            raise InputError("dt and discretize are both given; leave out one", "discretize")
        sampling = {} if plant.dt else {"discretize": {"method": "zoh", "dt": dt}}
        return cls(**(parts | sampling | keys))

    @property
    def name(self) -> str:
        return self._problem.name

    @property
    def states(self) -> tuple[str, ...]:
        return self._problem.model.states

    @property
    def inputs(self) -> tuple[str, ...]:
        return self._problem.model.inputs

    @property
    def unknown_inputs(self) -> tuple[str, ...]:
        return self._problem.model.unknown_inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._problem.model.outputs

    def save(self, path: PathLike) -> None:
        """Write the system: as JSON if the name ends in .json, else as YAML.

        One that was loaded keeps its comments, encoding and line ends, unless YAML becomes JSON. Newly
        designed taps go in NAME.taps.npz beside it, alarms in NAME.alarms.npz, and a bank in
        NAME.regions.npz.

        Parameters
        ----------
        path : path
            The file to write.
        """
        save = saving.save_designed if self._is_designed else saving.save
        save(self._text(), self._path, Path(path), self._problem)

    def _bundled(self) -> tuple[Bundle, Callable[[str], bytes]]:
        """The system as a file, and the way to the files that it names."""
        data, arrays = self._text(), {}
        if self._is_designed:
            designed = saving.Designed(data, self._path, self._path, self._problem)
            data, arrays = designed.data, {path.name: content for path, content in designed.arrays.items()}
        return Bundle(self.name, data, arrays), system_file.matrix_reader(self._path)

    def _text(self) -> bytes:
        if isinstance(self._source, Node):
            return python_values.as_yaml(self._source).encode(errors="backslashreplace")
        return self._source

    def _with_observer(self, design: Certificate) -> System:
        other, alarms = copy.copy(self), design.all_alarms or None
        designed = self._problem.with_observer(design.observer, design.model.derivation)
        other._problem = replace(designed, alarms=alarms)
        other._is_designed = True
        return other

    def __repr__(self) -> str:
        title = "best observer" if self._problem.wants_best else describe(self._problem.observer).title
        return f"<System {self.name!r}: {wording.sizes(self._problem.model)}; {title}>"


def _input_index(item: int | str, labels: list[str]) -> int:
    if isinstance(item, str) and item in labels:
        return labels.index(item)
    if isinstance(item, int | np.integer) and not isinstance(item, bool) and 0 <= item < len(labels):
        return int(item)
    raise InputError(f"the plant has no input {item!r}; {suggestion(str(item), labels)}", "unknown-name")


def load(path: PathLike) -> System:
    """Read a system file. Bad input raises `InputError`, with the file and the line.

    Parameters
    ----------
    path : path
        The system file, in YAML or JSON. The files that it names are sought relative to it.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, not {type(path).__name__}; name a system file", "type")
    system = System.__new__(System)
    system._problem, system._path = system_file.load(Path(path)), Path(path).absolute()
    system._source = text.read_bytes(Path(path), limits.SYSTEM_FILE_BYTES)
    return system

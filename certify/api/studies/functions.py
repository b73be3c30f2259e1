"""The Python API's `sweep` and `margin`."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from certify.api.functions import count, problem_of, seconds
from certify.api.result import Result, result_of
from certify.api.studies.margins import Probes
from certify.api.studies.sweeper import Sweeper
from certify.api.system import PathLike, System
from certify.base import limits
from certify.base.errors import InputError
from certify.loading.systems import python_values
from certify.output import files, tables
from certify.output.text import sweep as words
from certify.studies import grid
from certify.studies.rows import Row, SweepTable
from certify.workers import choice


@dataclass(frozen=True, eq=False)
class Sweep:
    """The outcome of `sweep`. Nothing is proved between its points.

    Attributes
    ----------
    rows : tuple of Row
        A row for each point, with its values, its verdict and its widths.
    """

    rows: tuple[Row, ...]
    _table: SweepTable = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Write the sweep as a plot or as CSV.

        Parameters
        ----------
        path : path
            A name that ends in .png, .svg or .pdf gets a plot, and any other the CSV.
        """
        if Path(path).suffix.lower() in (".png", ".svg", ".pdf"):
            from certify.output.plots import style, sweeps

            sweeps.check_axes(self._table.axes)
            files.write(Path(path), sweeps.draw(self._table, style.image_format(Path(path))))
        else:
            files.write(Path(path), tables.sweep(self._table))

    def __str__(self) -> str:
        return "\n".join(words.summary(self._table))


@dataclass(frozen=True, eq=False)
class Margin:
    """The outcome of `margin`. It is true if the system passes as it is.

    Attributes
    ----------
    factor : float or None
        The largest factor that was found to pass, or None if none that was tried does.
    fails_at : float or None
        The next factor that was tried, which fails.
    reason : str
        Why that one fails.
    values : dict
        The varied keys at `factor`, as text.
    result : Result or None
        The proof at `factor`.
    """

    factor: float | None
    fails_at: float | None
    reason: str
    values: Mapping[str, str]
    result: Result | None

    def __bool__(self) -> bool:
        return self.factor is not None and self.factor >= 1 and bool(self.result)


def _values(key: str, given: str | Iterable[Any]) -> list[str] | grid.Range:
    if isinstance(given, str):
        return grid.values_of(given)
    values = list(itertools.islice(given, limits.SWEEP_POINTS + 1)) if isinstance(given, Iterable) else []
    if not values:
        raise InputError(f"the values of {key} must be a list that is not empty, or text as '0:1:5'", "type")
    return [
        value if isinstance(value, str) else python_values.flow(python_values.tree(value)) for value in values
    ]


def sweep(
    system: System,
    vary: Mapping[str, str | Iterable[Any]] | None = None,
    *,
    sensors: int | None = None,
    design: bool = False,
    time_limit: float | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Sweep:
    """Prove each point of a grid over some keys, or rank each choice of so many `sensors`.

    Parameters
    ----------
    system : System
        The system that each point varies.
    vary : dict or None
        For each key of the system, its values: a list, or text such as "0:1:5".
    sensors : int or None
        The number of outputs to keep in each choice of sensors.
    design : bool
        Whether to design an observer at each point, in place of the system's own.
    time_limit : float or None
        Seconds for the searches at each point.
    jobs : int or None
        The number of processes. None uses all cores where that pays.
    scheduler : str or None
        The address of a Dask scheduler, whose workers then prove the points.

    Examples
    --------
    >>> system = System(A=0.5, C=1, initial=1, process_noise=0.01, measurement_noise=0.05)
    >>> [row.passes for row in sweep(system, {"A": [0.5, 0.9, 1.1]}).rows]
    [True, True, False]
    """
    problem_of(system)
    if not isinstance(vary, Mapping | None):
        raise InputError("vary must map keys to values, as in {'k': [1, 2]}", "type")
    axes = grid.expanded([(str(key), _values(key, values)) for key, values in (vary or {}).items()])
    sweeper = Sweeper(*system._bundled(), axes, count(sensors, "sensors"), design, seconds(time_limit))
    points = list(range(len(sweeper.requests)))
    with choice.opened(sweeper.workers_for(len(points), count(jobs, "jobs")), scheduler) as workers:
        table = sweeper.table(dict(sweeper.run(points, workers)))
    return Sweep(tuple(table.rows), table)


def margin(
    system: System,
    vary: str | Iterable[str],
    *,
    design: bool = False,
    time_limit: float | None = None,
    jobs: int | None = 1,
) -> Margin:
    """Find the largest factor on some boxes or tolerances at which the system passes, to 1%.

    Parameters
    ----------
    system : System
        The system as it is at the factor 1.
    vary : str or list of str
        The keys that the factor scales together, such as "process_noise".
    design : bool
        Whether to design an observer at each factor, in place of the system's own.
    time_limit : float or None
        Seconds for the searches at each factor.
    jobs : int or None
        The number of processes. None uses all cores where that pays.

    Examples
    --------
    >>> keys = dict(A=0.5, C=1, initial=1, process_noise=0.01, measurement_noise=0.05)
    >>> margin(System(**keys, require={"state_width": 0.101}), "process_noise").factor
    2.52
    """
    problem_of(system)
    keys = (
        [str(key) for key in vary]
        if isinstance(vary, Iterable) and not isinstance(vary, str)
        else [str(vary)]
    )
    if not keys:
        raise InputError("a margin needs a key to vary, such as 'process_noise'", "usage")
    bracket = Probes(*system._bundled(), keys, design, seconds(time_limit)).search(count(jobs, "jobs"))
    factor, fails_at = (None if end is None else float(end) for end in (bracket.factor, bracket.fails_at))
    result = None if bracket.certificate is None else result_of(bracket.certificate, None)
    return Margin(factor, fails_at, bracket.reason, bracket.values, result)

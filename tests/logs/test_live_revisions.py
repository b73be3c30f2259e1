"""A live log's revised rows, against the same log with only the final ones."""

from functools import cache

import numpy as np
import pytest
from few_cells import with_quadratic

from certify.api import pipeline
from certify.loading.logs.samples import Chunk
from certify.monitoring.monitor import Monitor
from certify.monitoring.parts import MonitorParts
from certify.monitoring.replay import ObservedRows, Replay
from certify.monitoring.tight import TightMonitor
from certify.simulation import injection
from tests.helpers import problem_of

STEPS = 40
PLANT = {"A": [[0.5, 0.1], [0, 0.6]], "B": [[1], [0.5]], "C": [[1, 0], [0, 1]], "domain": "{u1: [-5, 5]}"}
LATE = PLANT | {"G": [[1], [0]], "H": [[0], [0]]}
GAIN = "{kind: gain, L: [[0.3, 0], [0, 0.3]]}"
PLANTS = {
    "sisio": PLANT,
    "gain": PLANT | {"observer": GAIN},
    "designed": PLANT | {"observer": "best"},
    "late": LATE | {"observer": "best"},
    "quadratic": {"f": ["0.5*x1 + 0.05*u1*x2", "0.6*x2 + u1"], "g": ["x1", "x2"], "inputs": ["u1"]}
    | {"domain": {"x1": 50, "x2": 50, "u1": 5}, "delays": {"u1": 1}},
}


@cache
def watched(name):
    problem = problem_of(**PLANTS[name])
    if name == "quadratic":
        problem = with_quadratic(problem, u1=4)
    certificate = pipeline.prove_with_alarms(problem)
    run = pipeline.one_run(certificate, problem)
    return certificate, np.hstack([run.u, run.y])[:STEPS]


def chunk(values, *steps):
    return Chunk(np.atleast_2d(values), np.array(steps), [step + 2 for step in steps], 0)


def observed(certificate, chunks, kind=Monitor, **options):
    told = []
    replay = Replay(kind(MonitorParts(certificate, pipeline.SOLVERS)), told.append, **options)
    rows = ObservedRows._make(map(np.concatenate, zip(*replay.rows(chunks), strict=True)))
    return rows, [alarm.step for alarm in told]


def live(certificate, chunks, kind=Monitor, **options):
    return observed(certificate, chunks, kind, is_idle=lambda seconds: True, **options)


def with_a_draft(values, step, draft):
    for k, row in enumerate(values):
        if k == step:
            yield chunk(draft, k)
        yield chunk(row, k)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("kind", [Monitor, TightMonitor])
def test_later_steps_follow_the_revised_row(name, kind):
    certificate, values = watched(name)
    chunks = []
    for step, row in enumerate(values):
        drafts = [row * [share, 1, 1] for share in (0.5, -1)[: step % 3]]
        chunks += [chunk(each, step) for each in (*drafts, row)]
    rows, told = live(certificate, chunks, kind, wait_for_inputs=True)
    expected, _ = observed(certificate, [chunk(values, *range(STEPS))], kind)
    assert not told and rows.steps.tolist() == list(range(STEPS))
    assert np.allclose(rows.lower, expected.lower, atol=1e-6)
    assert np.allclose(rows.upper, expected.upper, atol=1e-6)


@pytest.mark.parametrize(
    ("draft", "final", "marked"), [(99, 99, [20]), (99, 0, [20]), (0, 99, [21]), (0, 0, [])]
)
def test_an_alarm_is_told_once_whichever_row_raises_it(draft, final, marked):
    certificate, healthy = watched("gain")
    values = healthy.copy()
    values[20, 0] += final
    rows, told = live(certificate, with_a_draft(values, 20, healthy[20] + [draft, 0, 0]))
    expected, _ = observed(certificate, [chunk(values, *range(STEPS))])
    assert told == ([20] if marked else []) and rows.steps[rows.alarm].tolist() == marked
    assert np.allclose(rows.lower[21:], expected.lower[21:], atol=1e-6)


def test_the_alarm_of_a_revised_last_row_is_not_lost():
    certificate, values = watched("gain")
    rows, told = live(certificate, [chunk(values[:5], *range(5)), chunk(values[4] + [99, 0, 0], 4)])
    assert told == [4] and len(rows.steps) == 5


@pytest.mark.parametrize("name", ["gain", "late"])
def test_a_revision_replaces_a_row_that_is_not_yet_answered(name):
    certificate, values = watched(name)
    chunks = with_a_draft(values, 16, values[16] + [99, 0, 0])
    rows, told = observed(certificate, chunks)
    expected, _ = observed(certificate, [chunk(values, *range(STEPS))])
    assert not told and all(map(np.array_equal, rows, expected))


def test_a_stuck_fault_keeps_the_revised_value():
    fault = injection.parse("u1=stuck@1", problem_of(**PLANT).model)
    chunks = [chunk([u, 0.0, 0.0], step) for step, u in [(0, 1), (1, 2), (1, 3), (2, 4)]]
    assert [each.values[0, 0] for each in injection.injected(chunks, [fault])] == [1, 2, 3, 3]

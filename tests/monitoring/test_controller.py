"""`simulation.u` as a controller, against the law worked out from the recorded run."""

import numpy as np
import pytest
from helpers import certified, problem_of, run, words, write

from certify.api import pipeline
from certify.base.errors import InputError

UNSTABLE = {
    "states": ["x"],
    "inputs": ["u"],
    "outputs": ["y"],
    "f": ["1.3*x + u"],
    "g": ["x"],
    "domain": {"x": [-4, 4], "u": [-6, 6]},
    "observer": "best",
}


def trace_of(laws, **keys):
    problem = problem_of(**UNSTABLE | keys, simulation={"u": laws, "steps": 60, "x0": [0.5]})
    return pipeline.one_run(pipeline.prove_quickly(problem), problem)


def test_feedback_keeps_every_run_of_an_unstable_plant_going():
    open_loop = certified(simulate=True, **UNSTABLE)
    assert open_loop.simulation.left_domain == 24
    assert any("`simulation.u` may use states" in warning for warning in words(open_loop).warnings)
    closed = certified(simulate=True, **UNSTABLE, simulation={"u": ["-y"], "steps": 300})
    assert (closed.simulation.shortest_run, closed.simulation.violations) == (300, 0)
    assert not any("simulation.u" in warning for warning in words(closed).warnings)


def test_states_are_true_and_outputs_are_noisy():
    trace = trace_of(["-0.5*y - half + 0.1*sin(k)"], parameters={"half": "x/2"})
    x, y = trace.x[:, 0], trace.y[:, 0]
    assert np.abs(x - y).max() > 0.02
    assert trace.u[:, 0] == pytest.approx(-0.5 * y - x / 2 + 0.1 * np.sin(np.arange(60)))
    assert np.abs(x[1:] - 1.3 * x[:-1] - trace.u[:-1, 0]).max() <= 0.01


def test_a_late_output_starts_at_its_first_reading():
    trace = trace_of(["-x + 0.1*y"], delays={"y": 2})
    seen = (trace.u + trace.x)[:, 0] / 0.1
    assert seen[2:] == pytest.approx(trace.y[2:, 0])
    assert np.abs(seen - np.r_[0.5, 0.5, trace.x[:-2, 0]]).max() <= 0.05 + 1e-9


def test_a_wrapping_output_is_seen_within_its_period():
    trace = trace_of(["-x - 0.3 + 0.01*y"], periods={"y": 20})
    assert trace.y.min() < 0
    assert trace.u == pytest.approx(-trace.x - 0.3 + 0.01 * (trace.y % 20))


def test_an_output_may_depend_at_once_on_an_input_that_states_set():
    trace = trace_of(["-x", "0.1*y"], inputs=["u", "w"], g=["x + 2*u"])
    assert np.abs(trace.y + trace.x).max() <= 0.05 + 1e-9
    assert trace.u[:, 1] == pytest.approx(0.1 * trace.y[:, 0])


@pytest.mark.parametrize("g", ["x + 0.1*u", "x + 0.1*sin(u)"])
def test_an_algebraic_loop_is_refused_unless_a_delay_breaks_it(g):
    with pytest.raises(InputError, match=r"cannot use y: it depends at once on u.*algebraic loop"):
        trace_of(["-y"], g=[g])
    trace = trace_of(["-0.5*y"], g=[g], delays={"u": 1}, f=["0.5*x + u"])
    assert trace.u == pytest.approx(-0.5 * trace.y)


@pytest.mark.parametrize(
    ("simulation", "message"),
    [
        ({"u": ["-20*x"], "x0": [1]}, "leaves its range at k = 0: the controller sets u to -20; saturate"),
        ({"u": ["sqrt(x - 2)"]}, "undefined or overflows at k = 0, for u"),
        ({"u": ["-u"]}, "a controller sees no input"),
    ],
)
def test_a_bad_controller_is_an_error_in_the_file(tmp_path, simulation, message):
    result = run("simulate", write(tmp_path / "plant.yaml", **UNSTABLE, simulation=simulation))
    assert result.exit_code == 2
    assert message in " ".join(result.output.split())

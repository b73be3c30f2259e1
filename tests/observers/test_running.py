"""A certified figure is one that the running observer meets."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import mpmath
import numpy as np
import pytest
from helpers import BOXES, CASES, certified, document_of, fractions, problem_of, run, words, write
from hypothesis import given, settings
from hypothesis import strategies as st

import certify
from certify.api import pipeline
from certify.arithmetic import exact
from certify.base.errors import ProofError
from certify.model.jacobian import Enclosure
from certify.observers.window.observer import Window
from certify.proof import verification
from certify.proof.problem import Scenario
from certify.runtime.start import start
from certify.simulation import campaign
from certify.solving import late_inputs, prover
from certify.solving.design import zeros
from certify.solving.settings import Settings

STEEP = {"f": "0.5*x1", "g": "x1^2", "H": 1, "process_noise": 0}
STEEP_AND_LATE = {"f": "[0.5*x1, x1^2]", "g": "[0, x2]", "G": [0, 1], "process_noise": 0}
STEEP_AND_LATE |= {"observer": "{kind: gain, N: [[0, 0], [0, 1]]}"}


@pytest.mark.parametrize("keys", [STEEP, STEEP | {"g": "x1^3"}, STEEP_AND_LATE])
def test_an_unbounded_slope_times_a_vanishing_width_is_unbounded(keys):
    result = certified(simulate=True, **keys)
    assert result.bounds.state_width[0] == 0 and result.bounds.input_width[0] == np.inf
    assert not result.is_contradicted and any("needs a domain" in w for w in words(result).warnings)
    document = document_of(result)
    document["bounds"]["input_width"] = [0.2]
    with pytest.raises(ProofError, match="input_width"):
        verification.verified(document)


@pytest.mark.parametrize("keys", [STEEP, STEEP_AND_LATE, {"A": 0.5, "C": 1, "H": 1}])
def test_the_simulation_catches_an_input_width_that_the_observer_misses(keys):
    result = certified(**keys)
    claimed = replace(result, bounds=replace(result.bounds, input_width=np.array([0.11])))
    assert "d1 is wider than its bound" in campaign.run(claimed, Scenario()).first_violation


def test_the_simulation_catches_a_state_width_that_the_observer_misses():
    result = certified(A=0.5, C=1)
    claimed = replace(result, bounds=replace(result.bounds, state_width=np.array([0.039])))
    assert "x1 is wider than its bound" in campaign.run(claimed, Scenario()).first_violation


TERMS = ["0", "0.1*sin(x1)", "0.1*abs(x2)", "0.001*log(1 + exp(100*x1))"]
SENSORS = ["x1", "x1^2", "x2^3", "x1 + tanh(x2)"]
OBSERVERS = [
    "sisio",
    "{kind: gain, L: [[0, 0], [0, 0.1]]}",
    "{kind: window, steps: 3, L: [[0, 0.1], [0, 0]]}",
]


@settings(max_examples=30)
@given(
    st.lists(st.sampled_from(TERMS), min_size=2, max_size=2),
    st.sampled_from(SENSORS),
    st.sampled_from(OBSERVERS),
    st.sampled_from([0, 0.01]),
    st.sampled_from([0, 30]),
)
def test_the_observer_settles_within_every_certified_width(terms, sensor, observer, noise, push):
    keys = {"A": [[0.3, -0.2], [0.1, 0.4]], "f": f"[{', '.join(terms)}]", "g": f"[{sensor}, x2]", "B": [1, 0]}
    keys |= {"H": [1, 0], "process_noise": noise, "observer": observer}
    certificate = pipeline.prove_quickly(problem_of(**keys))
    bounds, runner = certificate.bounds, start(certificate.running, 1)  # it runs on, whatever the data
    with np.errstate(all="ignore"):
        for _ in range(100):
            state, unknown, _ = runner.step(np.zeros((2, 1)), np.full((1, 1), push))
    assert ((state.upper - state.lower)[:, 0] <= bounds.state_width + 1e-9).all()
    assert ((unknown.upper - unknown.lower)[:, 0] <= bounds.input_width + 1e-6).all()


def test_a_certificate_of_another_observer_is_refused():
    folder = CASES / "mend"
    done = run("verify", folder / "other_observer.json", "--system", folder / "other_observer.yaml")
    assert done.exit_code == 1 and "evidence.E" in done.output


def test_wider_jacobian_bounds_cannot_move_the_observer(monkeypatch):
    problem = certify.load(CASES / "mend/other_observer.yaml")._problem
    honest = problem.observer.jacobians(problem.model)
    shifted = Enclosure(honest["phi"].lower - [[0.776, 0], [0.036, 0]], honest["phi"].upper)
    with monkeypatch.context() as patch:
        patch.setattr(Window, "jacobians", lambda self, model: honest | {"phi": shifted})
        forged = prover.prove(problem, Settings("direct"))
    assert (
        forged.bounds.state_width[0] < 0.092 < 0.101 < pipeline.prove_quickly(problem).bounds.state_width[0]
    )
    with pytest.raises(ProofError, match="runs with other Jacobian bounds"):
        verification.verified(document_of(forged))


@pytest.mark.parametrize(("term", "lower"), [("x1/(1 + x1^2)", -0.025000000000000005), ("abs(x1)", -1.5)])
def test_other_true_jacobian_bounds_prove_nothing_of_sisio(term, lower):
    """The first are tighter than ours. The second are so wide that SISIO would diverge with them."""
    problem = problem_of(f=f"0.2*{term}", g="x1")
    slopes = problem.model.jacobians
    other = Enclosure(np.array([[lower]]), slopes["f"].upper * (10 if "abs" in term else 1))
    assert other.gain != slopes["f"].gain
    slopes["f"] = other
    with pytest.raises(ProofError, match="jacobian"):
        verification.verified(document_of(prover.prove(problem, Settings("direct"))))


@given(st.integers(0, 1000), st.booleans())
def test_the_late_inverse_is_exactly_the_best(seed, helped):
    random = np.random.default_rng(seed)
    S = exact.of_doubles(np.vstack([np.eye(2), random.integers(-2, 3, (4, 2))]))
    costs = exact.of_doubles(random.choice([0, 1, 1 + 1e-12, 3], 6))
    J = late_inputs.tightest_inverse(S, exact.nearest(costs))[0]
    if not helped:
        J = late_inputs._least_combination(S, costs, exact.identity(2)[0], list(range(6)))
    inverses = {rows: exact.inverse(S[list(rows)]) for rows in combinations(range(6), 2)}
    least = min(abs(X[0]) @ costs[list(rows)] for rows, X in inverses.items() if X is not None)
    assert (J @ S == [1, 0]).all() and abs(J) @ costs == least


FORMULAS = {
    "log(1 + exp(100*x1))/200": lambda x: mpmath.log1p(mpmath.exp(100 * x)) / 200,
    "exp(50*x1)/(1 + exp(50*x1))/50": lambda x: 1 / (1 + mpmath.exp(-50 * x)) / 50,
    "sqrt(1 + x1^8)^(1/4)/4": lambda x: (1 + x**8) ** 0.125 / 4,
    "log(cosh(x1))/4": lambda x: mpmath.log(mpmath.cosh(x)) / 4,
}


@pytest.mark.sampled(2)
@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("observer", ["sisio", {"kind": "gain", "L": 0}])
def test_an_overflow_inside_a_formula_costs_no_width(formula, observer):
    system = certify.System(f=formula, B=1, C=0, observer=observer, **BOXES | {"initial": 0})
    result = certify.certify(system, solver="direct", simulation=False)
    pushes = np.array([1000, -1000, 1e60])
    bound, running, xs = result.bounds.state_width[0], certify.Observer(result, runs=3), [0, 0, 0]
    with mpmath.workprec(400):
        for inputs in [pushes] + [0 * pushes] * 3:
            box, xs = running.step(np.zeros((3, 1)), inputs[:, None]), list(map(mpmath.mpf, xs))
            for lower, x, upper, push in zip(
                box.state_lower[:, 0], xs, box.state_upper[:, 0], pushes, strict=True
            ):
                assert lower <= x <= upper and upper - lower <= bound + 1e-12 * abs(push)
            xs = [FORMULAS[formula](x) + u for x, u in zip(xs, inputs, strict=True)]


def reason_for(**keys):
    return words(pipeline.designed(problem_of(**keys), Settings("direct"))).reason


def test_no_observer_is_said_only_with_proof():
    barely = str(1 + Fraction(1, 10**12))
    assert "No observer of any kind" in reason_for(A=[[0.5, 0], [0, barely]], C=[1, 0])
    assert "No observer of any kind" in reason_for(A=[[0.5, 1], [0, 0.5]], C=[1, 0], G=[1, -1], H=1 / 8)
    assert "No observer of any kind" not in reason_for(A=[[0.5, 0], [0, 1]], C=[1, 0])
    assert "No observer of any kind" not in reason_for(A=[[0.5, 0], [0, 2]], C=[1, 0], initial="[±1, ±0]")


def test_a_zero_that_rounding_hides_is_a_suspicion():
    change = fractions([[1, 3], [2, 7]])
    A = change @ fractions([[-1, 0], [0, 1]]) @ fractions([[7, -3], [-2, 1]])
    model = problem_of(A=A.astype(str).tolist(), C=[7, -3], discretize="{method: zoh, dt: 1}").model
    zero = zeros.largest_unstable(model)
    assert zero.value == pytest.approx(math.e) and not zero.is_proved


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"A": -30, "observer": "{kind: gain, N: 1}"}, "`method: zoh`, or a dt below 0.063"),
        ({"f": "-30*tanh(x1)"}, "`method: zoh`, or a dt below 0.063"),
        ({"A": [[0, 1], [-1, 0]], "C": [1, 0]}, "`method: zoh`"),
        ({"A": 30}, None),
        ({"A": -15}, None),
    ],
)
def test_it_says_when_eulers_step_makes_a_mode_unstable(keys, advice):
    result = certified(**{"C": 1} | keys, discretize="{method: euler, dt: 0.1}")
    found = [warning for warning in words(result).warnings if "Euler" in warning]
    assert advice in found[0] if advice else not found


def test_a_box_that_overflows_for_good_is_reported(tmp_path):
    (tmp_path / "log.csv").write_text("u1,y1\n1e99,0\n0,0\n0,0\n")
    done = run("observe", write(tmp_path / "a.yaml", A=0.5, B=1e300, C=0), tmp_path / "log.csv")
    assert done.exit_code == 1 and "overflowed in 2 rows" in done.stderr

import dataclasses
import doctest
import importlib
import pickle
from fractions import Fraction

import control
import numpy as np
import pytest
import sympy
from helpers import BOXES, SCALAR, SYSTEMS
from scipy import signal, sparse
from sympy.physics.vector import dynamicsymbols

import certify


def digest(system):
    return certify.certify(system, solver="direct", simulation=False).digest


@pytest.mark.parametrize("name", ["functions", "observer", "system", "studies.functions"])
def test_docstring_examples(name):
    outcome = doctest.testmod(importlib.import_module(f"certify.api.{name}"))
    assert outcome.attempted and not outcome.failed


def test_the_public_names_are_these():
    functions, errors = (
        {"certify", "design", "export", "fit", "load", "margin", "observe", "simulate", "sweep", "verify"},
        {"CertifyError", "InputError", "ProofError"},
    )
    classes = {"Estimate", "Fit", "Margin", "Observation", "Observer", "Result", "Sweep", "System", "Trace"}
    assert {getattr(certify, name).__name__ for name in certify.__all__} == functions | errors | classes


def test_arrays_sympy_and_text_give_one_model_and_save_it(tmp_path):
    x, y, k = sympy.symbols("x y k")
    typed = certify.System(states=["x", "y"], f=["0.5*x + 0.1*sin(y)", "y/3"], C="[1 0]", **BOXES)
    built = certify.System(
        name="a: #b\n",
        states=[x, y],
        parameters={k: Fraction(1, 10)},
        A=sparse.csr_array(np.diag([0.5, 0])),
        f=sympy.Matrix([k * sympy.sin(y), y / 3]),
        C=np.array([1, 0], dtype=np.uint8),
        **BOXES | {"initial": np.array([[-1, 1], [-1, 1]])},
    )
    built.save(tmp_path / "a.yaml")
    assert digest(typed) == digest(built) == digest(certify.load(tmp_path / "a.yaml"))


def test_python_control_plants_are_sampled_as_that_library_does():
    plant = control.ss([[-1, 2], [0, -3]], [[1, 0], [0, 2]], [[1, 0]], [[0, 0.5]], inputs=["push", "wind"])
    sampled = control.c2d(plant, 0.1)
    results = [
        certify.certify(certify.System.from_statespace(p, unknown_inputs=["wind"], **dt, **BOXES))
        for p, dt in ((plant, {"dt": 0.1}), (sampled, {}))
    ]
    expected = abs(sampled.A) + abs(sampled.B[:, [1]]) @ abs(sampled.C) / 0.5
    assert all(pytest.approx(expected) == result.constants.M for result in results)
    assert results[0].system.inputs == ("push",)
    for p, keys in (plant, {}), (sampled, {"dt": 0.2}), (plant, {"dt": 1, "unknown_inputs": [2]}):
        with pytest.raises(certify.InputError):
            certify.System.from_statespace(p, **{"unknown_inputs": []} | keys, **BOXES)


def test_a_design_can_be_saved_verified_and_run(tmp_path, capfd):
    result = certify.design(certify.System(A=1.2, B=1, C=1, G=1, **BOXES))
    result.system.save(tmp_path / "a.yaml")
    result.save(tmp_path / "a.pdf")
    assert certify.verify(tmp_path / "a.pdf", certify.load(tmp_path / "a.yaml")).passes
    observer = certify.Observer(result.system, runs=2)
    observer.step([[0], [0]], [[1], [0]])
    estimate = observer.step([[3], [3]], [[0], [0]])
    assert estimate.input_delay == 1 and (estimate.input_lower + estimate.input_upper) / 2 == pytest.approx(
        np.array([[2], [3]])
    )
    assert capfd.readouterr() == ("", "")


def test_results_are_frozen_and_display_as_text():
    result = certify.certify(certify.System(name="<b>$", **SCALAR, **BOXES))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.verdict = "diverges"
    with pytest.raises(ValueError, match="read-only"):
        result.bounds.state_width[0] = 0
    assert "&lt;b&gt;" in result._repr_html_() and "0.13334" in result._repr_html_()
    assert str(result).startswith("CERTIFIED: <b>$")


@pytest.mark.parametrize(
    "mistake",
    [
        lambda system: certify.load("no such file.yaml"),
        lambda system: certify.System(A=np.array([[np.nan]]), C=1, **BOXES),
        lambda system: certify.System(A=object(), C=1, **BOXES),
        lambda system: certify.System(f=sympy.floor(sympy.Symbol("x1")), C=1, **BOXES),
        lambda system: certify.System(f=sympy.Function("z")(1), C=1, **BOXES),
        lambda system: certify.System(
            A=np.eye(2), C=[1, 0], **BOXES | {"initial": (-np.ones(2), np.ones(2))}
        ),
        lambda system: certify.certify("a.yaml"),
        lambda system: certify.certify(system, solver="mosek"),
        lambda system: certify.verify({"format": 1}),
        lambda system: certify.Observer(system).step(0.0),
        lambda system: certify.Observer(system).step(np.inf, 0),
        lambda system: certify.Observer(system).step([1, 2], 0),
    ],
)
def test_mistakes_raise_input_errors(mistake):
    with pytest.raises(certify.InputError):
        mistake(certify.load(SYSTEMS / "heated_zones.yaml"))


def test_systems_and_results_survive_pickling():
    system = certify.load(SYSTEMS / "gene_switch.yaml")
    result = pickle.loads(pickle.dumps(certify.certify(pickle.loads(pickle.dumps(system)))))
    assert certify.verify(result, system).passes


@pytest.mark.parametrize(("timing", "dt"), [({}, 0.1), ({"dt": 0.1}, None)])
def test_scipy_statespace_equals_typed_matrices(timing, dt):
    plant = signal.StateSpace([[-0.5]], [[1, 2]], [[1]], [[0, 3]], **timing)
    built = certify.System.from_statespace(plant, unknown_inputs=[1], dt=dt, **BOXES)
    sampling = dt and {"method": "zoh", "dt": dt}
    typed = certify.System(A=-0.5, B=1, G=2, C=1, H=3, unknown_inputs="u2", discretize=sampling, **BOXES)
    assert certify.certify(built, simulation=False).digest == certify.certify(typed, simulation=False).digest


def test_dynamicsymbols_are_names():
    q = dynamicsymbols("q")
    built = certify.System(f={q: q.diff() / 2, q.diff(): sympy.sin(q) / 4}, g=[q], **BOXES)
    typed = certify.System(states=["q", "q_dot"], f=["q_dot/2", "sin(q)/4"], g=["q"], **BOXES)
    assert built.states == ("q", "q_dot")
    assert certify.certify(built, simulation=False).digest == certify.certify(typed, simulation=False).digest


def test_header_may_be_a_python_bool(tmp_path):
    (tmp_path / "c.csv").write_text("0\n1.0\n")
    system = certify.System(A=0.5, C={"file": tmp_path / "c.csv", "header": True}, **BOXES)
    system.save(tmp_path / "a.yaml")
    assert system.outputs == certify.load(tmp_path / "a.yaml").outputs == ("y1",)

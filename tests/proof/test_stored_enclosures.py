"""Format 3 and designed observers store the enclosures of their form, and `verify` proves them."""

import copy
import json
import math
from dataclasses import replace
from functools import cache

import independent
import pytest
from helpers import ROOT, document_of, problem_of, run, write

import certify
from certify.api import pipeline
from certify.arithmetic import rational
from certify.arithmetic.interval import Interval
from certify.base.errors import InputError, ProofError
from certify.formulas import printing
from certify.formulas.derivative import derivative
from certify.model import derivation
from certify.model.derivation import RELEASED, Derivation
from certify.model.form import released
from certify.model.form.build import form_of
from certify.model.form.enclosures import Enclosures
from certify.proof import verification
from certify.solving.settings import Settings

PLANT = {
    "parameters": "{k: 0.25 ± 0.03125}",
    "inputs": ["u1"],
    "f": "[0.25*x1 + 0.1*x2^2, k*x1 + 0.1*u1*x2]",
    "g": "x1",
    "domain": {"x1": [-2, 2], "x2": [-1, 1], "u1": [0, 0.5]},
}
ZOH = {
    "f": "-k*x1",
    "C": 1,
    "parameters": "{k: 2 ± 10%}",
    "domain": 1,
    "discretize": {"dt": 0.1, "method": "zoh"},
}
OLD = sorted(ROOT.glob("tests/formats/2/*.json"))


def scaled_search(factor):
    def search(*question):
        return [
            side * Interval.point(rational.of_double(factor)) | side * Interval.point(rational.HALF)
            for side in released.search(*question)
        ]

    return search


def written(derived=derivation.CURRENT, **keys):
    problem = problem_of(**(keys or PLANT))
    problem = replace(problem, model=problem.model.with_derivation(derived))
    return document_of(pipeline.certified(problem, Settings("direct"), simulate=False))


@cache
def plain():
    return written()


def entries(document):
    return document["derivation"]["enclosures"]


def test_it_stores_the_exact_ranges():
    stored = {(entry["quantity"], entry["formula"]): entry["bounds"] for entry in entries(plain())}
    assert plain()["format"] == 3
    assert stored == {
        ("slopes", "x2^2"): [[-2, 2]],
        ("values", "p1*x1 - 0.25*x1"): [[-0.0625, 0.0625]],
        ("slopes", "u1*x2"): [[0, 0.5]],
        ("values", "x2"): [[-1, 1]],
    }


@pytest.mark.parametrize("index", range(4))
@pytest.mark.parametrize(("end", "side"), [(0, "lower"), (1, "upper")])
@pytest.mark.parametrize("with_faults", [True, False])
def test_a_bound_that_is_false_by_one_double_is_refused(index, end, side, with_faults):
    document = copy.deepcopy(plain()) | ({} if with_faults else {"detectable": []})
    entry = entries(document)[index]
    pair = entry["bounds"][0]
    pair[end] = math.nextafter(pair[end], pair[1 - end]) if pair[end] else 1e-30
    with pytest.raises(ProofError, match=f"the {side} bound") as refusal:
        verification.verified(document)
    assert entry["formula"] in str(refusal.value)
    with pytest.raises(independent.Refused, match="a bound for"):
        independent.check(document)


@pytest.mark.parametrize(
    ("edit", "error", "message"),
    [
        (lambda stored: stored.pop(0), ProofError, "no bounds are stored"),
        (lambda stored: stored[0]["ranges"].update(x2=["0", "1"]), ProofError, "no bounds are stored"),
        (lambda stored: stored[0]["bounds"].clear(), ProofError, "must number 1"),
        (lambda stored: stored[0]["bounds"][0].reverse(), ProofError, "cannot be proved"),
        (lambda stored: stored[0].update(bounds=[[-3, 3]]), ProofError, "constants.M"),
        (lambda stored: stored.append(stored[0] | {"formula": "x2^3"}), ProofError, "does not use"),
        (lambda stored: stored.append(stored[0]), InputError, "the only enclosure"),
        (lambda stored: stored[0].update(bounds=[["inf", "inf"]]), InputError, "a lower and an upper"),
    ],
)
def test_other_edits_of_the_enclosures_are_refused(edit, error, message):
    document = copy.deepcopy(plain())
    edit(entries(document))
    with pytest.raises(error, match=message):
        verification.verified(document)


def test_a_later_derivation_asks_for_an_upgrade():
    with pytest.raises(InputError, match="upgrade"):
        verification.verified(plain() | {"derivation": {"version": 3, "enclosures": []}})


def test_looser_bounds_verify_without_any_search(monkeypatch):
    document = written(Derivation(search=scaled_search(1.25)))
    assert entries(document)[0]["bounds"] == [[-2.5, 2.5]]
    assert document["bounds"]["state_width"][0] > plain()["bounds"]["state_width"][0]
    assert independent.check(document) is None
    against_the_file = verification.verified(document, problem_of(**PLANT))
    assert against_the_file.passes and against_the_file.warnings[-1].kind == "derivation-of-the-certificate"
    for name in "values", "slopes":
        monkeypatch.delattr(released, name)
    assert verification.verified(document).passes


def table_slopes():
    tables = "{a: {x: [-1, 0, 1], y: [-10, 0, 11]}, b: {x: [-1, 0, 1], y: [-1, 0, 2]}}"
    model = problem_of(f="[a(x1), b(x1)]", g="[x2]", tables=tables, domain=1).model
    enclosures = Enclosures(model.derivation)
    return [enclosures.values(derivative(formula, 0), model.region, 1000) for formula in model.f.formulas]


def test_two_tables_of_one_argument_have_their_own_slopes():
    assert [(side.lo, side.hi) for side in table_slopes()] == [(10, 11), (1, 2)]


def test_formulas_that_are_spelled_alike_never_share_an_unproved_enclosure(monkeypatch):
    monkeypatch.setattr(printing, "spell", lambda *_: "alike")
    with pytest.raises(ProofError, match="cannot be proved"):
        table_slopes()


def test_a_false_proposal_is_never_used():
    assert written(Derivation(search=scaled_search(0.999))) == plain()


@pytest.mark.sampled(3)
@pytest.mark.parametrize("kind", ["sisio", "window", "taps"])
def test_a_better_search_leaves_a_stored_observer_as_it_is(kind, tmp_path, monkeypatch):
    path, saved = write(tmp_path / "plant.yaml", **PLANT), tmp_path / "plant.json"
    with monkeypatch.context() as patch:
        patch.setattr(derivation, "CURRENT", Derivation(search=scaled_search(1.25)))
        assert run("design", path, "--observer", kind, "-o", path, "--certificate", saved).exit_code == 0
    if kind != "taps":  # the block alone must do
        (tmp_path / "plant.alarms.npz").unlink()
    designed, again = (
        json.loads(saved.read_text()),
        json.loads(run(path, "--format", "json", "--no-simulation").output),
    )
    assert entries(again)[0]["bounds"] == [[-2.5, 2.5]] and again["derivation"] == designed["derivation"]
    assert again["bounds"] == designed["bounds"] and "stale" not in str(again["warnings"])
    assert run("verify", saved, "--system", path).exit_code == 0


def test_the_claims_must_hold_with_the_enclosures_of_a_stored_observer():
    gain = "{kind: gain, N: [1, 0], L: [0, 0.2]%s}"
    looser = written(Derivation(search=scaled_search(1.25)), **PLANT, observer=gain % "")
    tight = written(**PLANT, observer=gain % "")
    stored = problem_of(**PLANT, observer=gain % f", derivation: {json.dumps(looser['derivation'])}")
    assert verification.verified(looser, stored).passes
    with pytest.raises(ProofError, match="another channel form"):
        verification.verified(tight, stored)


def test_a_damaged_derivation_in_a_system_file_has_a_line_and_a_remedy():
    with pytest.raises(InputError, match="certify design") as error:
        problem_of(**PLANT, observer="{kind: sisio, derivation: {version: two}}")
    assert error.value.line == 9


@pytest.mark.parametrize(
    "path", [p for p in OLD if p.with_suffix(".taps.npz").exists()], ids=lambda p: p.stem
)
def test_an_observer_of_the_last_release_keeps_its_widths(path):
    before = json.loads(path.read_text())
    now = json.loads(run(path.with_suffix(".yaml"), "--format", "json", "--no-simulation").output)
    assert now["format"] == 2 and now["warnings"] == before["warnings"]
    assert now["bounds"]["state_width"] == pytest.approx(before["bounds"]["state_width"], rel=1e-12)


def test_a_design_leaves_the_released_derivation(tmp_path):
    system = certify.load(write(tmp_path / "plant.yaml", **ZOH, observer="{kind: gain, N: 1}"))
    assert system._problem.model.derivation == RELEASED
    certify.design(system, observer="gain").system.save(tmp_path / "new.yaml")
    assert certify.load(tmp_path / "new.yaml")._problem.model.derivation.version == 2


def test_the_released_search_gives_the_doubles_of_its_release():
    terms = "[x1*sin(3*x1) + k*x2*exp(-x1), x1*x2/(1 + x1^2 + x2^2), k*sqrt(x1 + 2) + sign(x2)*tanh(x1)]"
    keys = {"parameters": "{k: 0.3 ± 10%}", "f": terms, "g": "x1", "domain": 2}
    form = form_of(problem_of(**keys).model.with_derivation(RELEASED))
    found = [[*form.channels[c].term.middle[:2], *form.R[c, :2], form.delta[c]] for c in form.terms]
    assert found == [
        [-2.0839911800000173, 1.1286587073250895, 7.831048701061644, 1.0880581223541061, 0.8866867318716781],
        [-2.6763350266301167e-05, -2.6763350266301167e-05, 0.500066331075766, 0.500066331075766, 0.0],
        [1.2375000000000003, 0.0, 1.1625000000000005, 0.0, 6.915364424589731],
    ]

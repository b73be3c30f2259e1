"""A bank's certificate and stored file, and forgeries of them."""

import json

import independent
import pytest
import second_checker
from banks import BY_INPUT, bank
from helpers import ROOT, assert_proof_holds, at, certified, document_of, run, write

from certify.base.errors import InputError, ProofError
from certify.proof import verification
from certify.proof.format import model_format


def test_each_member_has_an_ordinary_proof_and_the_bounds_are_the_largest():
    document = document_of(bank("input"))
    regions = document["regions"]
    assert (document["format"], document["observer"]) == (3, "regions")
    assert [region["where"] for region in regions] == [{"w": [0.5, 1]}, {"w": [1, 3]}]
    for member in document["whole_domain"], *(region["certificate"] for region in regions):
        assert_proof_holds(member)
    widths = [region["state_width"] for region in regions]
    assert document["bounds"]["state_width"] == list(map(max, *widths))
    assert verification.verified(document).passes


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", ["input", "late", "state"])
def test_the_second_checker_agrees(name):
    second_checker.check(document_of(bank(name)))


def test_the_released_bank_still_opens():
    folder = ROOT / "tests" / "formats" / "3"
    second_checker.check(json.loads((folder / "bank.json").read_text(encoding="utf-8")))
    assert run("verify", folder / "bank.pdf", "--system", folder / "bank.yaml").exit_code == 0


def put(document, path, value):
    parent, _, key = path.rpartition(".")
    holder = at(document, parent) if parent else document
    holder[int(key) if isinstance(holder, list) else key] = (
        value(at(document, path)) if callable(value) else value
    )


@pytest.mark.parametrize(
    ("name", "path", "value", "claim"),
    [
        ("input", "bounds.state_width.1", lambda s: s * 0.99, "bounds"),
        ("input", "bounds.settles_after", 0, "bounds"),
        ("input", "regions.1.state_width.1", lambda s: s * 0.99, r"regions\[1\].bounds"),
        ("input", "regions.1.settles_after", 0, r"regions\[1\].settles_after"),
        ("late", "regions.0.settles_after", lambda k: k - 1, r"regions\[0\].settles_after"),
        ("input", "regions.0.certificate.constants.z.1", 0, r"regions\[0\].certificate.constants.z"),
        ("input", "whole_domain.bounds.state_width.0", 0.01, "whole_domain.bounds"),
        ("input", "regions.0.where.w.0", 0.1, r"regions\[0\].where"),
        ("input", "regions.0.certificate", None, r"regions\[0\].verdict"),
        ("input", "regions.0.detectable.0.size", 1e-3, r"regions\[0\].detectable"),
        ("input", "detectable.0.size", 1e-3, "detectable"),
        ("input", "verdict", "partial", "verdict"),
        ("input", "simulation.violations", 1, "simulation"),
        ("state", "system.observer.members.1.ranges.0.0", "0.1", "derivation|constants"),
    ],
)
def test_a_forged_claim_is_refused(name, path, value, claim):
    document = document_of(bank(name))
    put(document, path, value)
    document["digest"] = model_format.digest(document["system"])
    with pytest.raises(ProofError) as refusal:
        verification.verified(document)
    refusal.match(f"^(regions.0..certificate.)?({claim})")
    with pytest.raises(independent.Refused):
        second_checker.check(document)


def test_a_region_may_not_reach_past_its_member():
    document = document_of(bank("input"))
    put(document, "system.regions.0.edges.0", "0.25")
    put(document, "regions.0.where.w.0", 0.25)
    document["digest"] = model_format.digest(document["system"])
    with pytest.raises(ProofError, match="not shown to be active"):
        verification.verified(document)
    with pytest.raises(independent.Refused, match="not active"):
        second_checker.check(document)


@pytest.mark.parametrize(("path", "value"), [("format", 2), ("regions", []), ("conditions.iii.holds", True)])
def test_a_malformed_bank_is_refused(path, value):
    document = document_of(bank("input"))
    put(document, path, value)
    with pytest.raises(InputError, match="malformed"):
        verification.verified(document)


def test_a_requirement_applies_to_each_region_and_a_blind_one_makes_the_result_partial():
    keys = BY_INPUT | {"regions": "{w: [-1, 1, 3]}", "require": "{state_width: {b: 20%}}"}
    certificate = certified(**keys)
    assert [region.verdict for region in certificate.regions] == ["partial", "certified"]
    assert certificate.verdict == "partial" and not certificate.passes


def test_a_bank_needs_finite_widths_between_its_regions():
    certificate = certified(**BY_INPUT | {"domain": "{w: [-3, 3]}"})
    assert certificate.verdict == "not_certified" and certificate.reasons[0].kind == "whole-domain-unbounded"
    assert not verification.verified(document_of(certificate)).passes


def test_a_bank_designed_by_workers_is_stored_run_and_verified(tmp_path):
    system, saved = write(tmp_path / "plant.yaml", **BY_INPUT), tmp_path / "result.json"
    text = run("design", system, "-o", system, "--jobs", 2, "--certificate", saved).stdout
    assert "w in [0.5, 1]" in text and "w in [1, 3]" in text and (tmp_path / "plant.regions.npz").exists()
    designed, stored = json.loads(saved.read_text()), json.loads(run(system, "--format", "json").stdout)
    for key in "digest", "bounds", "detectable":
        assert designed[key] == stored[key] == document_of(bank("input"))[key]
    assert run("verify", saved, "--system", system).exit_code == 0

    original = system.read_text()
    system.write_text(original.replace("measurement_noise: 0.02", "measurement_noise: 0.03"))
    stale = run(system, "--no-simulation")
    assert stale.exit_code == 0 and "earlier version of this plant" in " ".join(stale.stdout.split())
    system.write_text(original.replace("[0.5, 1, 3]", "[0.1, 1, 3]"))
    assert "for other regions" in run(system).output
    assert run("verify", saved, "--system", system).exit_code != 0

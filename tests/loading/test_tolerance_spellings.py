"""Tolerances and shares as data sheets give them, and the advice where they stand in the wrong place."""

import pytest
from helpers import problem_of

from certify.base.errors import InputError
from certify.proof.format import model_format


def stored(**keys):
    return model_format.encode(problem_of(**{"A": 0.5, "C": 1} | keys))


@pytest.mark.parametrize(
    "radius", ["0.02 + 1%", "1% + 2e-2", "0.5% + 0.5 % + 0.02", "(3 - 1)%", "4*10^-2", "(1 + 1) %"]
)
def test_each_percent_belongs_to_its_own_term(radius):
    system = stored(parameters=f"\n  k: 2 ± {radius}", A="k")
    assert system["tolerances"][0]["range"] == ["1.96", "2.04"]


@pytest.mark.parametrize("text", ["1 ± 0.1 - 0.05", "1 ± 10% -5%", "1 ± -1", "2*(1 ± 0.1)", "1 ±", "1 ± 1 +"])
def test_a_tolerance_that_could_mean_two_things_is_refused(text):
    with pytest.raises(InputError, match=r"\[lowest, highest\]|\[0.18, 0.22\]"):
        stored(parameters=f"\n  k: {text}", A="k")


@pytest.mark.parametrize("sensors", [1, 2, 3])
def test_a_flat_pair_of_shares_serves_every_sensor(sensors):
    system = stored(C=[[1]] * sensors, measurement_noise="[-1%, 0.1 + 2%]")
    assert system["relative_noise"] == [["-0.01", "0.02"]] * sensors
    assert system["measurement_noise"] == {"lower": ["0"] * sensors, "upper": ["0.1"] * sensors}


@pytest.mark.parametrize(
    ("keys", "advice"),
    [({"A": "0.5 ± 1%"}, "give a tolerance a name"), ({"process_noise": "1%"}, "in measurement_noise")],
)
def test_a_misplaced_tolerance_is_told_where_to_go(keys, advice):
    with pytest.raises(InputError, match=advice):
        stored(**keys)


@pytest.mark.parametrize("keys", [{"A": "1/k"}, {"B": "log(k)"}, {"f": "x1/k"}])
def test_a_tolerance_that_reaches_a_pole_is_named(keys):
    with pytest.raises(InputError, match=r"is undefined at k = 0.*narrow the tolerance of k"):
        stored(parameters="{k: 1 ± 1}", **keys)


def test_a_comment_in_a_matlab_literal_is_no_share():
    assert stored(measurement_noise="|\n  [0.1] % about 5%") == stored(measurement_noise=0.1)

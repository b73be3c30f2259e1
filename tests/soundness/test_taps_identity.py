"""The taps' matrices and their width recursion, against the identity worked out in fractions."""

from itertools import islice

import numpy as np
import pytest
from truth import (
    A_ROUNDING_MORE,
    Q,
    at_least,
    decimals,
    flint,
    identity_of,
    just_above,
    model_of,
    noises,
    random_taps,
    scattered,
    spans,
)

from certify.model.form.build import form_of
from certify.observers.taps import identity, recursion
from certify.observers.taps.identity import Coefficients, Rounded, Stage, Taps
from certify.observers.taps.observer import TapsObserver

SEEDS = pytest.mark.parametrize("seed", range(4))
IDENTITY = np.eye(2, dtype=int)


def holds(found, truth):
    return at_least(found.error, abs(Q(found.value) - truth))


@SEEDS
@pytest.mark.parametrize("doubt", [0, 1], ids=["exact", "in doubt"])
def test_a_product_pays_for_its_rounding_and_for_its_factors_errors(seed, doubt):
    random = np.random.default_rng(seed)
    value, error = scattered(random, 2, 3, 3) * (1 - doubt), scattered(random, 2, 3, 3) * doubt
    matrix = Q(scattered(random, 3, 3)) / 3
    found = Rounded(value, error).times(flint(matrix))
    assert holds(found, (Q(value) + Q(error)) @ matrix * A_ROUNDING_MORE)


@SEEDS
def test_differences_sizes_and_roundings(seed):
    a, b, a_error, b_error = scattered(np.random.default_rng(seed), 4, 2, 3, 3)
    first, second = Rounded(a, a_error), Rounded(b, b_error)
    for sign in 1, -1:
        assert holds(first.minus(second), Q(a) - Q(b) + sign * (Q(a_error) + Q(b_error)))
    assert just_above(first.size, Q(a) + Q(a_error))
    assert holds(identity.rounded(flint(Q(a) / 3)), Q(a) / 3)


def test_a_residual_that_floating_point_loses_is_in_M():
    """The taps make ρ₁ = 1/3 − fl(1/3), which is 0 in doubles."""
    taps = Taps(np.array([[[0.0]], [[1 / 3]]]), np.zeros((0, 1, 1)))
    found = TapsObserver((taps,)).on_form(form_of(model_of(A="1/3", C=1)))
    assert at_least(found.M, Q("1/3") - Q(1 / 3))


def plant(random, sensor):
    a, b = decimals(random, 2)
    return form_of(model_of(f=[f"{a}*x2 + x1^2/7", f"{b}*x1"], g=sensor, domain=1, **noises(random, 2, 1)))


@SEEDS
@pytest.mark.parametrize("sensor", ["x1/3", "x1/3 + x2^2/9"])
def test_the_recursion(seed, sensor):
    random, m = np.random.default_rng(seed), 3
    form = plant(random, sensor)
    stages = [random_taps(random, m, 2, form) for _ in range(1 + len(form.curved_outputs))]
    stages[0].Y[0][:, form.curved_outputs] = 0
    found = TapsObserver(tuple(stages)).on_form(form)

    first, last = (
        [abs(part) for part in identity_of(form, taps, IDENTITY)] for taps in (stages[0], stages[-1])
    )
    present = last[2][0] @ Q(form.R)
    V, rho, Lambda, W = (own + present @ earlier for own, earlier in zip(last, first, strict=True))
    gains, noise = (rho + Lambda @ Q(form.R))[1:], Lambda @ spans(form)
    for M, z in (found.M, found.z), found.portable():
        assert just_above(M, gains.sum(axis=0)) and just_above(z, noise.sum(axis=0))
    on_start = (IDENTITY + present) @ np.eye(2, 3, dtype=int)  # a fault also moves the hull of the box itself
    assert np.allclose(found.noise_gains(), (V.sum(axis=0) + on_start).astype(float))

    widths = [np.minimum(W[0] @ Q(form.initial.width) + noise[0], Q(form.initial.width))]
    for k in range(1, m + 3):
        fed_back = sum(gain @ width for gain, width in zip(gains, widths[::-1], strict=False))
        widths.append(fed_back + noise[: k + 1].sum(axis=0) + (W[k] @ widths[0] if k < m else 0))
    assert just_above(list(islice(found.widths(found.M, found.z), m + 3)), np.array(widths))


@pytest.mark.parametrize("seed", range(12))
def test_each_sum_of_sizes_rounds_up(seed):
    """The sizes are taken as exact here, so that no earlier allowance can pay for a later sum."""
    random, m = np.random.default_rng(seed), 3
    form = plant(random, "x1/3 + x2^2/9")
    own, first = (
        recursion.Sizes(
            *(scattered(random, m + 1, 2, width) for width in (2, len(form.channels), 2)), np.zeros((2, 2))
        )
        for _ in range(2)
    )
    present = Q(own.Lambda[0]) @ Q(form.R)
    assert just_above(own.after(first, form).rho, Q(own.rho) + present @ Q(first.rho))
    assert just_above(recursion._gains(form, own), (Q(own.rho) + Q(own.Lambda) @ Q(form.R))[1:])
    assert just_above(recursion._noises(form, own), Q(own.Lambda) @ Q(form.delta))
    assert just_above(recursion._total(own.rho), Q(own.rho).sum(axis=0))


@SEEDS
def test_stored_bounds_leave_room_for_taps_that_another_machine_rounds_otherwise(seed):
    random = np.random.default_rng(seed)
    form = plant(random, "x1/3")
    ((V, *_),) = (here := TapsObserver((random_taps(random, 3, 2, form),)).on_form(form)).stages
    there = recursion.TapsRecursion(form, [Stage(Rounded(V.value + 2 * np.sign(V.value) * V.error, V.error))])
    M, z = here.portable()
    assert (M >= there.M).all() and (z >= there.z).all()


@pytest.mark.parametrize(("H", "cancels"), [(1, True), (0, False)])
def test_taps_must_cancel_an_unbounded_input_exactly(H, cancels):
    observer = TapsObserver((Taps(np.zeros((2, 1, 1)), np.zeros((0, 1, 1))),))
    assert (observer.obstacle(model_of(A=0.5, C=H, G=1, H=H)) is None) == cancels


@pytest.mark.parametrize(("a", "z"), [("1e-20", 1.0), ("1e-200", 0.0)])
def test_widths_keep_a_term_that_rounding_or_underflow_would_lose(a, z):
    observer = TapsObserver((Taps(np.zeros((2, 1, 1)), np.zeros((0, 1, 1))),))
    found = observer.on_form(form_of(model_of(A=a, C=1, process_noise=0)))
    assert all(width > z for width in islice(found.widths(found.M, np.array([z])), 1, 6))


@SEEDS
@pytest.mark.parametrize("shape", [(3, 5), (4, 3, 5)], ids=["one matrix", "one for each lag"])
def test_the_weights_hold_the_exact_ones(seed, shape):
    random, roundings = np.random.default_rng(seed), 200
    V, E = scattered(random, 4, 2, 3), scattered(random, *shape)
    error = V * 1e-15
    value, allowed = identity.weights(Rounded(V, error), Coefficients(E, E * 1.001, roundings), slice(1, 3))
    for sign in 1, -1:
        true_V = Q(V) + sign * Q(error)
        truth = true_V @ (Q(E) * (1 + sign * roundings * Q(2.0**-53)))
        truth[:-1, :, 1:3] -= true_V[1:, :, :2]
        assert holds(Rounded(value, allowed), truth)

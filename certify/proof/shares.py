"""Each steady width as a share of its signal's domain. A bound that reaches the domain says nothing new."""

from collections.abc import Iterator
from dataclasses import replace

from flint import fmpq

from certify.arithmetic import rational
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import WHOLE, Interval
from certify.base.notes import Note
from certify.model.form.lifted import state_ranges
from certify.model.form.nominal import free_form
from certify.model.system import Model
from certify.observers.claims import require
from certify.observers.taps.observer import TapsObserver
from certify.proof import floor
from certify.proof.certificate import Bounds, Certificate
from certify.proof.format import model_format

SIGNALS = {"state_width": "states", "input_width": "unknown_inputs"}
KEYS = ("state_share", "input_share", "left_to_domain")  # of `bounds`


def domain_width(model: Model, quantity: str, index: int) -> fmpq | None:
    """The width of one of the file's states' domain, or of an unknown input's range, if it is finite."""
    is_state = quantity == "state_width"
    side = model.domain[index] if is_state else model.extensions.unknown_ranges.get(index, WHOLE)
    return fmpq(side.width) if side.is_bounded else None


def _share(width: float, side: Interval) -> float | None:
    """min(1, width / the side's width), rounded up."""
    if not side.is_bounded:
        return None
    if not 0 <= width < float("inf") or rational.of_double(width) >= side.width:
        return 1.0
    return rational.up(rational.of_double(width) / side.width)


def bounds_of(
    model: Model, state_width: Floats, input_width: Floats, rate: float, delay: int, settles_after: int | None
) -> Bounds:
    """The bounds, with the shares that follow from them."""
    input_ranges = [model.extensions.unknown_ranges.get(i, WHOLE) for i in range(model.p)]
    state_share = tuple(map(_share, state_width.tolist(), state_ranges(model)))
    input_share = tuple(map(_share, input_width.tolist(), input_ranges))
    named = zip((*model.states, *model.unknown_inputs), (*state_share[: model.n], *input_share), strict=True)
    left = tuple(name for name, share in named if share == 1)
    return Bounds(state_width, input_width, rate, delay, settles_after, state_share, input_share, left)


def check(model: Model, bounds: Bounds) -> None:
    """Raise a ProofError unless the shares follow from the widths."""
    derived = bounds_of(model, bounds.state_width, bounds.input_width, bounds.rate, 0, None)
    for key in KEYS:
        holds = getattr(bounds, key) == getattr(derived, key)
        require(holds, f"bounds.{key}", "it does not follow from the widths and the domain")


def plant_mark(model: Model) -> float:
    """A number for the plant without its noise and initial box, which bound no gain."""
    plant = {
        key: part for key, part in model_format.encode_plant(model).items() if key not in model_format.BOXES
    }
    return float(int(model_format.digest(plant)[:12], 16))


def earned_verdict(certificate: Certificate) -> str:
    """The verdict of an observer with finite widths. A design's record counts only for its own plant."""
    model, observer = certificate.model, certificate.observer
    if (
        isinstance(observer, TapsObserver)
        and observer.by_choice is not None
        and observer.by_choice != plant_mark(model)
    ):
        observer = replace(observer, by_choice=None)
    return observer.verdict(model)


def is_left_to_domain(certificate: Certificate, quantity: str, index: int) -> bool:
    if (bounds := certificate.bounds) is None or quantity not in SIGNALS:
        return False
    return (bounds.state_share if quantity == "state_width" else bounds.input_share)[index] == 1


def left_to_domain(certificate: Certificate, quantity: str) -> list[str]:
    """The names of the file's states, or of its unknown inputs, whose bounds say nothing new."""
    names = getattr(certificate.model, SIGNALS[quantity])
    return [name for j, name in enumerate(names) if is_left_to_domain(certificate, quantity, j)]


def warnings(certificate: Certificate) -> Iterator[Note]:
    where = " in some region" if certificate.regions else ""
    if states := left_to_domain(certificate, "state_width"):
        yield Note("as-wide-as-domain", names=states, where=where)
    if inputs := left_to_domain(certificate, "input_width"):
        yield Note("as-wide-as-range", names=inputs, where=where)
    if states := _floors_past_a_range(certificate):
        yield Note("floor-past-range", names=states)


def _floors_past_a_range(certificate: Certificate) -> list[str]:
    """Earlier releases sought a floor as if a slewed input had no range."""
    model, claim = certificate.model, certificate.floor
    if claim is None or not model.extensions.slew or (form := free_form(model)) is None:
        return []
    return [model.states[i] for i in floor.past_a_range(form, claim) if i < model.n]


def clipped(certificate: Certificate, quantity: str) -> Floats:
    """The steady widths of the boxes that are reported, which the observer clips to the domain."""
    model, bounds = certificate.model, certificate.bounds
    assert bounds is not None
    widths: Floats = getattr(bounds, quantity)[: len(getattr(model, SIGNALS[quantity]))].copy()
    for j in range(len(widths)):
        if (whole := domain_width(model, quantity, j)) is not None:
            widths[j] = min(widths[j], rational.up(whole))
    return widths


def clipped_floor(certificate: Certificate, state: int) -> fmpq:
    """A state's floor, or its domain's width if that is less. Those of earlier releases may be wider."""
    assert certificate.floor is not None
    least = rational.of_double(certificate.floor.state_width[state])
    whole = domain_width(certificate.model, "state_width", state)
    return least if whole is None else min(least, whole)

"""What a result takes on trust."""

from collections.abc import Iterator

from certify.arithmetic.interval import Interval
from certify.base.notes import Note
from certify.model.system import Model


def assumptions(model: Model) -> list[Note]:
    extras = model.extras
    arbitrary = [name for i, name in enumerate(model.unknown_inputs) if i not in extras.unknown_ranges]
    if not arbitrary:
        found = [Note("boxes")]
    elif len(arbitrary) == model.p:
        found = [Note("boxes-and-arbitrary-inputs")]
    else:
        found = [Note("boxes-and-some-arbitrary-inputs", names=arbitrary)]
    if model.bounded_states:
        found.append(Note("domain", sides={model.states[j]: model.domain[j] for j in model.bounded_states}))
    found += _of_extras(model)
    if model.discretization is not None and extras.is_continuous:
        found.append(Note("continuous", dt=model.discretization.dt))
    elif model.discretization is not None:
        found.append(Note("discrete", method=model.discretization.method, dt=model.discretization.dt))
    if model.rounded:
        found.append(Note("rounded"))
    return [*found, Note("real-arithmetic")]


def _of_extras(model: Model) -> Iterator[Note]:
    extras = model.extras
    if extras.tolerances:
        yield Note("tolerances", sides=extras.tolerances)
    for kind, names, sides in (
        ("input-ranges", model.inputs, extras.input_ranges),
        ("unknown-ranges", model.unknown_inputs, extras.unknown_ranges),
        ("slew", model.unknown_inputs, {i: Interval(-limit, limit) for i, limit in extras.slew.items()}),
        ("input-noise", model.inputs, extras.input_noise),
        ("relative-noise", model.outputs, extras.relative_noise),
    ):
        if sides:
            yield Note(kind, sides={names[j]: side for j, side in sides.items()})
    late = [f"{model.inputs[j]} by {steps}" for j, steps in extras.input_delays.items()]
    late += [f"{model.outputs[k]} by {steps}" for k, steps in extras.output_delays.items()]
    if late:
        yield Note("delays", steps=late)

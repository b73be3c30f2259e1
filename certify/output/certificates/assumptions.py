"""What a result takes on trust."""

from collections.abc import Iterator

from certify.arithmetic import rational
from certify.arithmetic.interval import Interval
from certify.base.notes import Note
from certify.formulas import expression as ex
from certify.formulas import printing
from certify.model.system import Model


def assumptions(model: Model) -> list[Note]:
    extensions = model.extensions
    arbitrary = [name for i, name in enumerate(model.unknown_inputs) if i not in extensions.unknown_ranges]
    if not arbitrary:
        found = [Note("boxes")]
    elif len(arbitrary) == model.p:
        found = [Note("boxes-and-arbitrary-inputs")]
    else:
        found = [Note("boxes-and-some-arbitrary-inputs", names=arbitrary)]
    if model.bounded_states:
        found.append(Note("domain", sides={model.states[j]: model.domain[j] for j in model.bounded_states}))
    found += _of_extensions(model)
    if model.discretization is not None and extensions.is_continuous:
        found.append(Note("continuous", dt=model.discretization.dt))
    elif model.discretization is not None:
        found.append(Note("discrete", method=model.discretization.method, dt=model.discretization.dt))
    if model.rounded:
        found.append(Note("rounded"))
    return [*found, Note("real-arithmetic")]


def _of_extensions(model: Model) -> Iterator[Note]:
    extensions = model.extensions
    slewed = {name: Interval(-limit, limit) for name, limit in extensions.tolerance_slew.items()}
    if free := {name: side for name, side in extensions.tolerances.items() if name not in slewed}:
        yield Note("tolerances", sides=free)
    if slewed:
        yield Note("slewed-tolerances", sides={name: extensions.tolerances[name] for name in slewed})
        yield Note("tolerance-slew", sides=slewed)
    for kind, names, sides in (
        ("input-ranges", model.inputs, extensions.input_ranges),
        ("unknown-ranges", model.unknown_inputs, extensions.unknown_ranges),
        ("slew", model.unknown_inputs, {i: Interval(-limit, limit) for i, limit in extensions.slew.items()}),
        ("input-noise", model.inputs, extensions.input_noise),
        ("relative-noise", model.outputs, extensions.relative_noise),
    ):
        if sides:
            yield Note(kind, sides={names[j]: side for j, side in sides.items()})
    if named := extensions.term_ranges:
        yield Note("term-ranges", sides={name: side for name, (_, side) in named.items()})
    for k, radius in extensions.noise_formulas.items():
        whole = ex.add(radius, ex.const(model.measurement_noise.width[k] / 2))
        yield Note("noise-formula", name=model.outputs[k], radius=printing.brief(whole, model.variable_names))
    late = [f"{model.inputs[j]} by {steps}" for j, steps in extensions.input_delays.items()]
    late += [f"{model.outputs[k]} by {steps}" for k, steps in extensions.output_delays.items()]
    if late:
        yield Note("delays", steps=late)
    for k, period in extensions.periods.items():
        reach = extensions.reach(k, model.measurement_noise.sides[k])
        yield Note(
            "period",
            name=model.outputs[k],
            period=rational.nearest(period.middle),
            reach=rational.down(reach),
        )

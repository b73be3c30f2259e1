"""The channel form of a plant.

First each of the plant's own equations gets its channels. A differential equation is then sampled.
Last come the rows of the states that slew limits and delays add.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact
from certify.arithmetic.interval import WHOLE, Interval
from certify.formulas import expression as ex
from certify.formulas import printing
from certify.formulas.pieces import KNEE
from certify.model import variables
from certify.model.channels import Channel, ChannelSource, Form
from certify.model.form import terms
from certify.model.form.lifted import AddedStates, Lifted, added_initial, lift
from certify.model.form.motion import PlantRows
from certify.model.form.within_step import sample
from certify.model.system import Box, Model


def _linear_channels(model: Model, lifted: Lifted) -> list[Channel]:
    linear = []
    for i, name in enumerate(model.unknown_inputs):
        if i not in lifted.layout.slewed:
            span = lifted.region[variables.UNKNOWN_INPUTS + i]
            linear.append(Channel(ChannelSource("unknown input", name), lifted.unknown[:, i], span))
    for j, span in model.extensions.input_noise.items():
        linear.append(Channel(ChannelSource("input noise", model.inputs[j]), lifted.input_noise[:, j], span))
    return linear


def _equations(model: Model, lifted: Lifted, whole_terms: tuple[int, ...]) -> PlantRows:
    linear, channels = lifted.field.matrix.copy(), _linear_channels(model, lifted)
    columns = terms.columns(lifted.field)
    whole = [formula for place, formula in enumerate(terms.with_states(columns)) if place in whole_terms]
    for formula, column in columns.items():
        written = ex.substitute(formula, {ex.var(j): p.original for j, p in lifted.pieces.found.items()})
        source = ChannelSource(
            "term", printing.spell(written, lifted.names), written, printing.brief(written, lifted.names)
        )
        if formula in whole and (span := terms.whole_range(formula, lifted, len(columns))).is_bounded:
            channels.append(Channel(source, column, span, uses=written.variables))
        elif (
            term := terms.split(formula, lifted, len(columns))
        ) is None:  # it is as good as an unknown input
            channels.append(Channel(source, column, WHOLE, uses=written.variables, formula=formula))
        else:  # the middle of its slopes joins A and C
            channels.append(Channel(source, column, term.span, term, uses=written.variables))
            linear += np.outer(column, term.linear + exact.of_doubles(term.middle))
    return PlantRows(linear, np.column_stack([lifted.known, lifted.field.offset]), channels)


def _with_added_rows(model: Model, layout: AddedStates, equations: PlantRows) -> PlantRows:
    """A late output's equation feeds the first of its states, and the sensor reads the last."""
    n, size = model.n, layout.size
    outputs = [layout.late_outputs[k][0] if k in layout.late_outputs else size + k for k in range(model.l)]

    def placed(rows: Exact) -> Exact:
        result = exact.zeros(size + model.l, *rows.shape[1:])
        result[[*range(n), *outputs]] = rows
        return result

    linear, fixed = placed(equations.linear), placed(equations.fixed)
    for state in layout.slewed.values():
        linear[state, state] = rational.ONE
    for j, chain in layout.late_inputs.items():
        fixed[chain[0], j] = rational.ONE
    for k, chain in layout.late_outputs.items():
        linear[size + k, chain[-1]] = rational.ONE
    for chain in *layout.late_inputs.values(), *layout.late_outputs.values():
        linear[chain[1:], chain[:-1]] = rational.ONE
    return PlantRows(linear, fixed, [replace(c, column=placed(c.column)) for c in equations.channels])


def _noise(model: Model, lifted: Lifted) -> list[Channel]:
    """w and v. The change of an unknown input with a slew limit is the noise of its state."""
    size = lifted.layout.size
    sources = [ChannelSource("process noise", lifted.names[j]) for j in range(size)]
    spans = model.process_noise.sides + [Interval.point(rational.ZERO)] * (size - model.n)
    for i, state in lifted.layout.slewed.items():
        limit = model.extensions.slew[i]
        sources[state], spans[state] = ChannelSource("slew", model.unknown_inputs[i]), Interval(-limit, limit)
    sources += [ChannelSource("measurement noise", name) for name in model.outputs]
    spans += model.extensions.with_unwrapping(model.measurement_noise.sides)
    return list(map(Channel, sources, exact.identity(size + model.l), spans))


def _noise_by_formula(model: Model, lifted: Lifted) -> list[Channel]:
    """A term ν·r(u) with |ν| ≤ 1 for each such sensor. It takes the u that is logged beside the sample."""
    size, formulas, channels = lifted.layout.size, model.extensions.noise_formulas, []
    for k, radius in formulas.items():
        noise, term = ex.mul(ex.var(variables.NOISE_SHARES + k), radius), None
        if lifted.pieces.doubt(noise) is None:
            term = terms.split(lifted.pieces.without_jumps(noise), lifted, len(formulas))
        source = ChannelSource("measurement noise", model.outputs[k])
        column, span = exact.identity(size + model.l)[size + k], WHOLE if term is None else term.span
        channels.append(Channel(source, column, span, term, uses=noise.variables))
    return channels


def form_of(
    model: Model,
    knee: int = KNEE,
    by_range: tuple[int, ...] = (),
    input_delay: int = 0,
    whole_terms: tuple[int, ...] = (),
) -> Form:
    form = _form(
        model, knee, by_range, whole_terms
    )  # with all given, equal calls share an entry of the cache
    return with_input_delay(form) if input_delay else form


@lru_cache(maxsize=4)
def with_input_delay(form: Form) -> Form:
    return replace(form, input_delay=1)


@lru_cache(maxsize=16)
def _form(model: Model, knee: int, by_range: tuple[int, ...], whole_terms: tuple[int, ...]) -> Form:
    lifted = lift(model, knee, by_range)
    equations, travel = _equations(model, lifted, whole_terms), None
    if model.extensions.is_continuous:
        assert model.discretization is not None
        equations, travel = sample(model, lifted, equations, model.discretization.dt)
    linear, fixed, channels = _with_added_rows(model, lifted.layout, equations)
    added = added_initial(model, lifted)
    initial = Box(
        np.array([*model.initial.lower, *(side.lo for side in added)]),
        np.array([*model.initial.upper, *(side.hi for side in added)]),
    )
    return Form(
        linear=linear,
        known=fixed[:, :-1],
        offset=fixed[:, -1],
        channels=(*_noise(model, lifted), *channels, *_noise_by_formula(model, lifted)),
        initial=initial,
        region=lifted.region,
        pieces=lifted.pieces.found,
        names=lifted.names,
        own_states=model.n,
        slewed=lifted.layout.slewed,
        output_delays=model.extensions.output_delays,
        travel=travel,
        knee=knee,
        by_range=by_range,
        whole_terms=whole_terms,
        enclosures=lifted.enclosures,
        term_ranges=lifted.true_values.ranges,
    )

"""A plant with only some of its outputs."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from certify.base import limits
from certify.base.errors import InputError
from certify.loading.plant.plant import without_unused
from certify.model import regions
from certify.model.field import Field
from certify.model.system import Box, Model
from certify.model.variables import UNKNOWN_INPUTS
from certify.proof.problem import Problem, Requirement

Value = TypeVar("Value")


def choices(model: Model, count: int) -> list[tuple[int, ...]]:
    if not 1 <= count <= model.l:
        raise InputError(f"cannot choose {count} of {model.l} outputs; give 1 to {model.l}", "usage")
    what, remedy = "the count of choices", "list fewer outputs in the file"
    limits.enforce(math.comb(model.l, count), limits.SWEEP_POINTS, what, remedy)
    return list(itertools.combinations(range(model.l), count))


def _renumber(by_output: dict[int, Value], kept: Sequence[int]) -> dict[int, Value]:
    return {new: by_output[old] for new, old in enumerate(kept) if old in by_output}


def _model(model: Model, kept: list[int]) -> Model:
    g, v, extensions = model.g, model.measurement_noise, model.extensions
    fewer = replace(
        model,
        outputs=tuple(model.outputs[k] for k in kept),
        g=Field(g.matrix[kept], g.offset[kept], _renumber(g.remainder, kept)),
        D=model.D[kept],
        H=model.H[kept],
        measurement_noise=Box(v.lower[kept], v.upper[kept]),
        extensions=replace(
            extensions,
            relative_noise=_renumber(extensions.relative_noise, kept),
            noise_formulas=_renumber(extensions.noise_formulas, kept),
            output_delays=_renumber(extensions.output_delays, kept),
            periods=_renumber(extensions.periods, kept),
        ),
    )
    known = regions.known_signals(fewer)  # no region can follow a state whose sensor is gone
    return without_unused(replace(fewer, regions={j: e for j, e in model.regions.items() if j in known}))


def _acts(model: Model, unknown_input: int) -> bool:
    in_terms = any(UNKNOWN_INPUTS + unknown_input in e.variables for e in model.both.remainder.values())
    return in_terms or any(model.G[:, unknown_input]) or any(model.H[:, unknown_input])


def _requirements(problem: Problem, model: Model, kept: list[int]) -> Iterator[Requirement]:
    """The requirements that remain. Those on a sensor that is gone, or on its attack, go with it."""
    before = problem.model
    signals = [*kept, *range(before.l, before.l + len(before.inputs))]
    for requirement in problem.requirements:
        j = requirement.index or 0
        if requirement.quantity == "detect":
            if j in signals:
                yield replace(requirement, index=signals.index(j))
        elif requirement.quantity != "input_width" or _acts(model, j) or not _acts(before, j):
            yield requirement


def with_only(problem: Problem, outputs: Sequence[int]) -> Problem:
    """The problem with only these outputs. It must leave its observer to a design."""
    kept = list(outputs)
    model = _model(problem.model, kept)
    return replace(
        problem, model=model, requirements=tuple(_requirements(problem, model, kept)), declarations=()
    )

"""A plant with its slew limits and delays as states, its noises as variables, and no jumps.

Its states are x, then each unknown input with a slew limit, then each late input's last values, newest
first. Late outputs' states come after those, once the equations are discrete.
"""

from dataclasses import dataclass

import numpy as np

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact
from certify.arithmetic.interval import UNIT, WHOLE, Interval
from certify.formulas import expression as ex
from certify.formulas import printing
from certify.formulas.enclosures.definedness import Doubt
from certify.formulas.enclosures.evaluation import Region
from certify.formulas.expression import Expr
from certify.formulas.pieces import Pieces
from certify.model.extensions import TermRange
from certify.model.field import Field
from certify.model.form.enclosures import Enclosures
from certify.model.form.true_values import TrueValues
from certify.model.system import Model
from certify.model.variables import INPUT_NOISE, INPUTS, NOISE_SHARES, PIECES, RELATIVE_NOISE, UNKNOWN_INPUTS


@dataclass(frozen=True, eq=False)
class AddedStates:
    """Where the added states stand, by the index of their signal."""

    slewed: dict[int, int]
    late_inputs: dict[int, range]
    late_outputs: dict[int, range]
    size: int

    @staticmethod
    def of(model: Model) -> "AddedStates":
        size = model.n

        def chains(lengths: dict[int, int]) -> dict[int, range]:
            nonlocal size
            found = {}
            for signal, length in sorted(lengths.items()):
                found[signal], size = range(size, size + length), size + length
            return found

        slewed = {i: chain[0] for i, chain in chains(dict.fromkeys(model.extensions.slew, 1)).items()}
        return AddedStates(
            slewed, chains(model.extensions.input_delays), chains(model.extensions.output_delays), size
        )


@dataclass(frozen=True, eq=False)
class Lifted:
    """[f; g] = field + known·u + input_noise·η + unknown·d, with a row for each of the plant's own."""

    layout: AddedStates
    field: Field
    known: Exact
    input_noise: Exact
    unknown: Exact
    pieces: Pieces  # its region has every variable
    names: dict[int, str]
    enclosures: Enclosures
    true_values: TrueValues

    @property
    def region(self) -> Region:
        return self.pieces.region


def _region_and_names(model: Model, layout: AddedStates) -> tuple[Region, dict[int, str]]:
    extensions, region, names = model.extensions, model.region, model.variable_names
    region |= dict.fromkeys(range(model.n, layout.size), WHOLE)
    for i, state in layout.slewed.items():
        region[state], names[state] = region[UNKNOWN_INPUTS + i], model.unknown_inputs[i]
    for j, chain in layout.late_inputs.items():
        region |= dict.fromkeys(chain, region[INPUTS + j])
        names |= dict.fromkeys(chain, model.inputs[j])
    for k, chain in layout.late_outputs.items():
        names |= dict.fromkeys(chain, model.outputs[k])
    for start, noise, signals in (
        (INPUT_NOISE, extensions.input_noise, model.inputs),
        (RELATIVE_NOISE, extensions.relative_noise, model.outputs),
        (NOISE_SHARES, dict.fromkeys(extensions.noise_formulas, UNIT), model.outputs),
    ):
        for j, side in noise.items():
            region[start + j], names[start + j] = side, f"noise({signals[j]})"
    return region, names


def _replacements(model: Model, layout: AddedStates, by_range: tuple[int, ...] = ()) -> dict[Expr, Expr]:
    replacements = {
        ex.var(UNKNOWN_INPUTS + i): ex.var(state) for i, state in layout.slewed.items() if i not in by_range
    }
    for j in sorted({*layout.late_inputs, *model.extensions.input_noise}):
        logged = ex.var(layout.late_inputs[j][-1] if j in layout.late_inputs else INPUTS + j)
        noise = ex.var(INPUT_NOISE + j) if j in model.extensions.input_noise else ex.ZERO
        replacements[ex.var(INPUTS + j)] = ex.add(logged, noise)
    return replacements


def lift(model: Model, knee: int, by_range: tuple[int, ...] = ()) -> Lifted:
    """The slewed inputs in `by_range` become states only where they enter linearly."""
    layout, n = AddedStates.of(model), model.n
    region, names = _region_and_names(model, layout)
    known, unknown = np.vstack([model.B, model.D]), np.vstack([model.G, model.H])
    formulas = model.both.formulas
    for k in model.extensions.relative_noise:
        formulas[n + k] = ex.add(formulas[n + k], ex.mul(ex.var(RELATIVE_NOISE + k), model.equation(n + k)))

    matrix = np.hstack([model.both.matrix, exact.zeros(n + model.l, layout.size - n)])
    input_noise = known.copy()
    for i, state in layout.slewed.items():
        matrix[:, state], unknown[:, i] = unknown[:, i], rational.ZERO
    for j, chain in layout.late_inputs.items():
        matrix[:, chain[-1]], known[:, j] = known[:, j], rational.ZERO

    pieces, replacements = Pieces(region, PIECES, knee), _replacements(model, layout, by_range)
    if replacements:
        formulas = [ex.substitute(formula, replacements) for formula in formulas]
    field = Field.of(matrix, [pieces.without_jumps(formula) for formula in formulas])
    ranges = {}
    for name, (formula, side) in model.extensions.term_ranges.items():
        felt = ex.substitute(formula, replacements)
        if pieces.doubt(felt) is None:  # it is sound to forget a fact
            ranges[name] = TermRange(pieces.without_jumps(felt), side)
    enclosures = Enclosures(model.derivation)
    true_values = TrueValues(ranges, region, enclosures)
    return Lifted(layout, field, known, input_noise, unknown, pieces, names, enclosures, true_values)


def added_initial(model: Model, lifted: Lifted) -> list[Interval]:
    """A late output's states start at 0, and an observer puts 0 for its first samples."""
    outputs = {state for chain in lifted.layout.late_outputs.values() for state in chain}
    added = range(model.n, lifted.layout.size)
    return [Interval.point(rational.ZERO) if j in outputs else lifted.region[j] for j in added]


def doubt_about(model: Model, formula: Expr) -> Doubt | None:
    """Why the formula may be undefined, or None if it is proved defined wherever its variables lie."""
    if not formula.is_partial:
        return None
    layout = AddedStates.of(model)
    pieces, replacements = Pieces(_region_and_names(model, layout)[0], PIECES), _replacements(model, layout)
    return pieces.doubt(ex.substitute(formula, replacements) if replacements else formula)


def first_doubt(model: Model) -> tuple[int, Doubt] | None:
    """The first row of [f; g] that is not proved to be defined, and the doubt about it."""
    for row, formula in model.both.remainder.items():
        if doubt := doubt_about(model, formula):
            return row, doubt
    return None


def names_of(model: Model) -> dict[int, str]:
    return _region_and_names(model, AddedStates.of(model))[1]


def state_ranges(model: Model) -> list[Interval]:
    """The domain of each state, and then of each that a slew limit or a delay adds."""
    region = _region_and_names(model, AddedStates.of(model))[0]
    return [region[j] for j in range(model.size)]


def spelled(model: Model, formula: Expr) -> str:
    """A formula of the lifted plant, in the user's names."""
    return printing.brief(formula, dict.fromkeys(formula.variables, "jump") | names_of(model))

"""The formulas of `simulation.u` and `simulation.d`."""

from dataclasses import replace

from certify.formulas import expression as ex
from certify.formulas.expression import Expr
from certify.loading.plant.sizes import formula_nodes
from certify.loading.scope import Scope, key_of
from certify.loading.tree import Node
from certify.model import variables
from certify.model.system import Model
from certify.proof.problem import Scenario

STEP = {"k": ex.var(Scenario.STEP)}
HINTS = dict.fromkeys(("t", "time"), "write k for the step, and multiply it by the sample time")


def unknown_inputs(node: Node, model: Model, scope: Scope) -> tuple[Expr, ...]:
    """Read formulas in the step."""
    constants = {name: value for name, value in scope.parameters.items() if not value.variables}
    signals = map(key_of, (*model.states, *model.outputs))
    hints = dict.fromkeys(signals, "only simulation.u may use states and outputs") | HINTS
    scope, items = (
        replace(scope, parameters=constants),
        formula_nodes(node, "simulation.d", model.unknown_inputs),
    )
    return tuple(scope.formula(item, "simulation.d", STEP, hints) for item in items)


def inputs(node: Node, model: Model, scope: Scope) -> tuple[Expr, ...]:
    """Read formulas in the step, the states, the outputs, and the terms that are made of states alone.

    Of those with one name, the step comes first, then a parameter or π, then an output, then a state.
    """
    terms = {
        name: term for name, term in scope.parameters.items() if max(term.variables, default=0) < model.n
    }
    signals = {
        key_of(name): ex.var(j)
        for start, names in ((0, model.states), (Scenario.OUTPUTS, model.outputs))
        for j, name in enumerate(names, start)
        if key_of(name) not in (*terms, "pi", "π")
    }
    others = map(key_of, (*scope.parameters, *model.inputs, *model.unknown_inputs))
    hints = dict.fromkeys(others, "a controller sees no input and no tolerance; use states, outputs and k")
    scope, items = replace(scope, parameters=terms), formula_nodes(node, "simulation.u", model.inputs)
    formulas = tuple(scope.formula(item, "simulation.u", signals | STEP, hints | HINTS) for item in items)
    _refuse_algebraic_loops(items, formulas, model)
    return formulas


def _refuse_algebraic_loops(items: list[Node], formulas: tuple[Expr, ...], model: Model) -> None:
    """An output that sets an input must not depend, in the same step, on an input that outputs set."""
    extensions = model.extensions
    used = [variables.of_kind(formula.variables, Scenario.OUTPUTS) for formula in formulas]
    fed_back = [j for j, outputs in enumerate(used) if outputs and not extensions.input_delays.get(j)]
    for item, outputs in zip(items, used, strict=True):
        for i in (index - Scenario.OUTPUTS for index in outputs):
            in_formula = model.g.remainder.get(i, ex.ZERO).variables
            in_noise = extensions.noise_formulas.get(i, ex.ZERO).variables  # as logged, so never late
            at_once = [j for j, outputs in enumerate(used) if outputs and variables.INPUTS + j in in_noise]
            if not extensions.output_delays.get(i):
                at_once += [j for j in fed_back if model.D[i, j] or variables.INPUTS + j in in_formula]
            if at_once:
                output, name = model.outputs[i], model.inputs[at_once[0]]
                raise item.error(
                    f"simulation.u cannot use {output}: it depends at once on {name}, which is itself set "
                    f"from an output, as in an algebraic loop; use states in place of {output}",
                    "algebraic-loop",
                )

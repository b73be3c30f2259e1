"""The form on which a floor is proved: tolerances at their middles, and only the free channels."""

from dataclasses import replace
from functools import lru_cache

from certify.formulas import expression as ex
from certify.model import variables
from certify.model.channels import Form
from certify.model.field import Field
from certify.model.form.build import form_of
from certify.model.system import Model


def _at_the_middles(model: Model) -> Model:
    """Noise that may be 0 is left out, since fewer true runs only lower a floor. A floor has no domain."""
    sides = enumerate(model.extensions.tolerances.values(), variables.TOLERANCES)
    middles = {ex.var(j): ex.const(side.middle) for j, side in sides}
    f, g = (Field.of(h.matrix, [ex.substitute(e, middles) for e in h.formulas]) for h in (model.f, model.g))
    fewer = replace(model.extensions, relative_noise={}, noise_formulas={}, periods={}, term_ranges={})
    return replace(model, f=f, g=g, extensions=fewer).with_linear_inputs()


@lru_cache(maxsize=4)
def free_form(model: Model) -> Form | None:
    """The nominal plant's form, or None unless it is affine. Terms in known inputs alone cancel."""
    extensions = model.extensions
    if not all(
        side.has_zero for side in (*extensions.relative_noise.values(), *extensions.input_noise.values())
    ):
        return None
    nominal = _at_the_middles(model) if model.is_extended else model
    used = {j for formula in nominal.both.remainder.values() for j in formula.variables}
    if any(variables.kind(j) != variables.INPUTS for j in used):
        return None
    # With its noise at 0, such an input is known. A late one is a state that no motion moves.
    noise = {j: side for j, side in extensions.input_noise.items() if variables.INPUTS + j not in used}
    f, g = (Field(h.matrix, h.offset, {}) for h in (nominal.f, nominal.g))
    return form_of(replace(nominal, f=f, g=g, extensions=replace(nominal.extensions, input_noise=noise)))

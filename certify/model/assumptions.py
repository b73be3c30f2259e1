"""What a result takes on trust."""

from certify.base.notes import Note
from certify.model.system import Model


def assumptions(model: Model) -> list[Note]:
    found = [Note("boxes-and-arbitrary-inputs") if model.p else Note("boxes")]
    if model.bounded_states:
        found.append(Note("domain", sides={model.states[j]: model.domain[j] for j in model.bounded_states}))
    if model.discretization is not None:
        found.append(Note("discrete", method=model.discretization.method, dt=model.discretization.dt))
    if model.rounded:
        found.append(Note("rounded"))
    return [*found, Note("real-arithmetic")]

"""What a result takes on trust, in words."""

from certify.arithmetic import rational
from certify.arithmetic.interval import End, is_finite, round_up
from certify.base.errors import listed
from certify.model.system import Model


def end_text(end: End) -> str:
    """An end of a box: exact if that is short, else marked as approximate."""
    text = rational.spell(end) if is_finite(end) else str(round_up(end))
    return text if len(text) <= 12 else f"≈{rational.nearest(end):.6g}"


def assumptions(model: Model) -> list[str]:
    found = [
        "The noise and the initial state stay in their boxes"
        + ("; unknown inputs are arbitrary." if model.p else ".")
    ]
    if bounded := model.bounded_states:
        sides = (
            f"{model.states[j]} in [{end_text(model.domain[j].lo)}, {end_text(model.domain[j].hi)}]"
            for j in bounded
        )
        found.append(f"The true state stays in the domain: {listed(sides, 12)}.")
    if sampling := model.discretization:
        method = f"{sampling.method}, dt = {end_text(sampling.dt)}"
        found.append(f"The result is about the discrete system ({method}), not the differential equation.")
    if model.rounded:
        found.append("Irrational matrix entries are replaced by the nearest doubles.")
    return [*found, "The widths assume real arithmetic; a running observer adds its own rounding."]

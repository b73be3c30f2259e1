"""Phrases and tables that the terminal, Markdown, notebooks and the PDF share."""

import numpy as np

from certify.arithmetic import numbers
from certify.arithmetic.exact import Floats
from certify.arithmetic.numbers import end_text
from certify.base.errors import counted, listed
from certify.model.system import Model
from certify.observers.alarms import faults
from certify.observers.alarms.faults import FAULTS
from certify.observers.kinds import KINDS
from certify.output.regions import table
from certify.output.text import advice, messages
from certify.output.text.descriptions import describe
from certify.proof import exact_figures, shares
from certify.proof.certificate import Certificate, Comparison
from certify.proof.detection import WITHIN
from certify.proof.pages.front import WidthRow, bound_against
from certify.proof.problem import component_name

PLOTTED_STATES, PLOTTED_INPUTS, MOST_ERRORS, MOST_REGIONS = 4, 2, 3, 3
TESTS = {"i": "ℒ < 1", "ii": "‖M‖ < 1", "iii": "ρ(M) < 1"}
TIMES = {"rate": "the rate", "settles_after": "the settling step"}
CONTRADICTION = "The simulation contradicts the proof, so do not rely on it. This is a fault in certify"


def why(certificate: Certificate) -> str:
    """The reason, and then any remedy."""
    return f"{messages.reason(certificate.reasons)} {messages.remedy(certificate.reasons)}".strip()


def observer(certificate: Certificate) -> str:
    return f"{describe(certificate.observer).title}; {sizes(certificate.model)}"


def sizes(model: Model) -> str:
    return ", ".join(
        (counted(model.n, "state"), counted(model.l, "output"), counted(model.p, "unknown input"))
    )


def _required_fault(comparison: Comparison, model: Model) -> str:
    requirement = comparison.requirement
    fault = f"a {requirement.fault} of {end_text(requirement.limit)} on {component_name(requirement, model)}"
    when = f"within {counted(requirement.within, 'step')}"
    if comparison.met:
        return f"{fault} must alarm {when}"
    if comparison.bound == np.inf and model.extensions.periods:  # a smaller one may be proved
        return f"{fault} is not proved to alarm {when}"
    least = "no size is" if comparison.bound == np.inf else f"one of {bound_against(comparison)} is"
    return f"{fault} is not proved to alarm {when}; {least}"


def missed(comparison: Comparison, certificate: Certificate) -> str:
    """What is missed. For a bank the figure is that of the worst region, and the regions are named."""
    text = _miss(comparison, certificate)
    if not (places := table.missing(certificate, comparison.requirement)):
        return text
    if len(places) == 1:
        return f"{text}, for {places[0]}"
    more = f"; and {len(places) - MOST_REGIONS} more" if len(places) > MOST_REGIONS else ""
    return (
        f"{text}, in the worst of {len(places)} regions that miss: {'; '.join(places[:MOST_REGIONS])}{more}"
    )


def _miss(comparison: Comparison, certificate: Certificate) -> str:
    requirement, model = comparison.requirement, certificate.model
    if requirement.quantity == "detect":
        return _required_fault(comparison, model)
    name = component_name(requirement, model)
    what = TIMES[requirement.quantity] if name is None else f"the width of {name}"
    limit = end_text(requirement.limit)
    if requirement.share is not None:
        limit += f" ({end_text(requirement.share * 100)}% of the domain)"
    if comparison.bound == np.inf:
        return f"{what} has no bound, and misses its limit of {limit}"
    if shares.is_left_to_domain(certificate, requirement.quantity, requirement.index or 0):
        return f"{what} is bounded only by its domain, and the observer misses its limit of {limit}"
    return f"the bound on {what} is {bound_against(comparison)}, over its limit of {limit}"


def misses(certificate: Certificate) -> list[str]:
    return [missed(c, certificate) for c in certificate.requirements if not c.met]


def shortfall(certificate: Certificate) -> str:
    """Why it does not pass, in brief. It is empty if it does."""
    cause = (
        "; ".join(misses(certificate)) if certificate.is_accepted else messages.reason(certificate.reasons)
    )
    timeouts = [messages.warning(note) for note in certificate.warnings if note.kind == "time-limit"]
    return f"{cause.removesuffix('.')}. {timeouts[0]}" if cause and timeouts else cause


def condition_status(certificate: Certificate, name: str) -> str:
    """Say whether a condition holds, fails or is not shown.

    Where ρ(M) is too near 1 for a witness, a condition may be true all the same.
    """
    if certificate.conditions[name].holds:
        return "holds"
    is_near_one = certificate.constants is not None and certificate.constants.spectral_radius < 1
    return "is not shown" if is_near_one and not certificate.conditions["iii"].holds else "fails"


def constants(certificate: Certificate) -> dict[str, numbers.Number]:
    """Upper bounds: L_fd, L_gd, K and L for SISIO, and then rho."""
    stored, norm_K = certificate.constants, certificate.evidence.norms.get("K")
    if stored is None:
        return {}
    if (figures := exact_figures.of(certificate)) is not None:
        return {**figures.norms, "rho": figures.spectral_radius}
    K = None if norm_K is None else norm_K.bound
    values = {"L_fd": stored.L_fd, "L_gd": stored.L_gd, "K": K, "L": stored.L, "rho": stored.spectral_radius}
    return {name: value for name, value in values.items() if value is not None}


def width_table(rows: list[WidthRow]) -> tuple[list[str], list[list[str]]]:
    """The titles and cells of the columns that are not empty."""
    titles = {"kind": "", "name": "name", "bound": "proved bound", "share": "of domain", "floor": "floor"}
    titles |= {"limit": "limit", "status": "requirement"}
    used = [key for key in titles if any(getattr(row, key) for row in rows)]
    return [titles[key] for key in used], [[getattr(row, key) for key in used] for row in rows]


def fault_table(certificate: Certificate, most: int) -> tuple[list[str], list[list[str]], int]:
    """The titles, a row for each of the first signals with a proved size, and how many are left out."""
    sizes = {(c.signal, c.fault, c.within): numbers.upper(c.size, 3) for c in certificate.detectable}
    signals = sorted({claim.signal for claim in certificate.detectable})
    columns = [(fault, within) for fault in FAULTS for within in WITHIN if within or fault == "bias"]
    names = faults.names(certificate.model)
    rows = [[names[j], *(sizes.get((j, *column), "none") for column in columns)] for j in signals[:most]]
    titles = [
        f"{fault} in {within}" if j in (0, len(WITHIN)) else f"in {within}"
        for j, (fault, within) in enumerate(columns)
    ]
    return ["signal", *titles], rows, len(signals) - len(rows)


def fault_notes(certificate: Certificate, left_out: int) -> list[str]:
    """The notes that go under the table of faults."""
    limit = certificate.unfinished.get("alarms")
    if limit == "size":
        return ["Faults were not sought, since the plant has too many states."]
    if not certificate.detectable and limit:
        return [f"The search for faults that must alarm stopped at its {limit} limit, before it proved any."]
    if not certificate.detectable:
        return ["No sensor or actuator fault is proved to raise an alarm."]
    proved = {claim.signal for claim in certificate.detectable}
    others = [name for j, name in enumerate(faults.names(certificate.model)) if j not in proved]
    notes = ["From these sizes on, a fault must alarm in so many steps. A drift is per step."]
    if certificate.model.extensions.periods:
        notes.append("Since an output wraps, they hold only as far as the assumptions say.")
    if left_out:
        notes.append(f"{left_out} more are in the certificate.")
    if others and limit:
        notes.append(f"The search stopped at its {limit} limit, before it proved any for {listed(others)}.")
    elif others:
        notes.append(f"None is proved for {listed(others)}.")
    return notes


def required_faults(certificate: Certificate, most: int) -> list[str]:
    """A line for each of the first required faults. Those that are missed come first."""
    required = [c for c in certificate.requirements if c.requirement.quantity == "detect"]
    first = sorted(required, key=lambda c: c.met)[:most]
    return [f"{'Met' if c.met else 'MISSED'}: {_required_fault(c, certificate.model)}." for c in first]


def budget_row(certificate: Certificate, state: int) -> tuple[str, str]:
    """The state, and the largest shares in its width."""
    largest = advice.largest_shares(certificate.budget or {}, state, 2)
    words = ", ".join(f"{share:.0%} {messages.source(source)}" for source, share in largest)
    return certificate.model.states[state], words


def widest(certificate: Certificate) -> tuple[list[int], list[int]]:
    """The states and unknown inputs that a plot has room for: the widest, in their own order."""
    model, bounds = certificate.model, certificate.bounds
    states, inputs = (
        (bounds.state_width[: model.n], bounds.input_width)
        if bounds
        else (np.zeros(model.n), np.zeros(model.p))
    )

    def top(widths: Floats, most: int) -> list[int]:
        return sorted(np.argsort(-np.nan_to_num(widths, posinf=-1), kind="stable")[:most].tolist())

    return top(states, PLOTTED_STATES + max(0, PLOTTED_INPUTS - model.p)), top(inputs, PLOTTED_INPUTS)


def alternatives(certificate: Certificate) -> list[tuple[str, ...]]:
    """What each kind of observer reached in a design."""
    rows: list[tuple[str, ...]] = []
    for tried in certificate.alternatives:
        outcome = "none found" if KINDS[tried.observer].is_designed else tried.verdict.replace("_", " ")
        if (total := tried.clipped_width_sum or tried.width_sum) is not None:
            chosen = " (chosen)" if tried.observer == certificate.observer.kind else ""
            outcome = f"state widths sum to {numbers.upper(total)}{chosen}"
        if limit := certificate.unfinished.get(tried.observer):
            stopped = "not sought at this size" if limit == "size" else f"stopped at the {limit} limit"
            outcome = stopped if tried.width_sum is None else f"{outcome}; {stopped}"
        rows.append(
            (tried.observer if KINDS[tried.observer].is_designed else tried.observer.upper(), outcome)
        )
    return rows


def simulation(certificate: Certificate) -> str:
    result = certificate.simulation
    if result is None:
        return "not run"
    steps = f", {counted(result.checked_steps, 'step')}"
    if result.steps is not None and result.shortest_run == result.steps:
        steps = f" of {counted(result.steps, 'step')}"
    text = f"{counted(result.runs, 'run')}{steps} checked, "
    text += counted(result.violations, "violation")
    if result.first_violation:
        return f"{text}: {result.first_violation}"
    errors = [
        f"{name} {numbers.about(error, 3)}" for name, error, _ in true_errors(certificate)[:MOST_ERRORS]
    ]
    return f"{text}; largest true error: {', '.join(errors)}" if errors else text


def run_lengths(certificate: Certificate) -> str:
    """How long the simulated runs lasted, if some ended early or all before the widths settle."""
    result, bounds = certificate.simulation, certificate.bounds
    if result is not None and result.crossings is not None:
        return (
            f"The runs entered {result.regions_entered} of {counted(len(certificate.regions), 'region')}, "
            f"crossed an edge {counted(result.crossings, 'time')}, and stayed until the widths settle in "
            f"{result.regions_settled}."
        )
    if result is None or result.steps is None or result.shortest_run is None or result.longest_run is None:
        return ""
    shortest, longest = result.shortest_run, result.longest_run
    text = ""
    if shortest < result.steps:
        lengths = f"{longest:,}" if shortest == longest else f"{shortest:,} to {longest:,}"
        cause = (
            f"{result.left_domain:,} left the domain" if result.left_domain else "rounding drowned the widths"
        )
        text = f"The runs lasted {lengths} of {result.steps:,} steps, as {cause}."
    if bounds is not None and bounds.settles_after is not None and longest <= bounds.settles_after:
        text += " No run reached the settling step."
    return text.strip()


def true_errors(certificate: Certificate) -> list[tuple[str, float, float]]:
    """For the widest states: the name, how far it was from its box's centre, and half its width bound."""
    result, bounds, names = certificate.simulation, certificate.bounds, certificate.model.states
    if result is None or result.largest_error is None or bounds is None:
        return []
    errors = dict(enumerate(result.largest_error))
    shown = ((j, errors.get(j)) for j in widest(certificate)[0])
    widths = shares.clipped(certificate, "state_width")
    return [(names[j], error, float(widths[j] / 2)) for j, error in shown if error is not None]

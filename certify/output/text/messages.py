"""The words for every kind of note: reasons with their remedies, warnings and assumptions."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from flint import fmpq

from certify.arithmetic import numbers
from certify.arithmetic.interval import Interval
from certify.arithmetic.numbers import end_text
from certify.base.errors import counted, listed
from certify.base.notes import Note
from certify.model.channels import ChannelSource
from certify.observers.alarms import faults
from certify.output.certificates.assumptions import assumptions as assumptions_of
from certify.output.certificates.writing import Words
from certify.output.text import advice, aftermath
from certify.proof import detection
from certify.proof.certificate import Certificate

DESIGN = "Run `certify design`, which looks for an observer that corrects its state from the sensors"
REDESIGN = "Run `certify design` again to find gains for this plant."
LOOP = "ρ(M) ≈ {radius} is not below 1, and is most sensitive to the loop {path}."
NO_SLOPE = "No bound was found on the slope of {function} for {row} in {state}"
SEARCH = (
    "The search failed: it tried SISIO, the gain observer{others} and windows of up to {longest:,} steps."
)
OUTSIDE = "an invariant zero at {zero}, outside the unit circle"
FLOOR = "The limit of {limit} on {name} is below its floor of {floor}, so no observer can meet it"
LATE = "moves the state, but reaches the outputs {ways}, so no gains can remove it."
TURNS = "The turns of {name} cannot be counted"

# What is wrong or right, and what to change. Either may be empty.
REASONS: dict[str, tuple[str, str]] = {
    "recorded": ("{reason}", "{remedy}"),
    "bounded": ("The widths stay bounded: they and {conditions} passed the exact check.", ""),
    "filter-only": ("No proof was sought: the zonotope filter needs none, and certifies no width.", ""),
    "partly-bounded": ("The widths stay bounded only because {names} may be left to the domain.", ""),
    "states-unnamed": (
        "",
        "If the other states are enough, name them under `require: {{state_width: ...}}`: only then can a "
        "partial result pass.",
    ),
    "all-left": ("The observer leaves every state to its domain, so it proves nothing narrower.", REDESIGN),
    "bounded-by-region": (
        "The widths stay bounded in every region: each member of the bank passed the exact check.",
        "",
    ),
    "partial-by-region": (
        "In {others} of {count} regions, some states are bounded only by their domain.",
        "",
    ),
    "no-region-certified": ("In every region, all states are bounded only by their domain.", ""),
    "whole-domain-unbounded": (
        "A bank needs one observer whose widths stay finite on the whole domain, for use between regions.",
        "",
    ),
    "bank-needs-domain": ("", "A bounded `domain` for {names} may give one."),
    "perhaps-undefined": (
        "{operation} could be shown neither defined nor undefined on the domain.",
        "Narrow the domain, or write the formula so that its argument is plainly in range.",
    ),
    "rank-of-H": (
        "H has rank {rank}, but SISIO needs full column rank ({needed}): "
        "{names} cannot be read from the outputs of the same step.",
        "Run `certify design`, whose observers accept any H, or add a sensor that sees {names} directly.",
    ),
    "gains-leak": (
        "The gains let the unknown input {names} leak into the estimate: "
        "N H = 0 or T G = L H fails by more than rounding.",
        REDESIGN,
    ),
    "gains-use-curved-output": (
        "N uses the output {names}, which is not affine.",
        f"Set that column of N to zero. {REDESIGN}",
    ),
    "taps-leak": ("No taps can cancel every unknown input and unbounded term of this plant.", REDESIGN),
    "quadratic-fails": ("The stored quadratic observer does not fit this plant: {cause}.", REDESIGN),
    "gains-overflow": ("The gains overflow.", REDESIGN),
    "slope-needs-domain": (f"{NO_SLOPE}: it needs a domain.", "Give {names} a bounded `domain`."),
    "slope-too-steep": (
        f"{NO_SLOPE}: it may be unbounded or huge on the domain.",
        "Narrow the `domain` of {names}.",
    ),
    "term-needs-range": (
        "The observer's allowance for the term {term} has no bound, since {names} has no range.",
        "Add a range, as in `domain: {{{line}}}`.",
    ),
    "term-too-steep": ("No bound was found on the term {term}, or on its slope.", "Narrow the `domain`."),
    "overflow": ("The width recursion overflows.", "Use other units, or a shorter window."),
    "near-one-and-rounded": (
        "ρ(M) is below 1 by {gap:.2g}, but rounding the model could have caused that.",
        f"{DESIGN}, or add damping.",
    ),
    "near-one": (
        "ρ(M) is below 1 by {gap:.2g}, but the witness or the widths do not fit in doubles.",
        f"{DESIGN}, or add damping.",
    ),
    "diverges": (f"The widths grow without bound: {LOOP}", ""),
    "too-much-gain": (f"The widths are not proved bounded: {LOOP}", ""),
    "stale-gains": ("", REDESIGN),
    "loop-through-inputs": (
        "It passes through the estimate of the unknown inputs (K D_g).",
        f"{DESIGN}, or make G smaller against H.",
    ),
    "affine-loop": ("", f"{DESIGN}; or weaken that loop."),
    "nonlinear-loop": ("", f"{DESIGN}; or narrow the domain, or weaken that loop."),
    "period-too-short": (
        f"{TURNS}: its predicted interval may be {{width:.4g}} wide, and its period is {{period:.6g}}.",
        "Sample faster, or narrow the noise and the unknown inputs' ranges. If the observer is not "
        "a designed one, `certify design` may find a tighter one.",
    ),
    "period-at-start": (
        f"{TURNS} at step {{step}}: its predicted interval may be {{width:.4g}} wide there, "
        "and its period is {period:.6g}.",
        "Narrow `initial`, which must tell the turn and the pace at which {name} starts.",
    ),
    "period-unbounded": (
        f"{TURNS}: its predicted interval has no bound.",
        "Give a range to each unknown input that moves it, and to each signal in its terms, as in "
        " `domain: {{NAME: [LOWEST, HIGHEST]}}`.",
    ),
    "period-unsettled": (
        "The widths settle too slowly to prove that the turns of {names} can be counted at every step.",
        "Narrow `initial`, or give each state some process noise.",
    ),
    # On a missed requirement.
    "below-floor": ("", f"{FLOOR}."),
    "below-floor-but-for-domain": ("", f"{FLOOR} without leaning on the domain."),
    "try-design": ("", "Run `certify design`, or set `observer: best`."),
    "never-settles": ("", "Faults are proved only for an observer whose widths are shown to settle."),
    "fault-past-a-turn": (
        "",
        "The required fault is so large that it may change the count of turns, so require a smaller one.",
    ),
    "allow-longer": ("", "Allow more steps, or reduce the noise."),
    "largest-share": ("", "{share:.0%} of {name}'s width is the {source}."),
    # From a design.
    "sensor-mends": ("", "Measure {state}: with that one extra sensor an observer is found."),
    "no-sensor-mends": ("", "No single extra sensor on a state was found to mend it."),
    "sensors-untried": ("", "The search for an extra sensor that mends it stopped at its {limit} limit."),
    "faults-not-sought": ("", "Faults are not sought on a plant of this size, so use a smaller model."),
    "out-of-work": ("The search reached its work limit before it found an observer. One may exist.", ""),
    "several-sensors": ("", "Add several."),
    "bound-the-input": (
        "",
        "A range or a slew limit on {names} may let an observer exist: add `domain: {{{name}: [LOWEST, "
        "HIGHEST]}}`, or that and `slew: {{{name}: LARGEST_CHANGE}}`.",
    ),
    "late-input": (f"The unknown input {{names}} {LATE}", ""),
    "late-inputs": (f"A combination of the unknown inputs {{names}} {LATE}", ""),
    "unstable-zero": (f"The plant has {OUTSIDE}: some motion grows without showing in the outputs.", ""),
    "suspected-zero": (
        f"Floating point suggests {OUTSIDE}: some motion may grow without showing in the outputs. "
        "This is a suspicion, not a proof.",
        "",
    ),
    "no-observer": ("No observer of any kind keeps its widths bounded.", ""),
    "no-observer-if-rounded": ("No observer of any kind keeps the widths of this rounded model bounded.", ""),
    "zero-on-circle": ("The plant has an invariant zero at {zero}, on the unit circle.", ""),
    "suspected-zero-on-circle": (
        "The plant seems to have an invariant zero at {zero}, on the unit circle.",
        "",
    ),
    "out-of-time": (
        "The search reached its time limit before it found an observer.",
        "Or raise --time-limit.",
    ),
    "kind-failed": (
        "The search found no {observer} observer. Another kind may exist.",
        "Or leave out --observer.",
    ),
    "quadratic-too-large": (
        "The quadratic observer is sought on at most {most} states, counting those that slew limits and "
        "late outputs add.",
        "Leave out --observer.",
    ),
    "quadratic-cannot-cancel": (
        "No gain of the quadratic observer cancels {names}: an unknown input without a range must reach "
        "a sensor in the same step, as L H = G needs.",
        "Leave out --observer: other kinds can wait for the next sample.",
    ),
    "quadratic-not-found": (
        "The search found no P and gains that pass the quadratic observer's LMI in every cell. Another kind "
        "of observer may exist.",
        "Leave out --observer.",
    ),
    "smaller-slopes": ("", "A narrower domain may also help, since one P must serve all of it."),
    "search-failed": (SEARCH, ""),
    "mend-euler": ("Another observer may exist.", "First mend Euler's step, as the warning says."),
    "may-exist": ("Another observer may exist.", ""),
    "narrow-domain": ("Another observer may exist.", "A narrower domain may also help."),
    "longer-zoh-step": ("Another observer may exist.", "A longer step with `method: zoh` may also help."),
    "longer-step": ("Another observer may exist.", "A longer sample time may also help."),
    **{kind: ("", words) for kind, words in advice.ON_HARD_POINTS.items()},
}

NUMBERING = "{key}: the file's first {part} counts from 0, like pandas' {label}"
EULER = "Euler's step has made a stable mode unstable: it grows {growth:.6g} times a step."
WARNINGS: dict[str, str] = {
    "recorded": "{text}",
    "code-page": "The file is not UTF-8, and was read as Windows-1252. "
    "If a name looks wrong, save it as UTF-8.",
    "two-points": "{key} has two points, which may be meant as [lower, upper]. "
    "It is read as a pair for each component.",
    "console-output": "{key} was read from console output, which rounds, so that even 0.0000 may stand for "
    "more. The result holds for the digits shown. A saved file keeps them all.",
    "numbering-dropped": f"{NUMBERING}, and was left out, as only the rest fits. "
    "To say so, add `{label}: true` beside `file`.",
    "numbering-kept": f"{NUMBERING}, but was read as entries; add `{{label}}: true` beside `file` to leave "
    "it out, or `{label}: false` to keep it as entries.",
    "gains-projected": "The gains missed N H = 0 or T G = L H by rounding only, and were projected onto "
    "them. The result holds for the projected gains, which the certificate stores.",
    "taps-stale": "The observer in {file} was designed for an earlier version of this plant. "
    "It was checked against this one, but `certify design` may find a tighter one, "
    "and `observer: best` never goes stale.",
    "alarms-redesigned": "{file} {problem}, so the alarms are designed again at each start. "
    "Run `certify design FILE -o FILE` to store them.",
    "alarms-of-the-certificate": "The file stores no alarms, so `detect` holds for the taps in the "
    "certificate. Those designed at a start may differ; `certify design FILE -o FILE` stores them.",
    "derivation-of-the-certificate": "The figures are for the certificate's channel form. This release "
    "may derive another from the file, with other widths; run `certify` on the file to see them.",
    "loose-enclosure": "The work budget ran out for {entries}: the enclosure is sound, but may be loose.",
    "declaration-refuted": "The declared {name} is refuted: {detail}.",
    "as-wide-as-domain": "The width bound of {names} reaches the domain's own width{where}, so it adds "
    "nothing to what the file assumes.",
    "as-wide-as-range": "The width bound of the unknown input {names} is only the range that the file gives "
    "it{where}: nothing narrower is proved.",
    "floor-past-range": "The floor of {names} takes no account of the range of a slewed input, so an "
    "observer that uses that range may beat it. Write the certificate again for a floor that does.",
    "input-undetermined": "The unknown input {names} is unbounded: the samples of one step and the next "
    "do not determine it.",
    "input-behind-slope": "The unknown input {names} is unbounded. {cause}",
    "arbitrary-input": "Most of the width of {states} comes from {names} being arbitrary. A range "
    "(`domain: {{{name}: [LOWEST, HIGHEST]}}`) or a slew limit (`slew: {{{name}: LARGEST_CHANGE}}`) "
    "could shrink it up to {factor:,.0f} times.",
    "euler-unstable": f"{EULER} Use `method: zoh`, or {{step}}.",
    "time-limit": "The time limit cut short these searches: {searches}. Another run may give another "
    "result. Raise --time-limit to let them end.",
    "runs-short": "The simulated runs ended early and test little: {cause}.",
    "runs-without-feedback": "The simulated runs left the domain with no feedback. If a controller holds the "
    "real plant in it, write one: `simulation.u` may use states and outputs.",
    "leaves-before-settling": "Every simulated run left the domain by step {step:,}, {settling}. The result "
    "holds only while the state stays in the domain, so its steady widths and detectable faults may never "
    "apply. Widen the domain if the real plant can leave it too.",
}
# These say that part of a result is empty, and come before it.
EMPTY = {"as-wide-as-domain", "as-wide-as-range", "input-undetermined", "input-behind-slope"}
EMPTY |= {"leaves-before-settling"}
# The key on whose line a warning is placed.
BLAMED_KEYS = {"declaration-refuted": "declared", "leaves-before-settling": "domain"}

BOXES = "The noise and the initial state stay in their boxes"
ASSUMPTIONS: dict[str, str] = {
    "boxes": f"{BOXES}.",
    "boxes-and-some-arbitrary-inputs": f"{BOXES}; {{names}} may be anything.",
    "boxes-and-arbitrary-inputs": f"{BOXES}; unknown inputs are arbitrary.",
    "domain": "The true state stays in the domain: {sides}.",
    "discrete": "The result is about the discrete system ({method}, dt = {dt}), "
    "not the differential equation.",
    "continuous": "The result is about the differential equation itself, sampled every {dt}. Inputs are held "
    "between samples, the process noise acts at each sample, and the domain holds between samples too.",
    "tolerances": "These parameters stay in their ranges, and may vary at any time: {sides}.",
    "input-ranges": "The logged inputs stay in their ranges: {sides}.",
    "unknown-ranges": "These unknown inputs stay in their ranges: {sides}.",
    "slew": "In one step, these unknown inputs change by no more than: {sides}.",
    "term-ranges": "The true values of these terms stay in their ranges: {sides}.",
    "noise-formula": "The noise of {name} is within ±({radius}), at the inputs logged beside each sample.",
    "slewed-tolerances": "These parameters stay in their ranges: {sides}.",
    "tolerance-slew": "In one step they change by no more than: {sides}. Their own boxes, the alarms and "
    "every box of --zonotope rest on that, but no proved width does.",
    "input-noise": "A true input differs from the logged one by: {sides}.",
    "relative-noise": "Beside its noise, a sensor errs by this share of its true reading: {sides}.",
    "delays": "These signals are late, in steps: {steps}.",
    "period": "{name} is logged up to whole periods of {period:.10g}, and `initial` tells its first turn. "
    "It stays below about {reach:.2g} in size; past that, its samples count as missing.",
    "faults-by-period": "A fault on {names} is measured to the nearest multiple of its period.",
    "faults-within-a-turn": "A fault on another signal is proved to alarm only while its error is small "
    "enough to leave the count of turns right: {sides}.",
    "rounded": "Irrational matrix entries are replaced by the nearest doubles.",
    "regions": "A region's widths hold once {signals} stayed in that region for its settling steps, on a run "
    "with no fault and no missing sample. At all other times the boxes still hold the truth, and only the "
    "bounds of the whole domain apply.",
    "late-by-region": "An unknown input's width also needs the next step to be in the region.",
    "faults-by-region": "The faults are those proved in every region, while the plant stays in one.",
    "real-arithmetic": "The widths assume real arithmetic; a running observer adds its own rounding.",
    "faults": "Each fault comes alone, after the widths settle and {healthy} with no fault or "
    "alarm. No sample is missing, and true states and inputs stay in range.",
}

LONGEST_TERM = 72
SOURCES = {
    "process noise": "process noise of {}",
    "measurement noise": "noise of {}",
    "input noise": "noise on the input {}",
    "slew": "change of {}",
    "unknown input": "unknown input {}",
    "term": "term {}",
    "domain": "domain of {}",
    "rounding": "rounding",
}


def _spelled(detail: Any) -> Any:
    match detail:
        case ChannelSource():
            return source(detail)
        case list():
            return listed(detail)
        case dict():
            return listed((f"{name} in {_spelled(side)}" for name, side in detail.items()), 12)
        case Interval():
            return f"[{end_text(detail.lo)}, {end_text(detail.hi)}]"
        case fmpq():
            return end_text(detail)
        case Note():
            return f"{reason([detail])} {remedy([detail])}"
    return detail


def _filled(template: str, note: Note) -> str:
    return template.format(**{name: _spelled(detail) for name, detail in note.details.items()})


def reason(notes: Iterable[Note]) -> str:
    return " ".join(filter(None, (_filled(REASONS[note.kind][0], note) for note in notes)))


def remedy(notes: Iterable[Note]) -> str:
    distinct = dict.fromkeys(_filled(REASONS[note.kind][1], note) for note in notes)
    return " ".join(filter(None, distinct))


def warning(note: Note) -> str:
    return _filled(WARNINGS[note.kind], note)


def warnings(certificate: Certificate, of_emptiness: bool) -> list[str]:
    """Those that say that part of the result is empty, or else the others."""
    return [warning(note) for note in certificate.warnings if (note.kind in EMPTY) == of_emptiness]


def source(of: ChannelSource) -> str:
    label = of.label if len(of.label) <= LONGEST_TERM else of.label[: LONGEST_TERM - 1] + "…"
    return SOURCES[of.kind].format(label)


def budget_key(of: ChannelSource) -> str:
    """A source as programs know it, with a term's exact formula."""
    return SOURCES[of.kind].format(of.name)


def _assumed(certificate: Certificate) -> list[Note]:
    model, notes = certificate.model, assumptions_of(certificate.model)
    if certificate.regions:
        names = [("the logged " if j >= model.n else "") + model.variable_names[j] for j in model.regions]
        notes.insert(
            0, Note("regions", signals=" and ".join(names) + (" have" if len(names) > 1 else " has"))
        )
        notes += [Note("late-by-region")] if certificate.bounds and certificate.bounds.input_delay else []
        notes += [Note("faults-by-region")] if certificate.detectable else []
    if certificate.detectable:
        members = [certificate.whole or certificate, *filter(None, (r.member for r in certificate.regions))]
        healthy = max(max(a.taps.steps - a.span, 0) for member in members for a in member.alarms)
        if certificate.model.extensions.periods:  # a sample is unwrapped by the box of the step before
            return [
                *notes,
                Note("faults", healthy=counted(max(healthy, 1), "more step")),
                *_wraps(certificate),
            ]
        notes.append(Note("faults", healthy=counted(healthy, "more step")))
    return notes


def _wraps(certificate: Certificate) -> Iterator[Note]:
    model, largest = certificate.model, detection.largest_errors(certificate)
    names, periods = faults.names(model), model.extensions.periods
    yield Note("faults-by-period", names=[names[k] for k in periods])
    others = sorted({claim.signal for claim in certificate.detectable} - periods.keys())
    if limited := [f"{names[j]} up to {numbers.lower(largest[j])}" for j in others if largest[j] < math.inf]:
        yield Note("faults-within-a-turn", sides=", ".join(limited))


def own_words(certificate: Certificate) -> Words:
    """The words for the certificate's own notes, with no advice and no assumptions."""
    budget = certificate.budget
    return Words(
        reason(certificate.reasons),
        remedy(certificate.reasons) or None,
        [],
        [*warnings(certificate, of_emptiness=True), *warnings(certificate, of_emptiness=False)],
        None if budget is None else {budget_key(key): shares.tolist() for key, shares in budget.items()},
    )


def words(certificate: Certificate) -> Words:
    is_recorded = any(note.kind == "recorded" for note in certificate.reasons)
    more = [] if is_recorded else advice.on_all_misses(certificate)
    if certificate.has_guarantee and not certificate.is_accepted and not is_recorded:
        more.append(Note("states-unnamed"))
    assumed = [_filled(ASSUMPTIONS[note.kind], note) for note in _assumed(certificate)]
    return own_words(certificate)._replace(
        remedy=remedy([*certificate.reasons, *more]) or None,
        assumptions=[*assumed, *aftermath.assumptions(certificate)],
    )

"""What to do about a missed requirement, from the floor and the budget, and the words for a hard plant."""

from dataclasses import replace

import numpy as np

from certify.arithmetic import numbers, rational
from certify.arithmetic.exact import Floats
from certify.base.notes import Note
from certify.model.channels import ChannelSource
from certify.proof import detection, shares
from certify.proof.certificate import Certificate, Comparison

MOST_MISSES = 3

ESTIMATE = "That is an estimate from frozen slopes, and no proof."
ON_HARD_POINTS = {
    "blind-point": f"At {{where}}, nothing shows {{names}}. {ESTIMATE}",
    "blind-point-of-several": f"At {{where}}, the sensors leave {{names}} undetermined. {ESTIMATE}",
    "hardest-point": f"The sensors show {{names}} least near {{where}}. {ESTIMATE}",
    "hidden-everywhere": "At each typical point that was tried, the sensors say next to nothing of {names}, "
    f"so it may take another sensor, or less noise. {ESTIMATE}",
    "slopes-change": "No one operating point stands out as hard. The likely cause is that the slopes change "
    "over the domain, most of all with {name}.",
    "regions-gain": "Add `regions: {{{name}: {edges}}}`, for an observer in each region. "
    "A short trial reached the widths {reached}.",
    "worst-region": "This advice is for the poorest region, which has {sides}.",
    "more-edges": "Under `regions`, add the edges of `{name}: {edges}` that the file lacks. "
    "A short trial reached the widths {reached}.",
    "middle-region": "The region around {name} = {value} may gain nothing.",
    "regions-no-gain": "A short trial of narrower regions gained nothing.",
    "signal-not-known": "Regions cannot follow {name}, since no sample gives it directly.",
    "narrower-gains": "Narrow the range of {name}, if the real plant allows it: "
    "a short trial reached the widths {reached}.",
    "try-tight": "On a log, `certify observe --tight` needs no certificate, and may give narrower boxes.",
    "try-zonotope": "`certify observe --zonotope` and `export --zonotope` need no certificate, and their "
    "boxes hold the true state. Over the second half of {steps:,} simulated steps, their mean widths were: "
    "{widths}. No width is proved.",
}


def largest_shares(
    budget: dict[ChannelSource, Floats], state: int, most: int
) -> list[tuple[ChannelSource, float]]:
    parts = sorted(((source, float(part[state])) for source, part in budget.items()), key=lambda p: -p[1])
    return [(source, share) for source, share in parts[:most] if share >= 0.005]


def _is_designed(certificate: Certificate) -> bool:
    return bool((certificate.whole or certificate).alternatives)


def _on_a_missed_fault(certificate: Certificate) -> list[Note]:
    if certificate.bounds is None:
        return []
    if certificate.bounds.settles_after is None:
        return [Note("never-settles")]
    if certificate.unfinished.get("alarms") == "size":
        return [Note("faults-not-sought")]
    return [Note("allow-longer")] if _is_designed(certificate) else [Note("try-design"), Note("allow-longer")]


def on_a_miss(certificate: Certificate, comparison: Comparison) -> list[Note]:
    if comparison.requirement.quantity == "detect":
        required = comparison.requirement
        if (
            detection.serving(certificate, replace(required, limit=rational.ZERO))
            and comparison.bound == np.inf
        ):
            return [Note("fault-past-a-turn")]
        return _on_a_missed_fault(certificate)
    model, requirement, floor = certificate.model, comparison.requirement, certificate.floor
    if requirement.quantity != "state_width" or requirement.index is None:
        return []
    j, notes = requirement.index, []
    least = 0.0 if floor is None else rational.down(shares.clipped_floor(certificate, j))
    if rational.of_double(least) > requirement.limit:
        kind = (
            "below-floor-but-for-domain"
            if model.has_a_domain or model.extensions.unknown_ranges
            else "below-floor"
        )
        width = numbers.lower_above(least, requirement.limit)
        notes.append(Note(kind, name=model.states[j], limit=requirement.limit, floor=width))
    elif np.isfinite(comparison.bound) and not _is_designed(certificate):
        notes.append(Note("try-design"))
    if certificate.budget is not None:
        for source, share in largest_shares(certificate.budget, j, 1):
            notes.append(Note("largest-share", share=share, name=model.states[j], source=source))
    return notes


def on_all_misses(certificate: Certificate) -> list[Note]:
    missed = [comparison for comparison in certificate.requirements if not comparison.met][:MOST_MISSES]
    notes = [note for comparison in missed for note in on_a_miss(certificate, comparison)]
    return list({repr(note): note for note in notes}.values())


def on_hard_points(certificate: Certificate) -> list[Note]:
    return [note for note in certificate.reasons if note.kind in ON_HARD_POINTS]

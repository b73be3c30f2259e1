"""What follows an alarm, in words."""

from collections.abc import Mapping

from certify.base.errors import counted, listed
from certify.model.system import Model
from certify.proof.certificate import Certificate
from certify.recovery.times import Recovery, after_an_alarm

STEP = "healthy, complete step"


def _trust(recovery: Recovery) -> str:
    if recovery.trusted_after is not None:
        return f"After an alarm, trust returns within {counted(recovery.trusted_after, STEP)}."
    if recovery.hidden:
        return (
            f"After an alarm, trust does not return: no output shows {listed(recovery.hidden)}, and the "
            "observer finds no new box there. All else starts afresh, and so do the alarms."
        )
    return (
        "After an alarm, trust does not return, since no way was found to bound every state afresh. "
        "The observer runs on with its old box and with no alarm taps."
    )


def _detection(recovery: Recovery) -> str:
    if recovery.settled_after is None:
        return "The stated faults are proved only up to the first alarm."
    return f"For the stated faults, the widths settle again within {counted(recovery.settled_after, STEP)}."


def _remedy(recovery: Recovery) -> list[str]:
    if not recovery.unbounded:
        return []
    return [f"A bounded `domain` for {listed(recovery.unbounded)} would let trust return."]


def assumptions(certificate: Certificate) -> list[str]:
    """Say what follows an alarm: one paragraph for a certified observer, and none for another."""
    if not certificate.has_guarantee or certificate.running is None:
        return []
    recovery = after_an_alarm(certificate.whole or certificate)
    if certificate.whole is not None:  # a member may then start from a wider box than its claims allow for
        recovery = recovery._replace(settled_after=None)
    detection = [_detection(recovery)] if certificate.detectable else []
    return [" ".join([_trust(recovery), *detection, *_remedy(recovery)])]


def warnings(certificate: Certificate, has_alarms: bool, has_a_stand_in: bool) -> list[str]:
    """Warn of the boxes or the trust that a log's alarms or gaps have cost."""
    if not has_alarms and not has_a_stand_in:
        return []
    recovery = after_an_alarm(certificate.whole or certificate)
    if not has_alarms:
        return [f"After a gap in the samples, there is no box for {listed(recovery.hidden)}."]
    return [" ".join([_trust(recovery), *_remedy(recovery)])] if recovery.trusted_after is None else []


def without_a_box(states: list[str]) -> list[str]:
    """Warn of the states that the zonotope filter does not bound at the end of a log."""
    if not states:
        return []
    return [f"At the end, the filter has no box for {listed(states)}. A bounded `domain` would give one."]


def uncounted(model: Model, counts: Mapping[int, int]) -> list[str]:
    """Warn of a log's samples whose turn was unknown. `counts` is by output."""
    return [
        f"{model.outputs[k]} counts as missing in {counted(count, 'row')}, since its turn could not be told: "
        "its predicted interval was a period wide, or it was too large to unwrap in doubles."
        for k, count in counts.items()
    ]

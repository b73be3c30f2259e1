"""The summary of a log that was observed."""

import json
import math

from certify.arithmetic import numbers
from certify.base.errors import counted, listed
from certify.model import regions
from certify.model.system import Model
from certify.monitoring.diagnosis.episodes import Diagnosis
from certify.monitoring.diagnosis.isolation import Suspect
from certify.monitoring.digest import Episode, Episodes, Itinerary
from certify.monitoring.replay import RaisedAlarm
from certify.observers.alarms import faults
from certify.proof.pages import by_region

MOST_LISTED, MOST_REGIONS = 10, 4
NO_SUSPECT = "No one sensor or actuator explains it: the model or the noise is too tight. Try `certify fit`."


def signal_name(model: Model, signal: int) -> str:
    return faults.names(model)[signal]


def cause(model: Model, finding: Diagnosis) -> str:
    return "; ".join(
        [*(signal_name(model, signal) for signal in finding.causes), *finding.terms, *finding.parameters]
    )


def _describe_miss(model: Model, finding: Diagnosis) -> str:
    if finding.terms:
        return f"the box of {listed(finding.terms)} misses its range"
    if finding.parameters:
        return f"no values of {listed(finding.parameters)} that keep to their slew limits explain the rows"
    if (miss := finding.miss) is None:
        return "no run of the model explains the rows so far"
    return f"{signal_name(model, miss.signal)} misses what the model allows by {numbers.about(miss.size, 3)}"


def _suspect(model: Model, suspect: Suspect, step: int) -> str:
    start = f"A failure of {signal_name(model, suspect.signal)} alone could explain it"
    if not math.isfinite(suspect.upper - suspect.lower):
        return f"{start}; the other signals do not bound its error."
    newest, oldest = step - suspect.lags[0], step - suspect.lags[-1]
    when = f"at step {newest}" if newest == oldest else f"on average over steps {oldest} to {newest}"
    ends = f"{numbers.lower(suspect.lower)} to {numbers.upper(suspect.upper)}"
    if suspect.signal in model.extensions.periods:
        ends += ", give or take whole periods,"
    if suspect.lower <= 0 <= suspect.upper:
        start += ", though the other signals cannot tell its size"
    return f"{start}: logged less true would be {ends} {when}."


def wrap_hint(model: Model, finding: Diagnosis) -> list[str]:
    if finding.wrap is None:
        return []
    name, period = model.outputs[finding.wrap.output], finding.wrap.period
    key = name if name.isidentifier() else json.dumps(name, ensure_ascii=False)
    return [f"{name} jumped as if it had a period. If it wraps, add `periods: {{{key}: {period}}}`."]


def _earlier_cause(model: Model, finding: Diagnosis) -> str:
    if causes := cause(model, finding):
        return f"Likely cause, as found at an earlier alarm: {causes}."
    return "No one sensor or actuator explained an earlier alarm, and none was sought again."


def alarm(model: Model, alarm: RaisedAlarm) -> str:
    """Describe an alarm in one line, as it is raised."""
    line = f"Step {alarm.step} (line {alarm.line}): {_describe_miss(model, alarm.finding)}."
    if alarm.finding.is_repeated:
        line += f" {_earlier_cause(model, alarm.finding)}"
    elif alarm.finding.suspects == ():
        line += " No one sensor or actuator explains it."
    elif causes := cause(model, alarm.finding):
        line += f" Likely cause: {causes}."
    return " ".join([line, *wrap_hint(model, alarm.finding)])


def episode(model: Model, episode: Episode) -> list[str]:
    suspects = episode.finding.suspects
    lines = [f"Step {episode.first} (line {episode.line}): {_describe_miss(model, episode.finding)}."]
    if episode.finding.is_repeated:  # it arose in a gap, soon after another, and was told much later
        lines.append(f"  {_earlier_cause(model, episode.finding)}")
        suspects = None
    lines += [f"  {_suspect(model, suspect, episode.first)}" for suspect in (suspects or ())[:MOST_LISTED]]
    if suspects == ():
        lines.append(f"  {NO_SUSPECT}")
    lines += [f"  {hint}" for hint in wrap_hint(model, episode.finding)]
    if episode.alarms > 1:
        often = ", ".join(
            f"{signal_name(model, j)} ({count:,})" for j, count in episode.signals.most_common(3)
        )
        causes = f" Their likely causes: {often}." if often else ""
        if episode.repeats:
            causes = f" The cause of {episode.repeats:,} of them is repeated, and was not sought again."
        lines.append(f"  {counted(episode.alarms, 'alarm')} up to step {episode.last}.{causes}")
    return lines


def by_regions(model: Model, itinerary: Itinerary) -> list[str]:
    """Say how many rows were logged in the regions that have most, and how many in none."""
    if not itinerary.rows:
        return []
    grid, visited = regions.grid(model), [place for place, _ in itinerary.counts.most_common() if place >= 0]
    counts = [
        f"{itinerary.counts[k]:,} with {by_region.where(model, grid[k])}" for k in visited[:MOST_REGIONS]
    ]
    if others := visited[MOST_REGIONS:]:
        counts.append(f"{sum(itinerary.counts[k] for k in others):,} in {counted(len(others), 'other')}")
    if outside := itinerary.counts[-1]:
        counts.append(f"{outside:,} in no region, or with no sample to tell")
    return [f"Rows by region, as logged: {'; '.join(counts)}."]


def summary(model: Model, episodes: Episodes) -> list[str]:
    counts = f"{counted(episodes.rows, 'row')}, {counted(episodes.alarms, 'alarm')}"
    if not episodes.alarms:
        return [f"{counts}."]
    first = episodes.kept[0]
    lines = [f"{counts}, the first at step {first.first} (line {first.line}): the data contradict the model."]
    lines.append(f"{counted(episodes.count, 'episode')}; {counted(episodes.untrusted, 'row')} not trusted.")
    lines += [f"  {line}" for each in episodes.kept[:MOST_LISTED] for line in episode(model, each)]
    if episodes.count > MOST_LISTED:
        lines.append(f"  The `alarm` and `cause` columns show the other {episodes.count - MOST_LISTED:,}.")
    return lines

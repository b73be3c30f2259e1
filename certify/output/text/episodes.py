"""The summary of a log that was observed."""

from certify.model.system import Model
from certify.monitoring.digest import Episode, Episodes
from certify.monitoring.misses import Miss
from certify.output.text import numbers
from certify.output.text.wording import counted

MOST_LISTED = 10
LOST = (
    "Trust does not return after an alarm, since the outputs do not bound every state. "
    "A bounded `domain` for each state would let the observer start afresh."
)


def signal_name(model: Model, signal: int) -> str:
    return (*model.outputs, *model.inputs)[signal]


def cause(model: Model, miss: Miss | None) -> str:
    return "" if miss is None else signal_name(model, miss.signal)


def missed(model: Model, miss: Miss | None) -> str:
    if miss is None:
        return "no state and unknown input within their ranges explain the row"
    return f"{cause(model, miss)} misses what the model allows by {numbers.about(miss.size, 3)}"


def _episode(model: Model, episode: Episode) -> str:
    start = f"Step {episode.first} (line {episode.line}): {missed(model, episode.miss)}."
    if episode.alarms == 1:
        return start
    signals = ", ".join(
        f"{count:,} on {signal_name(model, j)}" for j, count in episode.signals.most_common(3)
    )
    return (
        f"{start} {counted(episode.alarms, 'alarm')} up to step {episode.last}{signals and f': {signals}'}."
    )


def summary(model: Model, episodes: Episodes) -> list[str]:
    counts = f"{counted(episodes.rows, 'row')}, {counted(episodes.alarms, 'alarm')}"
    if not episodes.alarms:
        return [f"{counts}."]
    first = episodes.kept[0]
    lines = [f"{counts}, the first at step {first.first} (line {first.line}): the data contradict the model."]
    lines.append(f"{counted(episodes.count, 'episode')}; {counted(episodes.untrusted, 'row')} not trusted.")
    lines += [f"  {_episode(model, episode)}" for episode in episodes.kept[:MOST_LISTED]]
    if episodes.count > MOST_LISTED:
        lines.append(f"  The `alarm` and `cause` columns show the other {episodes.count - MOST_LISTED:,}.")
    return lines

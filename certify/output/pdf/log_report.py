"""The report on a log: its verdict, its episodes of alarms with their culprits, and its boxes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from certify.arithmetic import numbers
from certify.base.errors import counted
from certify.model.system import Model
from certify.monitoring.digest import Envelope, Episode, Episodes, Itinerary
from certify.output.fonts import breakable, drawable
from certify.output.pdf import blocks, plant
from certify.output.pdf.blocks import Block
from certify.output.pdf.typesetting import Report
from certify.output.plots import logs
from certify.output.plots.style import step_length
from certify.output.text import episodes as words
from certify.output.text import wording
from certify.proof.certificate import Certificate
from certify.proof.format import model_format
from certify.proof.pages import front
from certify.version import VERSION

ON_PAGE_ONE, MOST_EPISODES, MOST_EXPLAINED, MOST_WARNINGS = 5, 200, 20, 4
QUIET = (
    "No row contradicts the model. That does not prove the plant healthy: a fault that the noise or an "
    "unknown input could explain raises no alarm."
)
DIAGNOSIS = (
    "Each signal was left out in turn, to see whether the others still contradict the model. This is a "
    "diagnosis, and no proof."
)


class LogOutcome(NamedTuple):
    """What came of one log."""

    file_name: str
    is_tight: bool
    passes: bool
    envelope: Envelope
    episodes: Episodes
    itinerary: Itinerary
    notes: Sequence[str]
    warnings: Sequence[str]
    is_zonotope: bool = False


def _verdict(observed: LogOutcome) -> tuple[str, str]:
    history = observed.episodes
    if not history.alarms:
        return (
            ("no alarm", QUIET)
            if observed.passes
            else ("no alarm, but no pass", f"{QUIET} See the warnings.")
        )
    first = history.kept[0]
    return counted(history.alarms, "alarm"), (
        f"The data contradict the model, first at step {first.first} (line {first.line}). No state, unknown "
        "input and noise within the assumptions explain them. The alarms fall in "
        f"{counted(history.count, 'episode')}. Rows not trusted: {history.untrusted:,} of {history.rows:,}."
    )


def _table(model: Model, episodes: Sequence[Episode]) -> Block:
    rows = []
    for number, episode in enumerate(episodes, 1):
        time = "" if model.discretization is None else numbers.about(episode.first * step_length(model), 6)
        steps = str(episode.first) if episode.last == episode.first else f"{episode.first} to {episode.last}"
        causes = words.cause(model, episode.finding) or "none alone: the model or the noise is too tight"
        rows.append(
            [str(number), steps, time, str(episode.line), f"{episode.alarms:,}", breakable(causes, 90)]
        )
    return blocks.without_empty_columns(
        ["", "steps", "from time", "line", "alarms", "likely culprits at first"], rows
    )


def _first_page(
    report: Report, certificate: Certificate, observed: LogOutcome, banner: str
) -> Iterator[Block]:
    history = observed.episodes
    yield from blocks.opening("REPORT ON A LOG", certificate.name, certificate.description, banner)
    if history.kept:
        yield {"subheading": "Episodes of alarms"}
        yield _table(certificate.model, history.kept[:ON_PAGE_ONE])
    if history.count > ON_PAGE_ONE:
        yield {"note": f"{counted(history.count - ON_PAGE_ONE, 'more episode')} on the next page."}
    if observed.warnings:
        yield {"subheading": "Warnings"}
        yield {"list": blocks.at_most(observed.warnings, MOST_WARNINGS, 260)}
    yield report.figure(
        logs.draw(certificate, observed.envelope, history, observed.itinerary, "svg"),
        "The trusted boxes along the log.",
    )
    yield from (
        {"note": breakable(line, 400)} for line in words.by_regions(certificate.model, observed.itinerary)
    )
    standing = front.standing(certificate) + (" by region" if certificate.regions else "")
    tight = "; with tight boxes" if observed.is_tight else ""
    observer = f"{wording.observer(certificate)}; {standing}{tight}"
    if observed.is_zonotope:
        observer = f"zonotope filter; {wording.sizes(certificate.model)}; no width is certified"
    yield {
        "facts": [
            ("Log", f"{drawable(observed.file_name, 80)}, {counted(history.rows, 'row')}", False),
            ("Observer", observer, False),
            ("Model digest", report.digest, True),
            ("Tool", f"certify {VERSION}. This report is a record, and holds no certificate.", False),
        ]
    }


def _episodes(model: Model, history: Episodes) -> Iterator[Block]:
    if history.count > ON_PAGE_ONE:
        yield {"heading": "All episodes"}
        yield _table(model, history.kept[:MOST_EPISODES])
    if history.count > MOST_EPISODES:
        yield {"note": f"The CSV's alarm and cause columns show the other {history.count - MOST_EPISODES:,}."}
    if history.kept:
        yield {"heading": "The culprits"}
        yield {"note": DIAGNOSIS}
    for number, episode in enumerate(history.kept[:MOST_EXPLAINED], 1):
        first, *details = (breakable(line.strip(), 300) for line in words.episode(model, episode))
        yield {"text": f"{number}. {first}"}
        yield {"list": details}


def render(certificate: Certificate, source: object, observed: LogOutcome) -> bytes:
    """The report as a PDF. `source` is the problem's."""
    verdict, banner = _verdict(observed)
    report = Report(
        certificate.name, verdict, observed.passes, model_format.digest(model_format.encode(certificate))
    )
    report.first += _first_page(report, certificate, observed, banner)
    report.blocks += [blocks.NEW_PAGE, *_episodes(certificate.model, observed.episodes)]
    report.blocks += [
        {"heading": "How the log was read"},
        {"list": blocks.at_most([*observed.notes, *observed.warnings], 20, 700)},
    ]
    report.blocks += plant.content(report, certificate, source)
    return report.pdf()

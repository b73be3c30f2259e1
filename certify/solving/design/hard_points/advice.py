"""The notes that say where a plant is hard, and which line of its file would help."""

import itertools
from dataclasses import replace

import numpy as np

from certify.arithmetic import numbers, rational
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import Interval, round_up
from certify.base.notes import Note
from certify.model import regions
from certify.proof import shares
from certify.proof.certificate import Certificate, RegionClaim
from certify.proof.problem import Problem
from certify.solving.design.hard_points import edges, trial
from certify.solving.design.hard_points.frozen import FrozenPlant
from certify.solving.design.hard_points.points import HardPoint, Survey
from certify.solving.settings import Clock

POOR_SHARE = 0.5  # of a state's domain
GAIN = 0.7  # a trial gains if it takes a poor width down to this share, or meets its limit
MOST_STATES, MOST_VARIABLES, MOST_SIGNALS, MOST_NAMED, MOST_TRIALS = 12, 40, 2, 3, 5
LEAST_REGION = 4  # times the margin by which a region is widened
SEARCH_FAILED = "search-failed"
ON_SENSORS = ("sensor-mends", "no-sensor-mends", "sensors-untried")

Span = tuple[float, float]


def _text(value: float) -> str:
    return f"{value:.10g}"


def _side(span: Span) -> Interval:
    ends = [rational.parse(_text(end)) for end in span]
    assert ends[0] is not None and ends[1] is not None
    return Interval(ends[0], ends[1])


def _listed(values: list[float]) -> str:
    return f"[{', '.join(map(_text, values))}]"


def _limits(certificate: Certificate) -> Floats:
    """Each state's missed limit, or infinity."""
    limits = np.full(certificate.model.n, np.inf)
    for comparison in certificate.requirements:
        required = comparison.requirement
        if required.quantity == "state_width" and not comparison.met:
            limits[required.index] = rational.down(required.limit)
    if certificate.bounds is not None:  # one region of a bank may meet a limit that another misses
        limits[shares.clipped(certificate, "state_width") <= limits] = np.inf
    return limits


def _are_poor(certificate: Certificate) -> np.ndarray:
    """Mark the states whose bounds are poor. With no bounds, those are the states that no sensor reads."""
    model, bounds = certificate.model, certificate.bounds
    if bounds is None:
        is_unread = ~np.isin(np.arange(model.n), list(regions.known_signals(model)))
        return is_unread if is_unread.any() else ~is_unread
    is_wide = np.array([(share or 0) > POOR_SHARE for share in bounds.state_share[: model.n]])
    return np.asarray(is_wide | np.isfinite(_limits(certificate)))


class Adviser:
    """Variables go by their places in the frozen plant's points."""

    def __init__(self, problem: Problem, certificate: Certificate, clock: Clock) -> None:
        self.problem, self.model, self.clock = problem, problem.model, clock
        model, self.limits, self.trials = problem.model, _limits(certificate), 0
        self.plant, self.is_poor = FrozenPlant(model), _are_poor(certificate)
        self.is_region = bool(certificate.regions)
        self.names = [model.variable_names[j] for j in self.plant.variables]
        signals = regions.known_signals(model)
        self.known = {i: signals[j] for i, j in enumerate(self.plant.variables) if j in signals}
        self.present, self.is_empty, self.has_gained = np.full(model.n, np.inf), True, False
        if certificate.bounds is not None:
            self.present = shares.clipped(certificate, "state_width")
            self.is_empty = bool(shares.left_to_domain(certificate, "state_width"))
        poor = np.minimum(POOR_SHARE * self.plant.spans[: model.n], self.limits)
        self.survey = Survey(self.plant, np.where(self.is_poor & (poor > 0), poor, np.inf))

    def notes(self) -> list[Note]:
        notes = []
        if never_seen := [self.names[j] for j in np.flatnonzero(self.survey.is_never_seen)]:
            notes.append(Note("hidden-everywhere", names=never_seen))
        if (self.survey.is_never_seen == self.is_poor).all():
            return notes
        point = self.survey.hardest()
        changing = self.survey.by_changing_slopes(np.isin(np.arange(self.model.n), list(self.known)))
        if point is None and not changing:
            return notes
        if point is None:
            where, cause = {}, Note("slopes-change", name=self.names[changing[0]])
        else:
            where, cause = point.where, self._on_the_point(point)
            self.is_poor = np.isin(np.arange(self.model.n), point.states)  # a trial must gain on these
        remedies = self._regions(where, changing) or self._narrower_domain(where, changing)
        if point is None and not self.has_gained and not self.is_empty:
            return notes  # noise may be the whole cause, and the budget tells of that
        return [*notes, cause, *remedies]

    def _on_the_point(self, point: HardPoint) -> Note:
        *others, last = (f"{self.names[i]} = {numbers.about(x, 6)}" for i, x in point.where.items())
        where = f"{', '.join(others)} and {last}" if others else last
        kind = "hardest-point" if not point.is_blind else "blind-point"
        if point.is_blind and len(point.states) > 1:
            kind = "blind-point-of-several"
        return Note(kind, where=where, names=[self.names[j] for j in point.states])

    def _margin(self, i: int) -> float:
        """How far a region's observer must reach beyond its edges."""
        signal = self.known[i]
        return round_up(signal.blur) + round_up(regions.travel(self.model, signal.variable))

    def _tried(self, i: int, span: Span, margin: float = 0.0) -> str | None:
        """Run a trial on this part of a variable's range, and spell what it gained, if anything."""
        if self.trials >= MOST_TRIALS or self.clock.is_up():
            return None
        self.trials += 1
        model = trial.narrowed(
            self.model, self.plant.variables[i], _side((span[0] - margin, span[1] + margin))
        )
        widths = trial.widths(self.problem, model, replace(self.clock, unfinished={}))
        self.clock.is_up()  # so that a trial which the time cut short is recorded
        sizes = np.array([round_up(side.width) for side in model.domain.values()])
        is_narrower = widths < GAIN * np.minimum(self.present, sizes)
        has_gained = self.is_poor & (is_narrower | (np.isfinite(self.limits) & (widths < self.limits)))
        self.has_gained |= bool(has_gained.any())
        bounds = [f"{self.names[j]} ≤ {numbers.upper(widths[j], 2)}" for j in np.flatnonzero(has_gained)]
        return (
            f"{', '.join(bounds[:MOST_NAMED])} for {self.names[i]} in {_listed([*span])}" if bounds else None
        )

    def _regions(self, where: dict[int, float], changing: list[int]) -> list[Note]:
        """Try regions that avoid the hard point, and then equal ones along which the slopes change less."""
        region = self.model.region
        usable = [i for i in self.known if region[self.plant.variables[i]].is_bounded]
        for i in [i for i in where if i in usable][:MOST_SIGNALS]:
            if notes := self._regions_around(i, where[i]):
                return notes
        if self.is_region and where:  # cutting ever closer to a hard point has no end
            return []
        for i in [i for i in changing[:MOST_SIGNALS] if i in usable][:1]:
            if notes := self._equal_regions(i):
                return notes
        return []

    def _regions_around(self, i: int, value: float) -> list[Note]:
        """The farthest region must gain. Edges nearer than the nearest region that gains are dropped."""
        margin, ends = self._margin(i), (self.plant.lowest[i], self.plant.highest[i])
        sides = [edges.away_from(value, end, LEAST_REGION * margin) for end in ends]
        longer = sides[0] if value - ends[0] > ends[1] - value else sides[1]
        spans = [(min(pair), max(pair)) for pair in itertools.pairwise(longer)]
        if not spans or (farthest := self._tried(i, spans[-1], margin)) is None:
            return []
        reached, first = [farthest], len(spans) - 1
        for index, span in enumerate(spans[:-1]):
            if (nearest := self._tried(i, span, margin)) is not None:
                reached, first = [nearest, farthest], index
                break
        gap = 0.99 * abs(longer[first] - value)
        kept = [[edge for edge in side if abs(edge - value) >= gap] for side in sides]
        line = sorted(edge for side in kept if len(side) > 1 for edge in side)
        notes = [self._on_regions(i, _listed(line), ", and ".join(reached))]
        if line[0] < value < line[-1]:
            notes.append(Note("middle-region", name=self.names[i], value=numbers.about(value, 6)))
        return notes

    def _equal_regions(self, i: int) -> list[Note]:
        """The part that seems easiest must gain. The one that seems hardest is tried too."""
        margin = self._margin(i)
        line = np.array(edges.equal(self.plant.lowest[i], self.plant.highest[i], LEAST_REGION * margin))
        if not len(line):
            return []
        order = np.argsort(
            self.survey.along(self.survey.ordinary, i, (line[:-1] + line[1:]) / 2), kind="stable"
        )
        easiest, hardest = ((line[k], line[k + 1]) for k in (order[0], order[-1]))
        if (reached := self._tried(i, easiest, margin)) is None:
            return []
        if (more := self._tried(i, hardest, margin)) is not None:
            reached += f", and {more}"
        else:
            reached += f", but found no gain in {_listed([*hardest])}"
        return [
            self._on_regions(i, _listed(line.tolist()) if self.is_region else str(len(line) - 1), reached)
        ]

    def _on_regions(self, i: int, line: str, reached: str) -> Note:
        kind = "more-edges" if self.is_region else "regions-gain"
        return Note(kind, name=self.names[i], edges=line, reached=reached)

    def _narrower_domain(self, where: dict[int, float], changing: list[int]) -> list[Note]:
        """Advise on the first variable at fault, where regions gained nothing or cannot follow it."""
        notes = [Note("regions-no-gain")] if self.trials and not self.clock.is_up() else []
        if (i := next((i for i in (*where, *changing[:1]) if i not in self.known), None)) is None:
            return [*notes, Note("try-tight")]
        notes.append(Note("signal-not-known", name=self.names[i]))
        start = rational.nearest(self.model.initial.middle[i]) if i < self.model.n else None
        for span in edges.narrower(self.plant.lowest[i], self.plant.highest[i], where.get(i), start):
            if (reached := self._tried(i, span)) is not None:
                return [*notes, Note("narrower-gains", name=self.names[i], reached=reached)]
        return [*notes, Note("try-tight")]


def _worst_region(certificate: Certificate) -> tuple[Certificate, Note]:
    """View a bank as the plant on its poorest region, and name that region."""

    def view(claim: RegionClaim) -> Certificate:
        return replace(
            certificate, model=regions.narrowed(certificate.model, claim.where), bounds=claim.bounds
        )

    def poorness(claim: RegionClaim) -> tuple[int, float]:
        is_poor = _are_poor(view(claim))
        return int(is_poor.sum()), float(np.log(shares.clipped(view(claim), "state_width")[is_poor]).sum())

    worst, names = max(certificate.regions, key=poorness), certificate.model.variable_names
    return view(worst), Note("worst-region", sides={names[j]: side for j, side in worst.where.items()})


@np.errstate(all="ignore")
def advised(problem: Problem, certificate: Certificate, clock: Clock) -> Certificate:
    """Add advice to a design that failed for no known cause, or that left some width poor."""
    model, kinds = certificate.model, [note.kind for note in certificate.reasons]
    is_small = model.size <= MOST_STATES and len(model.region) <= MOST_VARIABLES
    is_explained = certificate.bounds is None and SEARCH_FAILED not in kinds
    if not is_small or is_explained or not model.both.remainder:
        return certificate
    if not _are_poor(certificate).any() or (clock := clock.of("region advice")).is_up():
        return certificate
    if certificate.regions:
        part, heading = _worst_region(certificate)
        notes = Adviser(replace(problem, model=part.model), part, clock).notes()
        return replace(certificate, reasons=(*certificate.reasons, *([heading, *notes] if notes else [])))
    notes = Adviser(replace(problem, model=model), certificate, clock).notes()
    if not notes:
        return certificate
    # If the sensors show each state somewhere, to be told to measure it is of no use.
    needs_a_sensor = notes[0].kind == "hidden-everywhere"
    kept = [note for note in certificate.reasons if needs_a_sensor or note.kind not in ON_SENSORS]
    kept = [Note("may-exist") if note.kind == "narrow-domain" else note for note in kept]
    return replace(certificate, reasons=(*kept, *notes))

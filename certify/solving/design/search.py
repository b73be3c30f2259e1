"""The tightest observer that passes the checker."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.base.notes import Note
from certify.model import derivation
from certify.model.channels import Form
from certify.model.form.build import form_of
from certify.model.form.lifted import state_ranges
from certify.observers import kinds
from certify.observers.interface import Observer
from certify.observers.quadratic.observer import Quadratic
from certify.observers.taps.observer import TapsObserver
from certify.observers.window import as_taps
from certify.observers.window.observer import Window
from certify.proof import checker, shares
from certify.proof.certificate import Alternative, Certificate
from certify.proof.floor import Floor
from certify.proof.problem import Problem
from certify.runtime import scales
from certify.solving import diagnosis, prover
from certify.solving.alarms import claims
from certify.solving.alarms import search as alarms
from certify.solving.design import arbitrary, choice, input_delay, leaving, obstacles
from certify.solving.design.goal import Goal
from certify.solving.design.quadratic import entry as quadratic
from certify.solving.design.taps import search as taps
from certify.solving.design.taps import whole_terms
from certify.solving.design.window.search import WindowSearch
from certify.solving.lmi import conditions
from certify.solving.lower_bounds import floors
from certify.solving.lower_bounds.program import Effort
from certify.solving.settings import Clock, Settings

SECONDS = 45.0  # the default time limit; the searches' work is sized to take a third of it
SEARCH_SHARE = 0.75  # of the time limit; the proof and the simulation get the rest
MOST_STATES_FOR_TAPS = 12  # beyond it taps take long, so they come last, and only where needed
MOST_STATES_FOR_LATE_TAPS = 40
MOST_STATES_FOR_SHORT_TAPS = 150  # they serve only to leave states to the domain
TAPS_WORK = 2e8
OF_THE_OLD_OBSERVER = ("gains-projected", "taps-stale", "alarms-redesigned")


class Design:
    """One search. `only` names the one kind of observer to seek, if not all."""

    def __init__(
        self, problem: Problem, only: str | None, clock: Clock, report: Callable[[str], None]
    ) -> None:
        self.problem, self.clock, self.report = problem, clock, report
        self.model, self.goal = problem.model, Goal.of(problem)
        self.kinds = [only] if only else [kind for kind in kinds.KINDS if kind != Quadratic.kind]
        self.results: list[Certificate] = []
        self.floor: Floor | None = None
        self.negligible: Floats | None = None
        self.longest = 0

    def tried(self, observer: Observer) -> Certificate:
        """Faults are left for the end, since their taps take long and depend little on the observer."""
        others = tuple(r for r in self.problem.requirements if r.quantity != "detect")
        problem = replace(self.problem, observer=observer, requirements=others)
        self.results.append(prover.prove(problem, Settings("direct")))
        return self.results[-1]

    def certified(self, *of_kinds: str) -> list[Certificate]:
        """The results with a guarantee, whole or partial."""
        return [c for c in self.results if c.has_guarantee and c.observer.kind in of_kinds]

    @property
    def is_whole(self) -> bool:
        """Whether some observer is certified with none of the file's own states left to the domain."""
        return any(c.verdict == "certified" for c in self.certified(*self.kinds))

    def candidates(self) -> list[Certificate]:
        """The results to choose from. One that leaves every state serves only to meet a requirement."""
        found = self.certified(*self.kinds)
        if not self.is_whole:
            return found
        least_miss = min(map(choice.miss, found))
        all_left = [c for c in self.results if c.bounds is not None and not c.has_guarantee]
        return found + [c for c in all_left if choice.miss(c) < least_miss]

    def run(self) -> None:
        """Cheap searches come first, so that a short time limit still leaves their results."""
        if is_large := self.model.n > MOST_STATES_FOR_LATE_TAPS and len(self.kinds) > 1:
            self._leave_out_taps()
        self.report("SISIO")
        self.tried(kinds.DEFAULT)
        given = self.problem.observer
        if given.is_designed and given.kind in self.kinds and not isinstance(given, Quadratic):
            if isinstance(given, Window | TapsObserver):
                given = replace(given, input_delay=0)
            self.tried(replace(given, by_choice=None) if isinstance(given, TapsObserver) else given)
        if any(c.passes for c in self.certified(*self.kinds)) and self._is_too_late():
            return  # even a search that stops at once would cost a proof
        windows = WindowSearch(self.model, self.goal, self.clock, self.report, self.tried)
        if "gain" in self.kinds or "window" in self.kinds:
            windows.gains()
        if "window" in self.kinds:
            windows.start()
        is_small = self.model.n <= MOST_STATES_FOR_TAPS or self.kinds == ["taps"]
        to_beat = self._taps() if "taps" in self.kinds and is_small else None
        if "window" in self.kinds:
            windows.windows(to_beat)
            self.longest = windows.longest
        if "taps" in self.kinds and not is_small:
            is_needed = self.model.is_extended or not any(c.passes for c in self.results)
            if is_needed or self._domain_may_help(self.model.n):
                self._taps()
            else:
                self._leave_out_taps()
        if self.kinds == ["taps"] and not self.is_whole:
            self._windows_as_taps(windows)
        is_in_reach = is_large and self.model.size <= MOST_STATES_FOR_SHORT_TAPS
        if is_in_reach and self._domain_may_help(self.model.size):
            self._short_taps()

    def quadratic(self, is_member: bool) -> None:
        """It comes last, since the others say what widths it must beat."""
        clock, is_asked_for = self.clock.of(Quadratic.kind), self.kinds == [Quadratic.kind]
        rival = choice.best(rivals, self.negligible) if (rivals := self.certified(*self.kinds)) else None
        if not is_asked_for and (len(self.kinds) == 1 or self.model.n > MOST_STATES_FOR_LATE_TAPS):
            return
        if not is_asked_for and not quadratic.is_worth_trying(self.model, rival, is_member):
            return
        self.kinds += [] if is_asked_for else [Quadratic.kind]
        if isinstance(self.problem.observer, Quadratic):
            self.tried(replace(self.problem.observer, input_delay=0))
        if not quadratic.is_small_enough(self.model):
            clock.record("size")
        elif not clock.is_up() and (
            found := quadratic.proposed(self.model, self.goal, rival, clock, self.report)
        ):
            self.tried(found)

    def _domain_may_help(self, count: int) -> bool:
        """Whether one of the first so many states has a bounded domain, and no bound that is narrower."""
        if not any(side.is_bounded for side in state_ranges(self.model)[:count]):
            return False
        if not (certified := [c for c in self.certified(*self.kinds) if c.verdict == "certified"]):
            return True
        bounds = choice.best(certified, self.negligible).bounds
        assert bounds is not None
        return 1 in bounds.state_share[:count]

    def _short_taps(self) -> None:
        self.report("taps that leave states to the domain")
        self.clock.unfinished.pop("taps", None)
        self.kinds.append("taps")
        if (observer := leaving.short_taps(self.problem, self.clock, longest=2)) is not None:
            self.tried(observer)

    def _is_too_late(self) -> bool:
        """Whether the time is up before any search has begun. It is then recorded for each of them."""
        sought = [kind for kind in self.kinds if kinds.KINDS[kind].is_designed]
        late = [kind for kind in sought if self.clock.of(kind).is_up()]
        return bool(late)

    def _leave_out_taps(self) -> None:
        self.clock.of("taps").record("size")
        self.kinds.remove("taps")

    def _windows_as_taps(self, windows: WindowSearch) -> None:
        """A window may be longer than the search for taps goes."""
        form = form_of(self.model)
        if not taps.is_possible(form):
            return
        windows.gains()
        windows.start()
        windows.windows(None)
        for certificate in self.certified("gain", "window"):
            window = certificate.observer
            if isinstance(window, Window) and window.steps <= limits.longest_taps(form.n):
                self.tried(as_taps.observer(form, window.gains, window.steps))

    def _taps(self) -> Floats | None:
        """Try the best taps, and give their widths if they meet the requirements.

        The verdict depends on whether the file's own states must be left, so at first none of them is.
        """
        found = self._taps_on_each_form(False, TAPS_WORK)
        if self._domain_may_help(self.model.n):
            found += self._taps_on_each_form(True, TAPS_WORK / 2)
        is_met = any(certificate.passes for certificate in self.certified("taps"))
        return np.min(found, axis=0) if found and is_met else None

    def _taps_on_each_form(self, leaves_own: bool, work: float) -> list[Floats]:
        """Seek taps with the slewed inputs as states, and with inputs and terms by their ranges."""
        effort = Effort(work, self.clock.of("taps"))
        form = taps.best_form(self.model, effort, leaves_own)
        found = {form: self._taps_on(form, leaves_own, effort)}
        effort = Effort(work, self.clock.of("taps"))
        for by_range in taps.promising_ranges(self.model, found[form], effort, leaves_own):
            form = taps.best_form(self.model, effort, leaves_own, by_range)
            found[form] = self._taps_on(form, leaves_own, effort)
        effort = Effort(work, self.clock.of("taps"))
        for form, widths in list(found.items()):
            for variant in whole_terms.promising_forms(self.model, form, widths, effort, leaves_own):
                found[variant] = self._taps_on(variant, leaves_own, effort)
        return [widths for widths in found.values() if widths is not None]

    def _taps_on(self, form: Form, leaves_own: bool, effort: Effort) -> Floats | None:
        """Try the best taps on this form, and give each state's least width."""
        if not taps.is_possible(form, leaves_own):
            return None
        if self.floor is None:
            self.report("the floor")
            self.floor = floors.thorough(self.model, self.clock)
        floor = None if self.floor is None else self.floor.state_width
        found = taps.tightest(form, self.goal, floor, effort, self.report, leaves_own)
        if not found:
            return None
        self.negligible = 1e-6 * scales.of_states(form)[: self.model.n + len(self.model.extensions.slew)]
        least = np.min([candidate.widths for candidate in found], axis=0)
        for candidate in found:
            is_close = (candidate.widths <= least * (1 + choice.EQUALLY_TIGHT)).all()
            if is_close or candidate is found[-1] or self.goal.is_timed:
                self.tried(candidate.observer)
        if self.goal.is_timed:
            self.report("taps that settle in time")
            effort.left = max(effort.left, TAPS_WORK / 4)  # requirements must not go without
            for candidate in taps.quickest(form, self.goal, least, effort, leaves_own):
                self.tried(candidate.observer)
        return np.asarray(least)

    def chosen(self, certified: list[Certificate]) -> Certificate:
        """If the best misses a required fault, the tightest of those that do as well otherwise get a try."""
        best, requirements = choice.best(certified, self.negligible), self.problem.requirements
        if any(r.quantity == "detect" for r in requirements):
            self.report("the required faults")
            for rival in [best, *choice.tightest_rivals(best, certified)]:
                if self.clock.of("required faults").is_up():
                    break
                judged = checker.against(rival, requirements)
                found = claims.state_claims(judged, alarms.required(judged)).requirements
                if all(c.met for c in found if c.requirement.quantity == "detect"):
                    return rival
        return best

    def with_input_delay(self, certificate: Certificate, is_needed: bool = False) -> Certificate:
        """Bound the unknown inputs one step late if that is better, or if the other members of a bank do."""
        assert certificate.bounds is not None
        if self.kinds == [kinds.DEFAULT.kind]:
            return certificate
        is_forced = is_needed and not certificate.bounds.input_delay
        late = (input_delay.delayed if is_forced else input_delay.better)(self.problem, certificate)
        if late is not certificate:
            self.results[self.results.index(certificate)] = late
        return late

    def delay_for_requirements(self) -> None:
        """A late bound may meet a required input width, which bears on the choice."""
        for certificate in self.candidates():
            if any(c.requirement.quantity == "input_width" and not c.met for c in certificate.requirements):
                self.with_input_delay(certificate)

    def with_verdict(self, winner: Certificate) -> Certificate:
        """The chosen certificate, with the verdict of the whole search."""
        if winner.verdict != "certified" and self.is_whole and isinstance(winner.observer, TapsObserver):
            self.results.remove(winner)
            return self.tried(replace(winner.observer, by_choice=shares.plant_mark(self.model)))
        return winner

    def why_not_whole(self) -> tuple[Note, ...]:
        """Say why no observer bounds every state."""
        self.report("why there is none")
        reasons = obstacles.explain(self.model, self.goal, self.kinds, self.longest, self.clock)
        return *reasons, *arbitrary.rescue(self.model, self.clock)

    def alternative(self, kind: str, winner: Certificate) -> Alternative:
        if not (certified := self.certified(kind)):
            verdicts = [c.verdict for c in self.results if c.observer.kind == kind]
            return Alternative(kind, verdicts[0] if verdicts else "not_certified", None)
        best = winner if winner in certified else choice.best(certified, self.negligible)
        assert best.bounds is not None
        width_sum = float(best.bounds.state_width[: self.model.n].sum())
        return Alternative(kind, best.verdict, width_sum, float(shares.clipped(best, "state_width").sum()))

    def failure(self) -> Certificate:
        """SISIO's record, with the reason why no observer was found."""
        sisio = self.results[0]
        if self.kinds == [kinds.DEFAULT.kind]:
            return sisio
        if uncounted := [c for c in self.results if c.reasons[0].kind.startswith("period-")]:
            return min(uncounted, key=lambda c: c.reasons[0].details.get("width", np.inf))
        return prover.withdrawn(sisio, self.problem, self.why_not_whole())


def _searched(problem: Problem, only: str | None, clock: Clock, report: Callable[[str], None]) -> Design:
    """Search, and search again with sampling to first order if that may do better."""
    search = Design(problem, only, clock, report)
    search.run()
    if (coarse := prover.to_first_order(problem)) is None:
        return search
    certified = search.certified(*search.kinds)
    if search.is_whole:
        best = choice.best(certified, search.negligible)
        rival = prover.prove(replace(coarse, observer=best.observer, requirements=()), Settings("direct"))
        if not prover.is_narrower(rival, best).any():
            return search
    again = Design(coarse, only, clock, report)
    again.run()
    if again.is_whole != search.is_whole:
        return again if again.is_whole else search
    rivals = again.certified(*again.kinds)
    return again if rivals and choice.best(certified + rivals, search.negligible) in rivals else search


@np.errstate(all="ignore")
def design(
    problem: Problem, settings: Settings, report: Callable[[str], None], only: str | None = None
) -> Certificate:
    problem = replace(problem, model=problem.model.with_derivation(derivation.CURRENT))
    limit = settings.clock.seconds
    clock = replace(settings.clock, seconds=limit and SEARCH_SHARE * limit)
    warnings = tuple(note for note in problem.warnings if note.kind not in OF_THE_OLD_OBSERVER)
    if diagnosis.undefined(problem.model):
        return prover.prove(replace(problem, observer=kinds.DEFAULT, warnings=warnings), settings)
    search = _searched(replace(problem, warnings=warnings), only, clock, report)
    search.quadratic(is_member=settings.serves != "plant")
    search.delay_for_requirements()
    if candidates := search.candidates():
        winner = search.with_verdict(search.chosen(candidates))
        winner = search.with_input_delay(winner, is_needed=bool(settings.input_delay))
        assert winner.bounds is not None
        hints = arbitrary.warnings(problem.model, winner.bounds.state_width, clock)
        winner = replace(winner, warnings=(*winner.warnings, *hints))
        if winner.constants is not None:
            winner = replace(
                winner, conditions=conditions.witnesses(winner.constants, Settings(settings.solver))
            )
    else:
        winner = search.failure()
    alternatives = tuple(search.alternative(kind, winner) for kind in search.kinds)
    if winner.verdict == "partial":
        winner = replace(winner, reasons=(*winner.reasons, *search.why_not_whole()))
    winner = replace(winner, alternatives=alternatives, floor=search.floor)
    return checker.against(winner, problem.requirements)

"""The best taps, by policy iteration over ever more lags.

At given widths s, the least row of M s + z is one linear program. Solving every row and putting
s = (I − M)⁻¹ z makes all widths least at once.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Flags, Floats
from certify.base import limits
from certify.base.errors import ProofError
from certify.formulas.pieces import KNEE, is_root
from certify.model.channels import Form
from certify.model.form.build import form_of
from certify.model.system import Model
from certify.observers.taps import identity
from certify.observers.taps.identity import Taps
from certify.observers.taps.observer import TapsObserver
from certify.runtime import scales
from certify.solving import perron
from certify.solving.design.goal import Goal
from certify.solving.design.taps import domain
from certify.solving.design.window.family import particular_solution
from certify.solving.lower_bounds.program import Effort, TrajectoryProgram
from certify.solving.lower_bounds.simplex import Simplex

ROUNDS = 8
PREMIUM = 1.002  # on earlier boxes, so that of two equal taps those that forget the start win
NEAR_FLOOR, LEAST_GAIN = 0.004, 0.001
TRIAL_STEPS, LEAST_KNEE_GAIN = 8, 0.01
MOST_RANGE_TRIALS = 7  # all the choices among three slewed inputs
NEARLY = 1.25  # longer taps may gain this factor on those of a trial
FAR_OUT = 100  # times the noise: at such widths, the best taps are those with the least ρ(M)
FARTHER_OUT = 1e6  # a state that barely drifts is cheaper to carry on than to measure, until it is this wide
LEAST_TRIED, LONGEST_WITHOUT_SUCCESS, LONGEST_WITHOUT_FLOOR = 32, 128, 512
REFINING_WORK = 1e8  # the most that is spent once some taps are as tight as required
DOMAIN_PREMIUM = 1.001  # on the domain at lag 0, since an earlier box may be narrower as the observer runs
OWN_DOMAIN_PREMIUM = 1e3  # a left state still runs its best row, unless that is hopeless


class TapsCandidate(NamedTuple):
    observer: TapsObserver
    widths: Floats
    rate: float


def is_possible(form: Form, leaves_own: bool = False) -> bool:
    """Whether any taps cancel the unbounded channels, if need be with the domain of the file's own states."""
    from_domain = np.flatnonzero(np.isfinite(domain.offered(form, True))).tolist() if leaves_own else []
    Z, target = identity.first_lags(form, exact.identity(form.n), form.curved_outputs, from_domain)
    return particular_solution(Z, target) is not None


@dataclass
class Policy:
    """The Vⱼ of each stage and state, and the widths at which the next ones are chosen.

    `ceiling` has the width at which each state may be left to its domain, or infinity.
    """

    form: Form
    effort: Effort
    prices: Floats
    ceiling: Floats
    far_out: float = FAR_OUT
    rows: dict[tuple[int, int], Floats] = field(default_factory=dict)
    bases: dict[tuple[int, int, int], Any] = field(default_factory=dict)
    on_domain: dict[tuple[int, int], Floats] = field(default_factory=dict)  # the rows of P

    def __post_init__(self) -> None:
        self.C = exact.nearest(self.form.linear[self.form.n :])
        self.least = 1e-9 * scales.of_states(self.form)
        self.dearest = np.maximum(self.ceiling, self.least)
        self.needs_domain = bool(np.isfinite(self.ceiling).any()) and not is_possible(self.form)

    def observer(self, stages: int) -> TapsObserver:
        n = self.form.n
        steps = max(1, *(int(np.nonzero(V)[0].max(initial=0)) for V in self.rows.values()))
        V = np.zeros((stages, steps + 1, n, n + self.form.l))
        P = np.zeros((stages, 1, n, n))
        for (stage, i), row in self.rows.items():
            if stage < stages:
                V[stage, : len(row), i], P[stage, 0, i] = row[: steps + 1], self.on_domain[stage, i]
        found = (
            Taps(-taps[:, :, n:], taps[2:, :, :n], part if part.any() else None)
            for taps, part in zip(V, P, strict=True)
        )
        form = self.form
        return TapsObserver(tuple(found), form.knee, by_range=form.by_range, whole_terms=form.whole_terms)

    def choose(self, steps: int, states: list[int]) -> TapsObserver | None:
        """The best rows at the present prices. None unless every state has one."""
        form, self.prices = self.form, np.minimum(self.prices, self.dearest)
        widths = form.R @ self.prices + form.delta
        program = TrajectoryProgram(form, steps, self.prices, widths)
        boxes = np.tile(self.prices, (steps + 1, 1))
        # A state that is narrower than its domain is better replaced by its own taps.
        is_near = self.needs_domain | (self.prices >= self.dearest)
        boxes[0] = now = np.where(is_near, DOMAIN_PREMIUM * self.dearest, np.inf)
        solver = Simplex(program, program.bounds(boxes, widths), form.curved_outputs)
        if not self._solve(solver, 0, states, now):
            return None
        if not form.curved_outputs:
            return self.observer(1)
        first = self.observer(1).on_form(form)
        first_widths = first.M @ self.prices + first.z
        present_widths = form.R @ np.minimum(first_widths, self.ceiling) + form.delta
        second = Simplex(program, program.bounds(boxes, present_widths), [])
        if not self._solve(second, 1, states, now):
            return None
        both = self.observer(2)
        is_left = np.isfinite(self.ceiling) & (first_widths >= self.ceiling * (1 - domain.CLEARLY))
        leaving = replace(both.stages[0], left=tuple(np.flatnonzero(is_left).tolist()))
        return replace(both, stages=(leaving, both.stages[1]))

    def _row_of_P(self, state: int, V: Floats, is_offered: Flags) -> Floats:
        """t − Y₀ C − W₁, on the states whose domain was offered."""
        n = self.form.n
        if not is_offered.any():
            return np.zeros(n)
        row = (np.arange(n) == state) + V[0, n:] @ self.C - V[1, :n]
        matters = is_offered & (np.abs(row) * self.prices > domain.CLEARLY * self.prices[state])
        return np.where(matters, row, 0.0)

    def _solve(self, solver: Simplex, stage: int, states: list[int], now: Floats) -> bool:
        """Solve these states' rows. `now` has each state's price at lag 0."""
        for i in states:
            key = solver.program.steps, stage, i
            if now[i] < np.inf:
                solver.limit(i, OWN_DOMAIN_PREMIUM * now[i])
            if (solution := solver.solve(i, self.effort, self.bases.get(key))) is not None:
                self.rows[stage, i], self.bases[key] = solution.V, solver.basis
                self.on_domain[stage, i] = self._row_of_P(i, solution.V, np.isfinite(now))
            if now[i] < np.inf:
                solver.limit(i, now[i])
        return all((stage, i) in self.rows for i in range(self.form.n))

    def improve(self, steps: int, states: list[int], premium: float | None) -> TapsCandidate | None:
        """Rounds at one length. With a `premium` p, it seeks ρ(M) < 1/p, and then the least (I − p M)⁻¹ z."""
        best, last_radius = None, np.inf
        for _ in range(ROUNDS):
            try:
                if (observer := self.choose(steps, states)) is None:
                    break
                recursion = observer.on_form(self.form)
            except ProofError:  # no exact taps are near the solver's
                break
            left = domain.best_left((premium or 1) * recursion.M, recursion.z, self.ceiling)
            M, z = domain.with_left(recursion.M, recursion.z, left, self.ceiling)
            z = np.maximum(z, self.least)
            radius = perron.spectrum(M)[0]
            p = premium or min(PREMIUM, (1 + 1 / max(radius, 0.5)) / 2 if radius < 1 else 1.0)
            # Until ρ(p M) is below 1, a discount just above it makes the same step lower ρ(M).
            is_stable = p * radius < 1
            solve = perron.resolvent(p * M, 1.0 if is_stable else p * radius * (1 + 1 / self.far_out))
            if solve is None or not np.isfinite(prices := p * solve(z)).all():
                break
            if radius < 1 and (steady := perron.resolvent(M, 1.0)) is not None:
                observer = domain.leaving(self.form, observer, left)
                best = TapsCandidate(observer, steady(z), radius ** (1 / recursion.steps))
            prices = np.minimum(prices, self.dearest)
            change = np.abs(prices / self.prices - 1).max()
            self.prices = prices
            has_stalled = change < LEAST_GAIN if is_stable else radius > 0.99 * last_radius
            if has_stalled:
                break
            last_radius = radius
        return best


def _lengths(form: Form, most: float) -> Iterator[int]:
    steps = 2
    while steps <= min(most, limits.longest_taps(form.n)):
        yield steps
        steps *= 2


def trial_widths(form: Form, effort: Effort, leaves_own: bool) -> Floats:
    """The widths that short taps reach on this form. They are infinite if none are found."""
    candidate = None
    if is_possible(form, leaves_own):
        policy = Policy(form, effort, FAR_OUT * scales.of_states(form), domain.offered(form, leaves_own))
        candidate = policy.improve(TRIAL_STEPS, list(range(form.n)), None)
    return np.full(form.n, np.inf) if candidate is None else candidate.widths


def promising_ranges(
    model: Model, to_beat: Floats | None, effort: Effort, leaves_own: bool
) -> list[tuple[int, ...]]:
    """The sets of slewed inputs that terms may do better to take by their ranges, with the best first.

    A term's slopes times a wide state can far exceed the term's whole range. Short taps judge.
    """
    if not model.extensions.slew:
        return []
    form = form_of(model)
    used = {j for channel in form.channels for j in channel.uses}
    inputs = [i for i, state in form.slewed.items() if state in used]
    subsets = (s for count in range(len(inputs), 0, -1) for s in itertools.combinations(inputs, count))
    trials = {
        by_range: trial_widths(form_of(model, by_range=by_range), effort, leaves_own)[: model.n]
        for by_range in itertools.islice(subsets, MOST_RANGE_TRIALS)
    }
    limits = np.inf if to_beat is None else NEARLY * to_beat[: model.n]
    # Where short taps fail, long ones may still succeed.
    hopeful = [key for key, widths in trials.items() if (widths <= limits).any() or np.isinf(widths).all()]
    return sorted(hopeful, key=lambda key: np.log(trials[key]).mean())[:2]


def best_form(model: Model, effort: Effort, leaves_own: bool = False, by_range: tuple[int, ...] = ()) -> Form:
    """The channel form with the best knee.

    Where a root reaches zero, a lower knee has a smaller rest and a steeper chord. Short taps judge.
    """
    best = form_of(model, KNEE, by_range)
    if not any(is_root(piece.original) for piece in best.pieces.values()):
        return best

    def size(form: Form) -> float:
        return float(np.log(trial_widths(form, effort, leaves_own)[: model.n]).mean())

    least = size(best)
    for direction in 2, -2:
        for knee in range(KNEE + direction, 25 if direction > 0 else 1, direction):
            found = size(form_of(model, knee, by_range))
            if found < least - LEAST_KNEE_GAIN:
                best, least = form_of(model, knee, by_range), found
            elif least < np.inf or direction > 0:
                break
    return best


def tightest(
    form: Form,
    goal: Goal,
    floor: Floats | None,
    effort: Effort,
    report: Callable[[str], None],
    leaves_own: bool = False,
    longest: int = limits.TAPS_STEPS,
) -> list[TapsCandidate]:
    """The best taps of each length, until they reach the floor or stop gaining.

    The states that slew limits and delays add may be left to the domain, and with `leaves_own` all may.
    """
    ceiling = domain.offered(form, leaves_own)
    for far_out in FAR_OUT, FARTHER_OUT:
        policy = Policy(form, effort, scales.of_states(form), ceiling, far_out)
        if found := _lengthened(policy, goal, floor, report, longest):
            break
    return found


def _lengthened(
    policy: Policy, goal: Goal, floor: Floats | None, report: Callable[[str], None], longest: int
) -> list[TapsCandidate]:
    form, effort, far_out = policy.form, policy.effort, policy.far_out
    found: list[TapsCandidate] = []
    scale = scales.of_states(form) if floor is None else np.where(floor > 0, floor, scales.of_states(form))
    states, idle = list(range(form.n)), 0
    for steps in _lengths(form, min(longest, LONGEST_WITHOUT_FLOOR) if floor is None else longest):
        # A left state gains nothing until some length is enough to show it, so its row alone goes on.
        is_waiting = idle >= 2 and steps > LEAST_TRIED
        sought = [i for i in states if i in found[-1].observer.stages[-1].left] if is_waiting else states
        is_hopeless = not found and floor is None and steps > LONGEST_WITHOUT_SUCCESS
        if not sought or is_hopeless or effort.is_spent:
            break
        if not found and effort.has_stalled and steps > LONGEST_WITHOUT_SUCCESS:
            effort.clock.record("work")  # a stall in a longer program takes far more time than is counted
            break
        policy.prices = found[-1].widths * PREMIUM if found else far_out * scale
        report(f"taps of {steps} steps")
        if (candidate := policy.improve(steps, sought, None)) is None:
            continue
        has_gained = not found or (candidate.widths < found[-1].widths * (1 - LEAST_GAIN)).any()
        if is_waiting and not has_gained:
            continue
        found.append(candidate)
        idle = 0 if has_gained else idle + 1
        if goal.without_times().miss(candidate.widths, 0) == 0:
            effort.left = min(effort.left, REFINING_WORK)
            if floor is not None:
                states = np.flatnonzero(candidate.widths > floor * (1 + NEAR_FLOOR)).tolist()
    return found


def quickest(form: Form, goal: Goal, widths: Floats, effort: Effort, leaves_own: bool) -> list[TapsCandidate]:
    """Taps that pay dearly for earlier boxes, and so forget the start. `widths` are the tightest known."""
    found = []
    lengths = [1, *_lengths(form, min(goal.settles_after, 256))]
    if goal.settles_after < 256:
        lengths += [max(1, int(goal.settles_after) - late) for late in (1, 0)]
    for steps in sorted(set(lengths)):
        for_rate = min(max(goal.rate, 1e-3) ** -min(steps, 100), 1e6) * 1.01
        for premium in [for_rate] if goal.rate < 1 else [1.5, 10.0, 1e3]:
            policy = Policy(form, effort, premium * widths, domain.offered(form, leaves_own))
            if (candidate := policy.improve(steps, list(range(form.n)), premium)) is not None:
                found.append(candidate)
    return found

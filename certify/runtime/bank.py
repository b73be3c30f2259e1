"""The step of a bank: gates on the samples say which members run, and their boxes are met."""

import itertools
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.model.regions import Gate
from certify.runtime.common.boxes import Boxes
from certify.runtime.parts import RuntimeParts
from certify.runtime.residuals import Residuals, Sounded
from certify.runtime.runner import Runner, Step, side_by_side
from certify.runtime.start import start


class Gates:
    """Which members are active. Runs that go side by side must all be within a member's ranges."""

    def __init__(self, gates: list[Gate]) -> None:
        self.lowest = np.array([gate.lowest for gate in gates])[:, None, :, None]
        self.highest = np.array([gate.highest for gate in gates])[:, None, :, None]
        self.wait = np.array([gate.wait for gate in gates])[:, None]
        self.stayed = np.zeros_like(self.wait)  # the latest samples in a row that each gate has admitted

    def __call__(self, y: Floats, u: Floats) -> Flags:
        """From steps × size × runs, give members × steps."""
        samples, steps = np.concatenate([y, u], axis=1), np.arange(1, len(y) + 1)
        is_admitted = ((self.lowest <= samples) & (samples <= self.highest)).all(axis=(2, 3))
        last_refused = np.maximum.accumulate(np.where(is_admitted, -self.stayed, steps), axis=1)
        stayed = steps - last_refused
        self.stayed = stayed[:, -1:]
        return np.asarray(stayed > self.wait)


class Active(NamedTuple):
    """A region's member, since it started."""

    parts: RuntimeParts
    runner: Runner
    residuals: Residuals | None


def _advance(runner: Runner, y: Floats, u: Floats) -> Step:
    return runner.step(y[0], u[0]) if len(y) == 1 else runner.run(y, u)


def _met(first: Step, second: Step) -> Step:
    """Both hold the truth, so an empty meet is an alarm. The first box then stands."""
    state, unknown_input = first.state & second.state, first.unknown_input & second.unknown_input
    is_empty = state.is_empty | unknown_input.is_empty
    return Step(
        Boxes(np.where(is_empty, first.state.ends, state.ends)),
        Boxes(np.where(is_empty, first.unknown_input.ends, unknown_input.ends)),
        first.alarm | second.alarm | is_empty,
    )


class BankRunner(Runner):
    """`sounded` has the members' parity relations that sounded in the latest call, by column."""

    def __init__(self, parts: RuntimeParts, whole: Runner, runs: int) -> None:
        self.parts, self.whole, self.runs = parts, whole, runs
        self.gates = Gates([gate for gate, _ in parts.members])
        self.runners: dict[int, Runner] = {}  # each is built when its member first starts
        self.active: dict[int, Active] = {}
        self.latest: Boxes | None = None
        self.sounded: dict[int, Sounded] = {}

    def restart(self, box: Boxes) -> None:
        self.whole.restart(box)
        self.active, self.gates.stayed = {}, np.zeros_like(self.gates.stayed)

    def step(self, y: Floats, u: Floats) -> Step:
        return self.run(y[None], u[None])

    def run(self, y: Floats, u: Floats) -> Step:
        """Take the steps in stretches, within which no member starts or stops."""
        is_active, self.sounded = self.gates(y, u), {}
        changes = np.flatnonzero((is_active[:, 1:] != is_active[:, :-1]).any(axis=0)) + 1
        stretches = []
        for first, end in itertools.pairwise([0, *changes.tolist(), len(y)]):
            members = np.flatnonzero(is_active[:, first]).tolist()
            stretches.append(self._stretch(members, y[first:end], u[first:end], first))
        self.terms = self.whole.terms if len(stretches) == 1 else None
        return stretches[0] if len(stretches) == 1 else side_by_side(stretches)

    def _stretch(self, members: list[int], y: Floats, u: Floats, first: int) -> Step:
        self._keep_only(members)
        step = _advance(self.whole, y, u)
        for member in self.active.values():
            step = _met(step, _advance(member.runner, y, u))
        present = step.state.in_runs(slice(self.runs))
        for index in members:
            if index not in self.active and present.is_bounded.all():
                step = _met(step, _advance(self._started(index, present), y, u))
        for member in self.active.values():
            if member.residuals is not None:
                sounded = member.parts.sounded(member.residuals, y, u, step.state, member.runner.terms)
                self.sounded |= {first + column: what for column, what in sounded.items()}
        self.latest = step.state.in_runs(slice(-self.runs, None))
        return step

    def _keep_only(self, members: list[int]) -> None:
        """Stop the others. They leave their last box to those that go on."""
        if self.latest is None or all(index in members for index in self.active):
            return
        self.active = {index: member for index, member in self.active.items() if index in members}
        for runner in self.whole, *(member.runner for member in self.active.values()):
            runner.narrow(self.latest)

    def _started(self, index: int, present: Boxes) -> Runner:
        parts = self.parts.members[index][1]
        if index not in self.runners:
            assert parts.certificate.running is not None
            self.runners[index] = start(parts.certificate.running, self.runs)
        runner = self.runners[index]
        runner.restart(parts.plant.domain.clamp(present))
        self.active[index] = Active(parts, runner, parts.residuals(self.runs))
        return runner

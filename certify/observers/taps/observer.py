"""The taps observer's block."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.base.errors import ProofError, excerpt
from certify.base.notes import Note
from certify.formulas.pieces import KNEE
from certify.model.channels import Form
from certify.model.form.build import form_of
from certify.model.form.lifted import names_of, state_ranges
from certify.model.system import Model
from certify.observers.interface import Block, Jacobians, Observer, read_input_delay
from certify.observers.recursion import Recursion
from certify.observers.taps import identity
from certify.observers.taps.identity import Stage, Taps
from certify.observers.taps.recursion import TapsRecursion, domain_widths

DEEPEST_KNEE = 40
SUFFIXES = ("", "_second")  # of each stage's arrays
NEEDED, OF_THE_DOMAIN, BY_CHOICE, BY_RANGE = ("Y", "W"), ("P", "left"), "by_choice", "by_range"
WHOLE_TERMS = "whole_terms"


def _read_stage(block: Block, model: Model, arrays: dict[str, Floats], m: int) -> Taps:
    n, l, Y, W = model.size, model.l, arrays["Y"], arrays["W"]
    P, left = arrays.get("P"), arrays.get("left", np.zeros((1, 1, n)))
    W_fits = len(W) == m - 1 and (m == 1 or W.shape[1:] == (n, n))
    P_fits = P is None or P.shape == (1, n, n)
    if Y.shape != (m + 1, n, l) or not W_fits or not P_fits or left.shape != (1, 1, n):
        raise block.misfit(f"they are for another plant, as this one has {n} states and {l} outputs")
    if not np.isin(left, (0, 1)).all():
        raise block.misfit("`left` has an entry that is neither 0 nor 1")
    taps = Taps(Y, W.reshape(m - 1, n, n), P, tuple(np.flatnonzero(left).tolist()))
    if (state := _without_a_domain(model, taps)) is not None:
        raise block.misfit(f"they need a bounded domain for {excerpt(names_of(model)[state])}")
    return taps


def _read_by_range(block: Block, arrays: dict[str, Floats], model: Model) -> tuple[int, ...]:
    if (places := arrays.get(BY_RANGE)) is None:
        return ()
    listed = places.ravel().tolist()
    if places.shape[:2] != (1, 1) or not listed or listed != sorted(set(listed) & set(model.extensions.slew)):
        raise block.misfit(f"`{BY_RANGE}` is not a rising list of unknown inputs that have a slew limit")
    return tuple(map(int, listed))


def _read_whole_terms(block: Block, arrays: dict[str, Floats]) -> tuple[int, ...]:
    if (places := arrays.get(WHOLE_TERMS)) is None:
        return ()
    listed = places.ravel().tolist()
    if places.shape[:2] != (1, 1) or not listed or listed != sorted({abs(int(place)) for place in listed}):
        raise block.misfit(f"`{WHOLE_TERMS}` is not a rising list of places, counted from 0")
    return tuple(map(int, listed))


def _without_a_domain(model: Model, taps: Taps) -> int | None:
    """Find a state whose domain the taps use, though it is not bounded."""
    if not (used := (*taps.left, *taps.from_domain)):
        return None
    sides = state_ranges(model)
    return next((j for j in used if not sides[j].is_bounded), None)


@dataclass(frozen=True, eq=False)
class TapsObserver(Observer):
    """`stages` holds the first taps, and any second ones. The box is what both allow.

    `by_choice` records that the design also proved an observer that leaves none of the file's states.
    It is the mark of the plant for which it did. Terms take the slewed inputs in `by_range` by their ranges.
    The terms at the places in `whole_terms` are taken by their own ranges, with no slopes.
    """

    stages: tuple[Taps, ...]
    knee: int = KNEE
    by_choice: float | None = None
    by_range: tuple[int, ...] = ()
    input_delay: int = 0
    whole_terms: tuple[int, ...] = ()

    kind = "taps"
    keys = {"file": "path", "knee": "count", "input_delay": "count"}  # noqa: RUF012

    @classmethod
    def read(cls, block: Block, model: Model) -> Self:
        arrays, n = block.arrays(), model.size
        suffixes = SUFFIXES if "Y_second" in arrays else SUFFIXES[:1]
        needed, more = ({key + end for key in keys for end in suffixes} for keys in (NEEDED, OF_THE_DOMAIN))
        if not needed <= set(arrays) <= {*needed, *more, BY_CHOICE, BY_RANGE, WHOLE_TERMS}:
            raise block.misfit("they are not the arrays of a taps observer")
        m = len(arrays["Y"]) - 1
        if not 1 <= m <= limits.longest_taps(n):
            raise block.misfit(f"their lags must number from 1 to the limit of {limits.longest_taps(n):,}")
        if any(np.abs(array).max(initial=0) > limits.SAMPLE for array in arrays.values()):
            raise block.misfit(f"an entry is over the limit of {limits.SAMPLE:g}")
        if BY_CHOICE in arrays and arrays[BY_CHOICE].shape != (1, 1, 1):
            raise block.misfit(f"`{BY_CHOICE}` is not one number")
        stages = []
        for end in suffixes:
            own = {key: arrays[key + end] for key in (*NEEDED, *OF_THE_DOMAIN) if key + end in arrays}
            stages.append(_read_stage(block, model, own, m))
        knee = block.count("knee", DEEPEST_KNEE) if block.has("knee") else KNEE
        by_choice = arrays[BY_CHOICE].item() if BY_CHOICE in arrays else None
        by_range, whole_terms = _read_by_range(block, arrays, model), _read_whole_terms(block, arrays)
        return cls(tuple(stages), knee, by_choice, by_range, read_input_delay(block), whole_terms)

    def arrays(self) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for taps, end in zip(self.stages, SUFFIXES, strict=False):
            found |= {f"Y{end}": taps.Y + 0.0, f"W{end}": taps.W + 0.0}  # adding zero turns -0.0 into 0.0
            if taps.P is not None:
                found[f"P{end}"] = taps.P + 0.0
            if taps.left:
                found[f"left{end}"] = np.isin(np.arange(taps.Y.shape[1]), taps.left)[None, None].astype(float)
        for name, places in (BY_RANGE, self.by_range), (WHOLE_TERMS, self.whole_terms):
            if places:
                found[name] = np.array([[places]], dtype=float)
        return found | ({} if self.by_choice is None else {BY_CHOICE: np.full((1, 1, 1), self.by_choice)})

    @property
    def uses_domain(self) -> bool:
        return any(taps.left or taps.P is not None for taps in self.stages)

    @property
    def least_format(self) -> int:
        return 3 if self.uses_domain or self.by_range or self.whole_terms or self.input_delay else 2

    def own_left(self, model: Model) -> list[int]:
        """The file's own states that it leaves to the domain."""
        return [j for j in self.stages[-1].left if j < model.n]

    def verdict(self, model: Model) -> str:
        if self.by_choice is not None or not (left := self.own_left(model)):
            return "certified"
        return "partial" if len(left) < model.n else "not_certified"

    def block(self) -> dict[str, Any]:
        arrays = {name: array.tolist() for name, array in self.arrays().items()}
        knee = {} if self.knee == KNEE else {"knee": self.knee}
        delay = {"input_delay": 1} if self.input_delay else {}
        return {"kind": self.kind, **knee, **delay, "arrays": arrays}

    def _exact_stages(self, form: Form) -> list[Stage] | None:
        if any(np.isinf(domain_widths(form)[[*taps.left, *taps.from_domain]]).any() for taps in self.stages):
            return None
        silent: list[list[int]] = [form.curved_outputs, []]
        found = [
            identity.cancelling(form, exact.identity(form.n), *pair)
            for pair in zip(self.stages, silent, strict=False)
        ]
        complete = [stage for stage in found if stage is not None and np.isfinite(stage.V.size).all()]
        return complete if len(complete) == len(found) else None

    def form(self, model: Model) -> Form:
        return form_of(model, self.knee, self.by_range, self.input_delay, self.whole_terms)

    def obstacle(self, model: Model) -> Note | None:
        return Note("taps-leak") if self._exact_stages(self.form(model)) is None else None

    def analysis(self, model: Model, jacobians: Jacobians | None) -> Recursion:
        return self.on_form(self.form(model))

    def on_form(self, form: Form) -> TapsRecursion:
        if (stages := self._exact_stages(form)) is None:
            raise ProofError("system.observer", "no taps cancel the unbounded channels of this plant")
        return TapsRecursion(form, stages)

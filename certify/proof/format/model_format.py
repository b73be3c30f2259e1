"""The model in a certificate, exactly, and its digest."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from certify.arithmetic import rational, storage
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.interval import End, is_finite, spell_end
from certify.base import limits
from certify.base.errors import InputError
from certify.base.notes import Note
from certify.formulas.enclosures.evaluation import Region
from certify.formulas.expression import Expr
from certify.model import regions
from certify.model.extensions import Extensions
from certify.model.field import Field
from certify.model.system import Box, Discretization, Model
from certify.model.variables import stored_name
from certify.observers.bank import Member
from certify.observers.interface import Observer
from certify.observers.kinds import KINDS, KINDS_AND_BANK
from certify.proof.certificate import Certificate
from certify.proof.format import extensions_format
from certify.proof.format.json_values import Json, pieces, rationals
from certify.proof.problem import Problem

NAMES = ("states", "inputs", "unknown_inputs", "outputs")
BOXES = ("initial", "process_noise", "measurement_noise")

Subject = Problem | Certificate


def encode_box(box: Box) -> dict[str, Any]:
    return {"lower": rationals(box.lower), "upper": rationals(box.upper)}


@lru_cache(maxsize=2)
def encode_plant(model: Model) -> dict[str, Any]:
    sampling = model.discretization
    return {
        **{key: list(getattr(model, key)) for key in NAMES},
        "A": rationals(model.f.stored),
        "f": [extensions_format.spell(formula) for formula in model.f.formulas],
        "C": rationals(model.g.stored),
        "g": [extensions_format.spell(formula) for formula in model.g.formulas],
        **{key: rationals(getattr(model, key)) for key in "BDGH"},
        "domain": {
            "lower": [spell_end(side.lo) for side in model.domain.values()],
            "upper": [spell_end(side.hi) for side in model.domain.values()],
        },
        **{key: encode_box(getattr(model, key)) for key in BOXES},
        "discretized": sampling and {"method": sampling.method, "dt": rational.spell(sampling.dt)},
        "rounded": model.rounded,
        **extensions_format.encode(model),
        **({"regions": _encode_regions(model)} if model.regions else {}),
    }


def _encode_regions(model: Model) -> list[dict[str, Any]]:
    return [
        {"signal": stored_name(variable), "edges": list(map(rational.spell, edges))}
        for variable, edges in model.regions.items()
    ]


def _with_regions(model: Model, data: Json) -> Model:
    known, edges = {stored_name(variable): variable for variable in regions.known_signals(model)}, {}
    for item in data.items():
        signal, values = item["signal"].text(), [edge.rational() for edge in item["edges"].items()]
        if (
            signal not in known
            or known[signal] in edges
            or not regions.are_edges(model, known[signal], values)
        ):
            raise item.error("another known signal, with rising edges around parts of its range")
        edges[known[signal]] = tuple(values)
    model = replace(model, regions=edges)
    if not 1 <= regions.count(model) <= limits.REGIONS:
        raise data.error(f"a grid of 1 to {limits.REGIONS} regions")
    return model


def encode(subject: Subject) -> dict[str, Any]:
    return encode_plant(subject.model) | {"observer": subject.observer.block()}


def digest(encoded: dict[str, Any]) -> str:
    """SHA-256 of the model as ASCII JSON with sorted keys and no spaces."""
    hasher = hashlib.sha256()
    for piece in pieces(encoded, sort_keys=True):
        hasher.update(piece.encode())
    return hasher.hexdigest()


def differences(first: Subject, second: Subject) -> list[str]:
    """The keys of the stored system at which the two differ."""
    before, after = encode(first), encode(second)
    changed = [key for key in before | after if before.get(key) != after.get(key)]
    if {"f", "g", "term_ranges", "noise_formulas"} & set(
        changed
    ):  # another release may spell the same formula otherwise
        before, after = _respelled(before), _respelled(after)
        changed = [key for key in changed if before.get(key) != after.get(key)]
    return changed


def _respelled(encoded: dict[str, Any]) -> dict[str, Any]:
    as_lists = {key: list(encoded[key]) for key in "AC"}
    return encoded | encode_plant(decode(Json(encoded | as_lists)))


def same_signals(first: Subject, second: Subject) -> bool:
    """Whether an observer of one has the right sizes for the other."""
    return (first.model.size, first.model.l) == (second.model.size, second.model.l)


def decode_box(data: Json, *shape: int) -> Box:
    box = Box(data["lower"].rationals(*shape), data["upper"].rationals(*shape))
    if (box.lower > box.upper).any():
        raise data.error("a box with lower ≤ upper")
    return box


def _domain(data: Json, n: int) -> Region:
    sides = map(extensions_format.side, data["lower"].items(n), data["upper"].items(n))
    return dict(enumerate(sides))


def _field(matrix: Json, formulas: Json, rows: int, sizes: list[int], extensions: Extensions) -> Field:
    n, counts = sizes[0], [*sizes, len(extensions.tolerances)]
    linear, texts = matrix.matrix(Json.rationals, rows, n), [item.text() for item in formulas.items(rows)]
    try:
        return Field.of(linear, [extensions_format.parse(text, counts, extensions.tables) for text in texts])
    except InputError as error:
        raise formulas.error(f"a list of formulas ({error.message})") from None


@dataclass
class _StoredBlock:
    data: Json
    model: Model
    is_typed: bool = False

    def has(self, key: str) -> bool:
        return self.data.get(key).value is not None

    def matrix(self, key: str) -> Exact:
        return self.data[key].rationals(self.model.size, self.model.l)

    def count(self, key: str, most: int) -> int:
        return self.data[key].integer(1, most)

    def arrays(self) -> dict[str, Floats]:
        arrays = self.data["arrays"]
        return {name: arrays[name].array(3) for name in arrays.typed(dict, "an object")}

    def members(self) -> list[Member | None]:
        whole, *others = self.data["members"].items(regions.count(self.model) + 1)
        first = decode_member(whole, self.model, [])
        signals = list(self.model.regions)
        return [first, *(item.optional(lambda m: decode_member(m, self.model, signals)) for item in others)]

    def misfit(self, problem: str) -> Exception:
        return self.data.get("arrays").error(f"usable ({problem})")

    def lacks(self, keys: str) -> Exception:
        return self.data.error(f"an object with {keys}")

    def warn(self, note: Note) -> None:
        """Drop the note: a certificate has its warnings already."""


def decode_observer(data: Json, model: Model) -> Observer:
    kinds = KINDS_AND_BANK if model.regions else KINDS
    return kinds[data["kind"].text(*kinds)].read(_StoredBlock(data, model), model)


def decode_member(data: Json, model: Model, signals: list[int]) -> Member:
    """Read a member of a bank, which has a range for each of these signals."""
    sides = [extensions_format.side(*pair.items(2)) for pair in data["ranges"].items(len(signals))]
    ranges = dict(zip(signals, sides, strict=True))
    if not all(
        side.is_bounded and regions.are_edges(model, j, [side.lo, side.hi]) for j, side in ranges.items()
    ):
        raise data["ranges"].error("made of parts of the signals' ranges")
    return Member(decode_observer(data["observer"], regions.narrowed(model, ranges)), ranges)


def _constants(formulas: Iterable[Expr]) -> list[End]:
    return [part.value for formula in formulas for part in formula.nodes if part.op == "const"]


def _numbers(model: Model) -> dict[str, Iterable[End]]:
    """The model's numbers, by the key that stores them."""
    extensions, sampling = model.extensions, model.discretization
    by_key: dict[str, Iterable[End]] = {key: getattr(model, key).flat for key in "BDGH"}
    for matrix_key, key, h in ("A", "f", model.f), ("C", "g", model.g):
        by_key[matrix_key] = storage.values(h.stored).flat
        by_key[key] = _constants(h.formulas)
    for key in BOXES:
        by_key[key] = [*getattr(model, key).lower, *getattr(model, key).upper]
    ranges = {key: getattr(extensions, key) for key in ("tolerances", *extensions_format.SIDES)}
    for key, sides in (ranges | {"domain": model.domain}).items():
        by_key[key] = [end for side in sides.values() for end in (side.lo, side.hi)]
    by_key["tables"] = [number for table in extensions.tables for number in (*table.x, *table.y)]
    named = extensions.term_ranges.values()
    ends = [end for _, side in named for end in (side.lo, side.hi)]
    by_key["term_ranges"] = [*_constants(formula for formula, _ in named), *ends]
    by_key["noise_formulas"] = _constants(extensions.noise_formulas.values())
    by_key["tolerance_slew"] = extensions.tolerance_slew.values()
    return by_key | {"slew": extensions.slew.values(), "discretized": [sampling.dt] if sampling else []}


def _check_sizes(model: Model, data: Json) -> None:
    for key, numbers in _numbers(model).items():
        if any(is_finite(number) and abs(number) > rational.LARGEST for number in numbers):
            raise data[key].error("made of numbers within the limit of 1e308")


def decode(data: Json) -> Model:
    states, inputs, unknown_inputs, outputs = (
        tuple(name.text() for name in data[key].items()) for key in NAMES
    )
    n, m, p, l = len(states), len(inputs), len(unknown_inputs), len(outputs)
    if not n or not l or max(n, m, p, l) > limits.COMPONENTS:
        raise data.error(f"a model with 1 to {limits.COMPONENTS} states and outputs")
    sampling = data["discretized"].optional(
        lambda given: Discretization(given["method"].text("euler", "zoh"), given["dt"].rational())
    )
    extensions = extensions_format.decode(data, n, m, p, l)
    if extensions.is_continuous and (sampling is None or sampling.method != "zoh" or sampling.dt <= 0):
        raise data["discretized"].error("zoh with a positive dt, as a differential equation needs")
    if n + extensions.added_states > limits.COMPONENTS:
        raise data.error(f"a model with at most {limits.COMPONENTS} states, added ones included")
    model = Model(
        states=states,
        inputs=inputs,
        unknown_inputs=unknown_inputs,
        outputs=outputs,
        f=_field(data["A"], data["f"], n, [n, m, p], extensions),
        g=_field(data["C"], data["g"], l, [n, m, p], extensions),
        B=data["B"].rationals(n, m),
        D=data["D"].rationals(l, m),
        G=data["G"].rationals(n, p),
        H=data["H"].rationals(l, p),
        domain=_domain(data["domain"], n),
        initial=decode_box(data["initial"], n),
        process_noise=decode_box(data["process_noise"], n),
        measurement_noise=decode_box(data["measurement_noise"], l),
        discretization=sampling,
        rounded=data["rounded"].flag(),
        extensions=extensions,
    )
    if model.is_extended:  # 0.1.0 wrote no such plant; in the others, a sum or Euler's step may pass 1e308
        _check_sizes(model, data)
    if data.get("regions").value is not None:
        model = _with_regions(model, data["regions"])
    return replace(model, rounded=model.rounded or model.is_rounded_by_sampling)

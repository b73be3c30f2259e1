"""Claims 15 to 17 of docs/certificate.md, in fractions. It shares no code with certify.

It cannot bound a state's travel within a step, or a noise formula, on a state that selects the region.
"""

import copy
import itertools
from fractions import Fraction

import independent
import numpy as np
from independent import recursions
from independent.document import Certificate
from independent.exact import INF, OutOfReach, exact, number, require

SETTLED = Fraction(11, 10)


def whole_range(system, signal):
    j = int(signal[1:]) - 1
    if signal[0] == "x":
        return number(system["domain"]["lower"][j]), number(system["domain"]["upper"][j])
    return tuple(map(number, (system.get("input_ranges") or [None] * (j + 1))[j] or ["-inf", "inf"]))


def within_range(system, signal, ends):
    lowest, highest = whole_range(system, signal)
    return max(number(ends[0]), lowest), min(number(ends[1]), highest)


def member_system(system, member):
    """The plant on the member's ranges, which may start anywhere in a bounded domain."""
    own = copy.deepcopy({key: value for key, value in system.items() if key != "regions"})
    for axis, ends in zip(system["regions"], member["ranges"], strict=False):
        j, pair = int(axis["signal"][1:]) - 1, list(map(str, within_range(system, axis["signal"], ends)))
        if axis["signal"][0] == "x":
            own["domain"]["lower"][j], own["domain"]["upper"][j] = pair
        else:
            own.setdefault("input_ranges", [None] * len(system["inputs"]))[j] = pair
    for j, ends in enumerate(zip(*own["domain"].values(), strict=True) if member["ranges"] else []):
        if "inf" not in "".join(ends):
            own["initial"]["lower"][j], own["initial"]["upper"][j] = ends
    return own | {"observer": member["observer"]}


def checked_member(document, member, claims):
    system = member_system(document["system"], member)
    own = claims | {"format": 3, "system": system, "digest": independent.digest_of(system)}
    independent.check(own)
    return Certificate(own)


def selector(system, signal):
    """The sample that selects, counting outputs and then inputs, and the width of the box that it gives."""
    j = int(signal[1:]) - 1
    if signal[0] == "u":
        return len(system["outputs"]) + j, 0
    if any(
        key in system
        for key in ("continuous", "relative_noise", "noise_formulas", "output_delays", "periods")
    ):
        raise OutOfReach
    C, others = exact(system["C"]), np.hstack([exact(system[key]) for key in "DH"])
    noise = exact(system["measurement_noise"]["upper"]) - exact(system["measurement_noise"]["lower"])
    is_constant = [not set(text) & set("xudp") for text in system["g"]]
    alone = [k for k, row in enumerate(C) if np.flatnonzero(row).tolist() == [j] and not others[k].any()]
    blur, output = min((noise[k] / abs(C[k, j]), k) for k in alone if is_constant[k])
    return output, blur


def claim_15_cover(system, where, member):
    for axis, edges, ranges in zip(system["regions"], where, member["ranges"], strict=True):
        (lowest, highest), blur = whole_range(system, axis["signal"]), selector(system, axis["signal"])[1]
        lower, upper = within_range(system, axis["signal"], edges)
        require(number(ranges[0]) <= max(lowest, lower - blur), "the member is not active at the lower edge")
        require(number(ranges[1]) >= min(highest, upper + blur), "the member is not active at the upper edge")


def claim_16_settling(system, region, member, whole):
    if region["settles_after"] is None:
        return
    peak = np.full(whole.form.n, INF)
    if whole.bounds["settles_after"] is not None:
        early = itertools.islice(recursions.widths(whole), whole.bounds["settles_after"] + 1)
        peak = np.max([SETTLED * exact(whole.bounds["state_width"]), *early], axis=0)
    sides = [member.form.region[f"x{j + 1}"] for j in range(member.form.n)]
    member.form.start = np.minimum(peak, [upper - lower for lower, upper in sides])
    delays = system.get("input_delays") or [0] * len(system["inputs"])
    inputs = [int(axis["signal"][1:]) - 1 for axis in system["regions"] if axis["signal"][0] == "u"]
    latest = (
        region["settles_after"] - region["input_delay"] - max((delays[j] or 0 for j in inputs), default=0)
    )
    later = itertools.islice(recursions.widths(member), max(latest, 0), max(latest, 0) + member.m)
    require(
        latest >= 0 and all((w <= SETTLED * exact(region["state_width"])).all() for w in later), "settling"
    )


def faults_of(system, region, member, whole):
    names = system["outputs"] + system["inputs"]
    if member is whole:
        return whole.document["detectable"]
    if region["settles_after"] is None:
        return []
    selecting = [names[selector(system, axis["signal"])[0]] for axis in system["regions"]]
    own = [claim for claim in member.document["detectable"] if claim["name"] not in selecting]
    is_in_time = (
        whole.bounds["settles_after"] is not None and whole.bounds["settles_after"] <= region["settles_after"]
    )
    return own + (whole.document["detectable"] if is_in_time else [])


def check(document):
    system, regions = document["system"], document["regions"]
    if "periods" in system:
        raise OutOfReach
    require(document["digest"] == independent.digest_of(system), "digest")
    first, *members = system["observer"]["members"]
    whole = checked_member(document, first, document["whole_domain"])
    grid = itertools.product(*(itertools.pairwise(axis["edges"]) for axis in system["regions"]))
    for region, where, block in zip(regions, grid, members, strict=True):
        require(
            list(region["where"].values()) == [[float(number(e)) for e in pair] for pair in where], "where"
        )
        member = (
            whole if region["certificate"] is None else checked_member(document, block, region["certificate"])
        )
        for key in "state_width", "input_width", "rate", "input_delay":
            require(region[key] == member.bounds[key], key)
        require(region["verdict"] == member.document["verdict"], "verdict")
        require(
            all(claim in faults_of(system, region, member, whole) for claim in region["detectable"]), "faults"
        )
        if member is not whole:
            claim_15_cover(system, where, block)
            claim_16_settling(system, region, member, whole)
    claim_17_largest(document)


def claim_17_largest(document):
    regions, bounds = document["regions"], document["bounds"]
    verdicts = {region["verdict"] for region in regions}
    require(document["verdict"] == (verdicts.pop() if len(verdicts) == 1 else "partial"), "verdict")
    require(not (document["simulation"] or {}).get("violations"), "the simulation contradicts it")
    for key in "state_width", "input_width", "rate", "settles_after":
        each = [np.array(region[key], dtype=float) for region in regions]
        require(np.array_equal(np.array(bounds[key], dtype=float), np.max(each, axis=0), equal_nan=True), key)
    for claim, region in itertools.product(document["detectable"], regions):
        alike = [other for other in region["detectable"] if other | {"size": 0} == claim | {"size": 0}]
        require(
            any(other["size"] <= claim["size"] for other in alike), "a fault is not proved in each region"
        )

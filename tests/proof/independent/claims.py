"""The numbered claims of docs/certificate.md. To add one, put a function with its number in CLAIMS."""

from fractions import Fraction

import numpy as np

from . import faults, recursions, terms
from .document import digest_of
from .exact import (
    INF,
    double_above,
    each,
    ends,
    exact,
    given,
    identity,
    is_finite,
    is_semidefinite,
    left_inverse,
    number,
    positive_vector,
    require,
    rounded_up,
    shortened,
    times,
)
from .form import Form
from .formulas import STEP, is_within, norm, real


def claim_1_digest(c):
    require(c.document["digest"] == digest_of(c.system), "digest")
    require(c.document["observer"] == c.kind and c.kind in KINDS, "observer")
    observer = c.system["observer"]
    if c.kind == "quadratic":
        require(c.document["format"] >= 3 and not c.has_constants, "it has format 3, and no constants")
    if "input_delay" in observer or {"by_range", "whole_terms"} & set(observer.get("arrays", {})):
        require(c.document["format"] >= 3 and c.kind != "sisio", "an option of format 3")
        require(observer.get("input_delay", 1) == 1, "the observer's input_delay")


def claim_2_jacobians(c):
    for entry in c.derivation["enclosures"] if c.derivation else ():
        terms.prove_stored(c.system, entry)
    require(not c.is_extended or c.document["jacobian"] is None, "an extended plant has no jacobian")
    for h, enclosure in (c.document["jacobian"] or {}).items():
        if enclosure is None:
            continue
        a, b = ends(enclosure)
        slope = c.linear_part(h)
        require(c.is_nonlinear(h) | ((a <= slope) & (slope <= b)), f"a constant slope of {h}")
        for point in c.points():
            require(is_within(c.quotients(h, point), a, b), f"a difference quotient of {h}")


def require_norm(X, bound, vector):
    if bound < INF:
        a = positive_vector(vector)
        require(bound >= 0 and (times(X.T, times(X, a)) <= bound**2 * a).all(), "XᵀX a ≤ ν² a")


def claim_3_sisio(c):
    if c.kind != "sisio" or not c.has_constants:
        return
    K, M, z, L_fd, L_gd, L = map(c.constant, ("K", "M", "z", "L_fd", "L_gd", "L"))
    D_f, D_g, least_K, w, v = recursions.sisio(c)
    require(least_K <= K, "K ≥ |G| |H†|")
    require(D_f + times(K, D_g) <= M, "M ≥ D_f + K D_g")
    require(w + times(K, v) <= z, "z ≥ Δw + K Δv")
    norms = {name: given(c.evidence["norms"].get(name), name) for name in ("D_f", "D_g", "K")}
    for name, X in ("D_f", D_f), ("D_g", D_g), ("K", K):
        require_norm(X, number(norms[name]["bound"]), norms[name]["vector"])
    require_norm(D_f, L_fd, norms["D_f"]["vector"])
    require_norm(D_g, L_gd, norms["D_g"]["vector"])
    norm_K = number(norms["K"]["bound"])
    through_inputs = L_gd * norm_K if L_gd and norm_K else 0
    require(L_fd + through_inputs <= L, "L ≥ L_fd + L_gd ‖K‖")


def claim_4_designed(c):
    if c.kind == "sisio" or not c.has_constants:
        return
    require([c.constants[key] is None for key in ("K", "L_fd", "L_gd", "L")], "SISIO's constants")
    require(c.constant("M") >= sum(c.lags.gains), "the observer's M")
    require(c.constant("z") >= c.lags.z, "the observer's z")


def claim_5_spectrum(c):
    if not c.has_constants or c.constant("spectral_radius") == INF:
        return
    M, spectrum = c.constant("M"), given(c.evidence["spectrum"], "spectrum")
    blocks, a = np.array(spectrum["blocks"]), positive_vector(spectrum["vector"])
    require(M[np.less.outer(blocks, blocks)] == 0, "M is block triangular")
    diagonal_blocks = np.where(np.equal.outer(blocks, blocks), M, 0)
    require(times(diagonal_blocks, a) <= c.constant("spectral_radius") * a, "M a ≤ ρ a")


def lmi_holds(M, P, Gamma, decay):
    if not (is_finite(M) and is_finite(P) and is_finite(Gamma)):
        return False
    lmi = np.block([[M.T @ P @ M - decay * P, M.T @ P], [P @ M, P - Gamma]])
    return is_semidefinite(P, strictly=True) and is_semidefinite(-lmi)


def diagonal_test_holds(M, condition):
    if condition["test_vector"] is None or not all(isinstance(condition[k], dict) for k in ("P", "Gamma")):
        return False
    P, Gamma = exact(condition["P"]["diagonal"]), exact(condition["Gamma"]["diagonal"])
    a = exact(condition["test_vector"])
    if not (all(map(is_finite, (M, Gamma, a))) and np.all((Gamma > P) & (P > 0) & (a > 0))):
        return False
    W = P * Gamma / (Gamma - P)
    return np.all(M.T @ (W * (M @ a)) <= number(condition["lambda"]) * P * a)


def is_rounded(c):
    """A differential equation is enclosed, but for the columns with δ = ∞."""
    if c.system.get("continuous"):
        return c.system["rounded"] or c.form.S_rounding[:, c.form.delta == INF].any()
    return c.system["rounded"] or (c.system["discretized"] or {}).get("method") == "zoh"


def require_own_witness(c, name, condition):
    require(name == "iii" and condition["Gamma"] is None, "a quadratic observer has only its own LMI")
    require(np.array_equal(exact(condition["P"]), c.quadratic.P), "the observer's P")
    require(number(condition["lambda"]) == c.quadratic.decay, "the observer's λ")
    require(not is_rounded(c) or c.quadratic.decay < 1 - Fraction("1e-10"), "the margin of a rounded model")


def claim_6_conditions(c):
    for name, condition in c.document["conditions"].items():
        if not condition["holds"]:
            continue
        if c.quadratic:
            require_own_witness(c, name, condition)
            continue
        M, decay = c.constant("M"), number(condition["lambda"])
        P, Gamma = exact(condition["P"]), exact(condition["Gamma"])
        require(0 <= decay < 1, "0 ≤ λ < 1")
        require(
            diagonal_test_holds(M, condition) or (len(M) <= 40 and lmi_holds(M, P, Gamma, decay)), "the LMI"
        )
        if name in ("i", "ii"):
            require(identity(len(M)) == P, "P = I")
        if name == "i":
            require(Gamma == Gamma[0, 0] * identity(len(M)), "Γ = γI")
            require(
                lmi_holds(np.array([[c.constant("L")]]), identity(1), Gamma[:1, :1], decay), "the scalar LMI"
            )
        if is_rounded(c):
            require(c.constant("spectral_radius") < 1 - Fraction("1e-10"), "the margin of a rounded model")


def shares(c, signal):
    """Each state's or unknown input's width over that of its domain."""
    letter, found = "x" if signal == "state" else "d", []
    for j, size in enumerate(map(number, c.bounds[f"{signal}_width"])):
        lower, upper = c.form.region[f"{letter}{j + 1}"]
        whole = upper - lower
        found.append(None if whole == INF else 1 if size >= whole else double_above(size / whole))
    return found


def require_if_stated(c, key, value):
    require(c.bounds.get(key, value) == value, key)


def claim_7_state_widths(c):
    if not c.has_bounds:
        return
    require(c.document["conditions"]["iii"]["holds"], "(iii)")
    s, rate = exact(c.bounds["state_width"]), number(c.bounds["rate"])
    require(is_finite(s) and (s >= 0).all(), "0 ≤ s < ∞")
    if c.quadratic:
        require(c.quadratic.steady(c.quadratic.half_widths) <= s, "the widths at the limit of r")
        require(0 <= rate < INF and rate**2 >= c.quadratic.decay, "rate² ≥ λ")
    else:
        require(times(c.constant("M"), s) + c.constant("z") <= s, "M s + z ≤ s")
        steps = 1 if c.kind == "sisio" else c.m
        require(0 <= rate < INF and rate**steps >= c.constant("spectral_radius"), "rateᵐ ≥ ρ")
    require_if_stated(c, "state_share", shares(c, "state"))


def input_equations(c, s):
    """For the rows of x⁺, y, the ranges and the slew limits: the factors of d, and the widths without d."""
    form, rows, equations = c.form, identity(c.p), identity(c.form.n + c.form.l)
    moved = 0 * form.linear  # with an input delay, a slewed input stands in place of its state
    slewed = list(form.slewed.values()) if "input_delay" in c.system["observer"] else []
    moved[:, slewed] = form.linear[:, slewed]
    if c.is_on_form:
        spread = form.gain(equations, moved) @ s
    else:
        D = np.vstack([c.D("f"), c.D("g")])
        spread = np.where((D == INF).any(axis=1), INF, times(D, s))
    factors = form.S[:, : len(form.unknown)] @ rows[form.unknown]
    for i, state in form.slewed.items():
        factors[:, i] = moved[:, state]
    factors = list(factors)
    widths = spread + form.noise(equations, left_out=range(len(form.unknown)))
    bounded = [column for column in range(len(form.unknown)) if form.delta[column] < INF]
    widths = list(widths + times(form.S_rounding[:, bounded], form.delta[bounded]))
    ranged = {i: size for i, size in zip(form.unknown, form.delta, strict=False) if size < INF}
    for i, size in (ranged | {i: s[state] for i, state in form.slewed.items()}).items():
        factors.append(rows[i])
        widths.append(size)
    return np.array(factors, dtype=object), np.array(widths, dtype=object)


def claim_8_input_widths(c):
    if not c.has_bounds:
        return
    form, s = c.form, exact(c.bounds["state_width"])
    factors, widths = input_equations(c, s)
    H_dagger = left_inverse(factors[form.n : form.n + form.l][:, form.unknown])
    is_late = H_dagger is None or ("input_delay" in c.system["observer"] and c.p > 0)
    if is_late:
        widths[: form.n] += s
    else:
        factors, widths = factors[form.n :], widths[form.n :]
    J = exact(given(c.evidence["J"], "J")) if len(widths) > form.l else H_dagger
    require(J.shape == factors.T.shape, "J's shape")
    is_solved = (J @ factors == identity(c.p)).all(axis=1)
    require(c.bounds["input_delay"] == is_late, "input_delay")
    needed = np.where(is_solved, times(abs(J), widths), INF)
    for i, side in enumerate(c.system.get("unknown_ranges", [])):
        if side is not None:
            lower, upper = map(number, side)
            needed[i] = min(needed[i], double_above(upper) + double_above(-lower))
    require(exact(c.bounds["input_width"]) >= needed, "input_width")
    require_if_stated(c, "input_share", shares(c, "input"))
    names, found = (
        c.system["states"] + c.system["unknown_inputs"],
        shares(c, "state")[: c.n] + shares(c, "input"),
    )
    require_if_stated(
        c, "left_to_domain", [name for name, share in zip(names, found, strict=True) if share == 1]
    )


def least_gain(c, h):
    """D_h^lo."""
    a, b = c.jacobian(h)
    from_bounds = np.maximum(np.maximum(a, -b), 0) + c.correction(h)
    return np.where(c.is_nonlinear(h), from_bounds, abs(c.linear_part(h)))


def earned_verdict(c):
    arrays = c.system["observer"].get("arrays", {})
    left = recursions.left_states(arrays, "_second" if "Y_second" in arrays else "")
    plant = {key: part for key, part in c.system.items() if key not in UNMARKED}
    if arrays.get("by_choice") == [[[int(digest_of(plant)[:12], 16)]]] or not (own := sum(left < c.n)):
        return "certified"
    return "partial" if own < c.n else "not_certified"


def claim_9_verdict(c):
    if c.document["verdict"] in ("certified", "partial"):
        require(c.document["verdict"] == earned_verdict(c), "the verdict of the states that are left")
        require(c.has_bounds, "bounds are missing")
        require(not (c.document["simulation"] or {}).get("violations"), "a violation is recorded")
    if c.document["verdict"] == "diverges":
        require(c.kind == "sisio" and c.H_dagger is not None, "it is not SISIO")
        require((c.lower == -INF) & (c.upper == INF), "there is a domain")
        K = abs(c.G) @ abs(c.H_dagger) if c.l == c.p else np.zeros((c.n, c.l), dtype=object)
        M = least_gain(c, "f") + times(K, least_gain(c, "g"))
        z = c.w + K @ c.v
        q = exact(given(c.evidence["divergence"], "divergence"))
        require((q >= 0) & (times(M.T, q) >= q), "q ≥ 0 and qᵀM ≥ qᵀ")
        require(q @ z > 0, "qᵀz > 0")


def check_requirement(c, requirement):
    quantity, proved = requirement["quantity"], INF
    if quantity in ("rate", "settles_after"):
        proved = INF if c.bounds.get(quantity) is None else number(c.bounds[quantity])
    elif quantity == "detect":
        wanted, within = (requirement["name"], requirement["fault"]), requirement["within"]
        in_time = [claim for claim in c.document.get("detectable", []) if claim["within"] <= within]
        sizes = [number(claim["size"]) for claim in in_time if (claim["name"], claim["fault"]) == wanted]
        proved = min(sizes, default=INF)
    elif c.has_bounds:
        names = c.system["states" if quantity == "state_width" else "unknown_inputs"]
        proved = number(c.bounds[quantity][names.index(requirement["name"])])
    require(number(requirement["bound"]) >= proved, "a requirement's bound")
    require(requirement["met"] == (proved <= number(requirement["limit"])), "met")


def check_declaration(c, declaration):
    def holds_at(point):
        slopes = c.quotients(declaration["name"][-1], point)
        if declaration["name"].startswith("L"):
            return norm(slopes) <= real(number(declaration["value"])) + 1000 * STEP
        return is_within(slopes, *ends(declaration["value"]))

    if declaration["status"] == "proved":
        require([holds_at(point) for point in c.points()], "a proved declaration")
    if declaration["status"] == "refuted":
        point = exact(given(declaration["point"], "point"))
        require((c.lower <= point) & (point <= c.upper), "the point is outside the domain")
        require(not holds_at(point), "a refuted declaration")


def check_as_printed(c, printed):
    declared = {item["name"]: item["value"] for item in c.document["declared"]}
    least = {}
    for h in "f", "g":
        if f"L_{h}" in declared:
            L_h = real(number(declared[f"L_{h}"]))
        elif c.is_nonlinear(h).any():
            L_h = norm(c.magnitude(h))
        else:
            L_h = norm(c.linear_part(h))
        least[f"L_{h}d"] = L_h + 2 * norm(c.correction(h))
    norm_K = norm(c.constant("K"))
    least["L"] = least["L_fd"] + (least["L_gd"] * norm_K if least["L_gd"] and norm_K else 0)
    for key, value in least.items():
        require(real(number(printed[key])) >= value * (1 - 1e-9), f"as_printed.{key}")
    require(not printed["ii"]["holds"] and not printed["iii"]["holds"], "as_printed (ii) or (iii)")
    require(not printed["i"]["holds"] or number(printed["L"]) < 1, "as_printed (i)")


def claim_10_requirements_and_declarations(c):
    for requirement in c.document["requirements"]:
        check_requirement(c, requirement)
    for declaration in c.document["declared"]:
        check_declaration(c, declaration)
    if c.document["as_printed"] is not None:
        check_as_printed(c, c.document["as_printed"])


def claim_11_settling(c):
    if c.bounds.get("settles_after") is None:
        return
    limit = exact(c.bounds["state_width"]) * Fraction(11, 10)
    latest, in_a_row = c.bounds["settles_after"] - c.bounds["input_delay"], 0
    for k, (widths, is_lasting) in enumerate(c.widths()):
        in_a_row = in_a_row + 1 if (widths <= limit).all() else 0
        require(k + 1 - in_a_row <= latest, "a width may be over 1.1 s too late")
        if in_a_row >= c.m and is_lasting:
            return


def giving_way(form):
    """For each entry of [x̃, q̃] that gives way, the equation that fixes it. Also the entries that are seen."""
    sensors = np.hstack([form.C, form.S[form.n :]])[form.v == 0]
    free = np.flatnonzero(np.hstack([form.w, form.delta]) > 0)
    rest, solved = list(exact(sensors)) if len(sensors) else [], {}
    while pivots := [(j, r) for j in free for r in range(len(rest)) if rest[r][j]]:
        j, r = max(pivots, key=lambda pivot: abs(rest[pivot[1]][pivot[0]]))
        equation = rest[r] / rest[r][j]
        rest = [row - row[j] * equation for row in rest]
        solved = {i: row - row[j] * equation for i, row in solved.items()} | {j: equation}
    if any(row.any() for row in rest):
        return {}, []
    return solved, np.flatnonzero((sensors != 0).any(axis=0))


def unseen_end(form, motion):
    """At most the size of the last state of a motion that the noise can cause and hide.

    Entries that follow from rounded equations are only known to a `radius`.
    """
    require(motion.ndim == 2 and motion.shape[1] == form.n + len(form.channels), "a motion's shape")
    n, equations = form.n, np.hstack([form.linear, form.S])
    rounding, is_quiet = np.hstack([form.linear_rounding, form.S_rounding]), form.w == 0
    spread = np.hstack([rounding, abs(equations) + rounding])
    solved, seen = giving_way(form)
    is_hidden = (form.v == 0) & bool(solved)
    unforced = doubt = 0 * form.w
    for k, stored in enumerate(motion):
        step, radius = stored.copy(), 0 * stored
        if k == 0:
            step[:n] = step[seen] = Fraction(0)
        step[:n], radius[:n] = np.where(is_quiet, unforced, step[:n]), np.where(is_quiet, doubt, 0)
        for j, equation in solved.items():
            step[j], radius[j] = step[j] - equation @ step, abs(equation) @ radius
        size = abs(step) + radius
        noise = abs(step[:n] - unforced) + radius[:n] + doubt
        require(is_quiet | (noise <= form.w), "the motion needs too much noise")
        require(size[n:] <= form.delta, "a channel leaves its range")
        unforced, reading = np.split(times(equations, step), [n])
        doubt, misreading = np.split(times(spread, np.hstack([abs(step), radius])), [n])
        require(is_hidden | (abs(reading) + misreading <= form.v), "the sensors see the motion")
        if rounding.any():
            short = each(shortened, unforced)
            unforced, doubt = short, each(rounded_up, doubt + abs(short - unforced))
    return abs(step[:n]) - radius[:n]


def claim_12_floor(c):
    if c.document.get("floor") is None:
        return
    form = Form(c.system, free=True, derivation=c.derivation)
    form.require_free()
    for i, floor in enumerate(exact(c.document["floor"]["state_width"])):
        if floor > 0:
            motion = exact(given(c.evidence["motions"][i], "a motion"))
            require(floor <= unseen_end(form, motion)[i], "the motion ends short of the floor")


def claim_13_faults(c):
    if not c.document.get("detectable"):
        return
    given(c.bounds.get("settles_after"), "settles_after")
    monitor = faults.Monitor(c)
    for claim in c.document["detectable"]:
        require(monitor.catches(claim), f"no taps catch a {claim['fault']} on {claim['name']}")


def claim_14_periods(c):
    """m widths in a row within λ s, for a λ ≥ 1, keep all later ones there."""
    if not c.has_bounds or "periods" not in c.system:
        return
    form, s, in_a_row = c.form, exact(c.bounds["state_width"]), 0

    def is_narrow(outputs):
        return all(outputs[k] < period for k, (period, _) in faults.periods(form).items())

    require(is_narrow(faults.predicted(form, form.start)[form.n :]), "the first interval is a period wide")
    factors = [Fraction(11, 10) * 2**j for j in range(41)]
    serving = [factor for factor in factors if is_narrow(faults.outputs_one_step_on(form, factor * s))]
    require(bool(serving), "a steady interval is a period wide")
    for widths, is_lasting in c.widths():
        require(is_narrow(faults.outputs_one_step_on(form, widths)), "an early interval is a period wide")
        in_a_row = in_a_row + 1 if (widths <= serving[-1] * s).all() else 0
        if in_a_row >= c.m and is_lasting:
            return


def claim_18_quadratic(c):
    """It stands in place of claims 3 to 5, so it comes before 6."""
    if c.kind == "quadratic" and c.document["conditions"]["iii"]["holds"]:
        require(c.document["jacobian"] is None, "a quadratic observer has no jacobian")
        given(c.quadratic, "the observer")


UNMARKED = ("observer", "initial", "process_noise", "measurement_noise")
KINDS = ("sisio", "gain", "window", "taps", "quadratic")
CLAIMS = (
    claim_1_digest,
    claim_2_jacobians,
    claim_3_sisio,
    claim_4_designed,
    claim_5_spectrum,
    claim_18_quadratic,
    claim_6_conditions,
    claim_7_state_widths,
    claim_8_input_widths,
    claim_9_verdict,
    claim_10_requirements_and_declarations,
    claim_11_settling,
    claim_12_floor,
    claim_13_faults,
    claim_14_periods,
)

"""A second checker for small systems, from docs/certificate.md. It shares no code with certify.

Everything is exact, in fractions, but for what needs a formula's value or a singular value. So claim 2 on
nonlinear entries, and the declarations and `as_printed` of claim 10, are only spot-checked: in mpmath, by
difference quotients at a few points. That can refuse a false claim, but cannot prove a true one.

To add a claim, append a function to CLAIMS. To add an observer, check its constants in such a function.
"""

import ast
import hashlib
import json
import math
import operator
import random
import re
from fractions import Fraction

import mpmath
import numpy as np

INF = math.inf
mp = mpmath.mp.clone()
mp.dps = 80
STEP, TOLERANCE, POINTS = mp.mpf("1e-25"), mp.mpf("1e-40"), 12


class Refused(Exception):
    """`claim` is the number of the first claim that fails."""

    claim = None


def require(holds, what):
    if not np.all(holds):
        raise Refused(what)


def given(value, name):
    require(value is not None, f"{name} is missing")
    return value


# Exact matrices. NumPy only holds the fractions.


def each(function, array):
    return np.vectorize(function, otypes=[object])(np.array(array, dtype=object))


def number(value):
    require(value is not None, "a number is missing")
    return float(value) if value in ("inf", "-inf") else Fraction(value)


def exact(value):
    if isinstance(value, dict):
        return np.diag(exact(value["diagonal"]))
    return each(number, value)


def identity(size):
    return each(Fraction, np.eye(size, dtype=int))


def times(left, right):
    """A matrix times a matrix or a vector, with 0·∞ = 0."""
    if right.ndim == 1:
        return times(left, right[:, None])[:, 0]
    result = np.zeros((len(left), right.shape[1]), dtype=object)
    for i, j in np.ndindex(result.shape):
        result[i, j] = sum(a * b for a, b in zip(left[i], right[:, j], strict=True) if a and b)
    return result


def is_finite(array):
    return np.all(abs(array) < INF)


def left_inverse(H):
    """(HᵀH)⁻¹Hᵀ, or None. HᵀH is semidefinite, so a zero pivot means that it is singular."""
    p = H.shape[1]
    rows = np.hstack([H.T @ H, H.T])
    for i in range(p):
        if rows[i, i] == 0:
            return None
        rows[i] = rows[i] / rows[i, i]
        for other in set(range(p)) - {i}:
            rows[other] = rows[other] - rows[other, i] * rows[i]
    return rows[:, p:]


def is_semidefinite(X, strictly=False):
    if (X != X.T).any():
        return False
    while len(X):
        pivot, row, X = Fraction(X[0, 0]), X[0, 1:], X[1:, 1:]
        if pivot > 0:
            X = X - np.outer(row, row) / pivot
        elif pivot < 0 or strictly or row.any():
            return False
    return True


def positive_vector(value):
    a = exact(value)
    require(is_finite(a) and (a > 0).all(), "a vector is not positive")
    return a


# Formulas. With ** for ^, their grammar is part of Python's.

OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
OPERATORS |= {ast.Div: operator.truediv, ast.Pow: operator.pow}
SMOOTH = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
FUNCTIONS = {name: getattr(mp, name) for name in SMOOTH} | {"abs": abs, "min": min, "max": max}


def real(value):
    return mp.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else mp.mpf(value)


def evaluate(formula, x):
    source = formula.replace("^", "**")

    def value(node):
        match node:
            case ast.Constant():
                result = mp.mpf(source[node.col_offset : node.end_col_offset])
            case ast.Name(id="pi"):
                result = +mp.pi
            case ast.Name(id=name):
                result = x[int(name.removeprefix("x")) - 1]
            case ast.UnaryOp(op=ast.USub()):
                result = -value(node.operand)
            case ast.BinOp():
                result = OPERATORS[type(node.op)](value(node.left), value(node.right))
            case ast.Call():
                result = FUNCTIONS[node.func.id](*map(value, node.args))
            case _:
                raise Refused(f"{formula} is not in the grammar")
        require(isinstance(result, mp.mpf) and mp.isfinite(result), f"{formula} is undefined")
        return result

    try:
        return value(ast.parse(source, mode="eval").body)
    except ZeroDivisionError:
        raise Refused(f"{formula} is undefined") from None


def is_rational(formula):
    return re.fullmatch(r"-?[0-9.]+(e[+-]?[0-9]+|/[0-9]+)?", formula) is not None


def norm(X):
    if not is_finite(X):
        return mp.inf
    return max(mp.svd_r(mp.matrix(each(real, X).tolist()), compute_uv=False))


class Certificate:
    """The document, and the symbols of the page."""

    def __init__(self, document):
        self.document, self.system = document, document["system"]
        self.constants, self.bounds, self.evidence = (
            document[key] for key in ("constants", "bounds", "evidence")
        )
        self.has_constants = any(value is not None for value in self.constants.values())
        self.has_bounds = any(value is not None for value in self.bounds.values())
        self.A, self.C, self.G, self.H = (exact(self.system[key]) for key in "ACGH")
        self.n, self.l, self.p = len(self.A), len(self.C), self.H.shape[1]
        self.H_dagger = left_inverse(self.H)
        self.lower, self.upper = ends(self.system["domain"])
        self.w, self.v = width(self.system["process_noise"]), width(self.system["measurement_noise"])
        self.kind, self.m = self.system["observer"]["kind"], self.system["observer"].get("steps", 1)
        self.formulas = self.system["f"] + self.system["g"]

    def constant(self, name):
        return exact(given(self.constants[name], name))[()]

    def jacobian(self, h):
        return ends(given(given(self.document["jacobian"], "jacobian")[h], f"jacobian.{h}"))

    def correction(self, h):
        """C_h."""
        a, b = self.jacobian(h)
        return np.maximum(0, np.minimum(-a, b))

    def magnitude(self, h):
        a, b = self.jacobian(h)
        return np.maximum(abs(a), abs(b))

    def D(self, h):
        return self.magnitude(h) + 2 * self.correction(h)

    def gains(self):
        L, N = exact(self.system["observer"]["L"]), exact(self.system["observer"]["N"])
        return L, N, identity(self.n) - N @ self.C

    def weights(self, h):
        """h as a matrix times [f; g]."""
        if h == "phi":
            L, _, T = self.gains()
            return np.hstack([T, -L])
        both = identity(self.n + self.l)
        return both[: self.n] if h == "f" else both[self.n :]

    def linear_part(self, h):
        return self.weights(h) @ np.vstack([self.A, self.C])

    def is_nonlinear(self, h):
        """For each entry of ∂h/∂x, whether a formula adds to it."""
        names = [
            [f"x{j + 1}" in re.findall(r"x[0-9]+", text) for j in range(self.n)] for text in self.formulas
        ]
        return (self.weights(h) != 0) @ np.array(names)

    def points(self):
        """Corners and inner points of the domain. An unbounded side is cut to a length of 10."""
        chance = random.Random(0)
        for _ in range(POINTS):
            point = []
            for lower, upper in zip(self.lower, self.upper, strict=True):
                if lower == -INF:
                    lower = Fraction(-5) if upper == INF else upper - 10
                if upper == INF:
                    upper = lower + 10
                share = chance.choice([0, 1, Fraction(chance.random()), Fraction(chance.random())])
                point.append(lower + share * (upper - lower))
            yield point

    def quotients(self, h, point):
        """∂h/∂x, nearly. By the mean value theorem each entry lies in any true enclosure."""
        x = [real(value) for value in point]
        here = np.array([evaluate(text, x) for text in self.formulas])
        slopes = np.zeros((len(here), self.n), dtype=object)
        for j in range(self.n):
            step = STEP if point[j] < self.upper[j] else -STEP
            moved = [*x[:j], x[j] + step, *x[j + 1 :]]
            slopes[:, j] = (np.array([evaluate(text, moved) for text in self.formulas]) - here) / step
        return each(real, self.linear_part(h)) + each(real, self.weights(h)) @ slopes


def ends(box):
    return exact(box["lower"]), exact(box["upper"])


def width(box):
    lower, upper = ends(box)
    return upper - lower


def is_within(slopes, a, b):
    return np.all((each(real, a) - TOLERANCE <= slopes) & (slopes <= each(real, b) + TOLERANCE))


def digest_of(system):
    return hashlib.sha256(json.dumps(system, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def claim_1_digest(c):
    require(c.document["digest"] == digest_of(c.system), "digest")
    require(c.document["observer"] == c.kind and c.kind in KINDS, "observer")


def claim_2_jacobians(c):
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
    D_f, D_g = c.D("f"), c.D("g")
    require(abs(c.G) @ abs(given(c.H_dagger, "H†")) <= K, "K ≥ |G| |H†|")
    require(D_f + times(K, D_g) <= M, "M ≥ D_f + K D_g")
    require(c.w + times(K, c.v) <= z, "z ≥ Δw + K Δv")
    norms = {name: given(c.evidence["norms"].get(name), name) for name in ("D_f", "D_g", "K")}
    for name, X in ("D_f", D_f), ("D_g", D_g), ("K", K):
        require_norm(X, number(norms[name]["bound"]), norms[name]["vector"])
    require_norm(D_f, L_fd, norms["D_f"]["vector"])
    require_norm(D_g, L_gd, norms["D_g"]["vector"])
    norm_K = number(norms["K"]["bound"])
    through_inputs = L_gd * norm_K if L_gd and norm_K else 0
    require(L_fd + through_inputs <= L, "L ≥ L_fd + L_gd ‖K‖")


def shortened(value):
    """To 200 bits or so, since the exact powers of a long window are too slow."""
    scale = Fraction(2) ** (200 + value.denominator.bit_length() - value.numerator.bit_length())
    return int(value * scale) / scale


def claim_4_window(c):
    if c.kind not in ("gain", "window") or not c.has_constants:
        return
    require([c.constants[key] is None for key in ("K", "L_fd", "L_gd", "L")], "SISIO's constants")
    require(c.m >= 1 and (c.kind == "window" or c.m == 1), "steps")
    L, N, T = c.gains()
    require(N[:, [not is_rational(text) for text in c.system["g"]]] == 0, "N on an output that is not affine")
    require(N @ c.H == 0, "N H = 0")
    require(T @ c.G == L @ c.H, "T G = L H")
    a, b = c.jacobian("phi")
    require(is_finite(a) and is_finite(b), "jacobian.phi is not finite")
    E = exact(given(c.evidence["E"], "E"))
    require(np.where(a == b, a, a.astype(float) / 2 + b.astype(float) / 2) == E, "E is the middle")
    R = np.maximum(abs(b - E), abs(a - E))
    F = [identity(c.n)]
    for j in range(c.m):
        F.append(each(shortened, F[j] @ E))
    M = abs(F[c.m]) + sum(abs(F[j]) @ R + abs(F[j] @ E - F[j + 1]) for j in range(c.m))
    on_w = sum(abs(F[j] @ T) for j in range(c.m))
    on_v = abs(N) + sum(abs(F[j] @ N + F[j - 1] @ L) for j in range(1, c.m)) + abs(F[c.m - 1] @ L)
    require(c.constant("M") >= M, "the window's M")
    require(c.constant("z") >= on_w @ c.w + on_v @ c.v, "the window's z")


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


def claim_6_conditions(c):
    is_rounded = c.system["rounded"] or (c.system["discretized"] or {}).get("method") == "zoh"
    for name, condition in c.document["conditions"].items():
        if not condition["holds"]:
            continue
        M, decay = c.constant("M"), number(condition["lambda"])
        P, Gamma = exact(condition["P"]), exact(condition["Gamma"])
        require(0 <= decay < 1, "0 ≤ λ < 1")
        require(diagonal_test_holds(M, condition) or (c.n <= 40 and lmi_holds(M, P, Gamma, decay)), "the LMI")
        if name in ("i", "ii"):
            require(identity(c.n) == P, "P = I")
        if name == "i":
            require(Gamma == Gamma[0, 0] * identity(c.n), "Γ = γI")
            require(
                lmi_holds(np.array([[c.constant("L")]]), identity(1), Gamma[:1, :1], decay), "the scalar LMI"
            )
        if is_rounded:
            require(c.constant("spectral_radius") < 1 - Fraction("1e-10"), "the margin of a rounded model")


def claim_7_state_widths(c):
    if not c.has_bounds:
        return
    require(c.document["conditions"]["iii"]["holds"], "(iii)")
    s, rate = exact(c.bounds["state_width"]), number(c.bounds["rate"])
    require(is_finite(s) and (s >= 0).all(), "0 ≤ s < ∞")
    require(times(c.constant("M"), s) + c.constant("z") <= s, "M s + z ≤ s")
    steps = 1 if c.kind == "sisio" else c.m
    require(0 <= rate < INF and rate**steps >= c.constant("spectral_radius"), "rateᵐ ≥ ρ")


def claim_8_input_widths(c):
    if not c.has_bounds:
        return
    s = exact(c.bounds["state_width"])

    def spread(h):
        return np.where((c.D(h) == INF).any(axis=1), INF, times(c.D(h), s))

    if c.H_dagger is not None:
        delay, needed = 0, times(abs(c.H_dagger), spread("g") + c.v)
    else:
        J = exact(given(c.evidence["J"], "J"))
        is_solved = (J @ np.vstack([c.G, c.H]) == identity(c.p)).all(axis=1)
        residual = np.hstack([s + spread("f") + c.w, spread("g") + c.v])
        delay, needed = 1, np.where(is_solved, times(abs(J), residual), INF)
    require(c.bounds["input_delay"] == delay, "input_delay")
    require(exact(c.bounds["input_width"]) >= needed, "input_width")


def least_gain(c, h):
    """D_h^lo."""
    a, b = c.jacobian(h)
    from_bounds = np.maximum(np.maximum(a, -b), 0) + c.correction(h)
    return np.where(c.is_nonlinear(h), from_bounds, abs(c.linear_part(h)))


def claim_9_verdict(c):
    if c.document["verdict"] == "certified":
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
    if c.has_bounds and quantity == "rate":
        proved = number(c.bounds["rate"])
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


KINDS = ("sisio", "gain", "window")
CLAIMS = (
    claim_1_digest,
    claim_2_jacobians,
    claim_3_sisio,
    claim_4_window,
    claim_5_spectrum,
    claim_6_conditions,
    claim_7_state_widths,
    claim_8_input_widths,
    claim_9_verdict,
    claim_10_requirements_and_declarations,
)


def check(document):
    """Raise Refused at the first claim that fails. The document must be well formed."""
    require(document["format"] == 1, "format")
    certificate = Certificate(document)
    for count, claim in enumerate(CLAIMS, 1):
        try:
            claim(certificate)
        except Refused as refusal:
            refusal.claim = count
            raise

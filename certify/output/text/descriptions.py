"""Each kind of observer in words and formulas, for reports. The formulas are in Typst's notation."""

from dataclasses import dataclass, field, replace

from certify.arithmetic.exact import Exact
from certify.base.errors import counted
from certify.observers.bank import Bank
from certify.observers.interface import Observer
from certify.observers.quadratic.observer import Quadratic
from certify.observers.taps.observer import TapsObserver
from certify.observers.window.observer import Gain, Window

TAPS_RECURSION = (
    "Delta_k <= sum_j (abs(rho_j) + abs(Lambda_j) R) Delta_(k-j) + z",
    "M = sum_j (abs(rho_j) + abs(Lambda_j) R)",
    "z = sum_j abs(Lambda_j) delta",
)
ONE_STEP = "Delta x^+ <= M Delta x + z"


@dataclass(frozen=True)
class Description:
    """How the gains are made, and the recursion that the widths obey, if there is one."""

    title: str
    widths: str = ""
    recursion: tuple[tuple[str, ...], ...] = ()
    design: str = ""
    equalities: tuple[str, ...] = ()
    gains: dict[str, Exact] = field(default_factory=dict)


def describe(observer: Observer, on_form: bool = False) -> Description:
    """Describe it as it runs: on the channel form, or on Jacobian bounds."""
    if isinstance(observer, Bank):
        return Description(f"bank of observers for {counted(len(observer.members), 'region')}")
    if isinstance(observer, Quadratic):
        return Description(f"quadratic observer of {counted(len(observer.L), 'cell')}")
    if isinstance(observer, TapsObserver):
        return _taps(observer)
    if isinstance(observer, Window):
        return _window(observer, on_form)
    return _sisio(on_form)


def _sisio(on_form: bool) -> Description:
    K = "K = abs(G) abs(H^dagger)"
    if on_form:
        widths = "SISIO runs on the plant's channel form, whose channels are known to R Δ + δ, so"
        gains = "D_f = abs(A) + abs(S_f) R", "D_g = abs(C) + abs(S_g) R", K
        recursion = ONE_STEP, "M = D_f + K D_g", "z = (abs(S_f) + K abs(S_g)) delta"
        return Description("SISIO", widths, (recursion, gains))
    return Description(
        title="SISIO",
        widths="SISIO reads the unknown inputs from the outputs. With a and b the Jacobian bounds, "
        "and C the size of the smaller end where they differ in sign, its widths obey",
        recursion=(
            (ONE_STEP, "M = D_f + K D_g", "z = Delta w + K Delta v"),
            ("D_h = max(abs(a), abs(b)) + 2 C_h", K, "cal(L) = L_(f d) + L_(g d) norm(K)"),
        ),
    )


def _window(observer: Window, on_form: bool) -> Description:
    recursion = (
        "Delta_k <= abs(E^m) Delta_(k-m) + sum_(j<m) abs(E^j) R Delta_(k-1-j) + z",
        "M = abs(E^m) + sum_(j<m) abs(E^j) R",
        f"m = {observer.steps}",
    )
    described = Description(
        title=f"window observer of {counted(observer.steps, 'step')}",
        widths="They were checked in rational arithmetic. With E ± R around the Jacobian of φ, "
        "and z the noise that enters a window, the widths obey",
        recursion=(recursion,),
        design="Its gains remove the unknown inputs if these equalities hold exactly:",
        equalities=("T = I - N C", "N H = 0", "T G = L H", "phi = T f - L g"),
        gains={"L": observer.gains.L, "N": observer.gains.N},
    )
    if isinstance(observer, Gain):
        M, z = "M = max abs(partial phi \\/ partial x)", "z = abs(T) Delta w + (abs(L) + abs(N)) Delta v"
        widths = "They were checked in rational arithmetic. The widths then obey"
        described = replace(described, title="gain observer", widths=widths, recursion=((ONE_STEP, M, z),))
    if not on_form:
        return described
    widths = (
        "On the plant's channel form it runs as the taps W = Eʲ⁻¹ T and Y = Eʲ N + Eʲ⁻¹ L, whose widths obey"
    )
    return replace(described, widths=widths, recursion=(TAPS_RECURSION,))


def _taps(observer: TapsObserver) -> Description:
    second = (
        " Second taps correct the box of the first. Through nonlinear sensors, that adds |Λ₀| R times the "
        "first taps' M and z to theirs."
    )
    domain = (
        " A state that is left to its domain has a row of 0 in M, and the domain's width in z. Weights P on "
        "the domain add |P| times its widths to z."
    )
    more = (second if len(observer.stages) > 1 else "") + (domain if observer.uses_domain else "")
    return Description(
        title=f"taps observer of {counted(observer.stages[0].steps, 'step')}",
        design="It writes the state as a sum over past samples, boxes and channels q of the plant's "
        "form. The attached certificate has the taps W and Y." + more,
        equalities=(
            "vec(x^+, y) = vec(A, C) x + vec(S_f, S_g) q + dots",
            "rho_j = W_j A - Y_j C - W_(j+1)",
            "Lambda_j = W_j S_f - Y_j S_g",
        ),
        widths="Λ is exactly zero on every unbounded channel. Each other channel is known to a width of "
        "R Δ + δ, so the widths obey",
        recursion=(TAPS_RECURSION,),
    )

"""Every kind of observer, from the simplest on."""

from certify.observers.bank import Bank
from certify.observers.interface import Observer
from certify.observers.quadratic.observer import Quadratic
from certify.observers.sisio.observer import Sisio
from certify.observers.taps.observer import TapsObserver
from certify.observers.window.observer import Gain, Window

KINDS: dict[str, type[Observer]] = {
    observer.kind: observer for observer in (Sisio, Gain, Window, TapsObserver, Quadratic)
}
KINDS_AND_BANK = KINDS | {Bank.kind: Bank}
DEFAULT = Sisio()
BLOCK_KEYS = {key: shape for observer in KINDS.values() for key, shape in observer.keys.items()}

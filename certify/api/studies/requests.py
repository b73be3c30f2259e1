"""A proof as a task for a worker, and the check of what comes back."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from certify.api import bank, pipeline
from certify.base.errors import InputError
from certify.output.certificates.document import dumps
from certify.proof import verification
from certify.proof.certificate import Certificate
from certify.proof.format import documents
from certify.proof.problem import Problem
from certify.solving.settings import Clock, Settings
from certify.studies.variants import Variant

# They claim nothing, and JSON has only their words.
RECORDS = ("reasons", "warnings", "budget", "alternatives", "all_alarms")


@dataclass(frozen=True)
class StudyRequest:
    variant: Variant
    solver: str = "direct"
    time_limit: float | None = None
    simulate: bool = False
    state_faults: bool = False
    advise: bool = False

    def certificate(self, problem: Problem) -> Certificate:
        settings = Settings(self.solver, Clock(self.time_limit))
        return pipeline.certified(problem, settings, self.simulate, self.state_faults, self.advise)


class Answer(NamedTuple):
    document: str
    records: dict[str, Any]


def _portable(error: Exception) -> Exception:
    """Another library's exception may not pickle."""
    return error if isinstance(error, InputError) else RuntimeError(f"{type(error).__name__}: {error}")


def answer(request: StudyRequest | None) -> Answer | Exception | None:
    if request is None:
        return None
    try:
        return _answer(request.certificate(request.variant.problem()))
    except Exception as error:
        return _portable(error)


def answer_for_member(task: bank.Task) -> Answer | Exception:
    try:
        return _answer(bank.member_certificate(task))
    except Exception as error:
        return _portable(error)


def _answer(certificate: Certificate) -> Answer:
    return Answer(dumps(certificate), {key: getattr(certificate, key) for key in RECORDS})


def checked(given: Answer | Exception, problem: Problem) -> Certificate:
    """The worker's certificate, once each of its claims is proved here, of this very problem."""
    if isinstance(given, Exception):
        raise given
    certificate = verification.verified(documents.loads(given.document), problem)
    return replace(certificate, **{key: given.records[key] for key in RECORDS})

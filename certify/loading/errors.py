"""Going on after an error, so that one run reports all of a file's errors."""

from collections.abc import Iterator
from contextlib import contextmanager

from certify.base.errors import InputError

MOST_ERRORS = 20


class FollowsFromAnother(Exception):
    """This part cannot be read, because of an error that is reported already."""


class Errors:
    def __init__(self) -> None:
        self.found: list[InputError] = []

    @contextmanager
    def kept(self) -> Iterator[None]:
        """An error inside ends only the block."""
        try:
            yield
        except FollowsFromAnother:
            pass
        except InputError as error:
            self.add(error)

    def add(self, error: InputError) -> None:
        if all(str(error) != str(known) for known in self.found):
            self.found.append(error)
        if len(self.found) >= MOST_ERRORS or error.code == "limit":  # going on could take very long
            raise TooMany

    def raise_any(self) -> None:
        if self.found:
            first, *others = self.found
            first.others = tuple(sorted(others, key=lambda error: error.line or 0))
            raise first


class TooMany(Exception):
    """Reading ends here."""

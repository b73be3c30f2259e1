"""Errors while a file is read: all of them in one run, and those of other libraries in plain words."""

from collections.abc import Iterator
from contextlib import contextmanager
from warnings import catch_warnings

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


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Around another library's reader, which may raise any of a dozen kinds on a damaged file."""
    try:
        with catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = (
            "it holds pickled objects, which are never loaded" if "pickle" in str(error) else "it is damaged"
        )
        raise InputError(f"cannot read the file, as {cause}; save the numbers again", "file") from None

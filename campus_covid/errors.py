"""The error that bad input raises, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the field or row, the cause and the fix."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest one.

    >>> print(unknown("group", "staf", ["students", "staff"]))
    Unknown group 'staf'. Did you mean 'staff'?
    """
    choices = list(known)
    if nearest := get_close_matches(str(name), choices, n=1):
        return InputError(f"Unknown {kind} {name!r}. Did you mean {nearest[0]!r}?")
    return InputError(f"Unknown {kind} {name!r}. Use one of: {', '.join(choices)}.")

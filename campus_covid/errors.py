"""The error that bad input raises, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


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


def check_whole(name: str, value: object, least: int, most: int) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and least <= int(value) <= most):  # type: ignore[call-overload]
        raise InputError(f"{name} is {value!r}: give a whole number from {least} to {most:,}.")

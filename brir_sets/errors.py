"""The error that a user's mistake raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file or value cannot be used. The message names it, the cause and the remedy."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a sentence, led by a space, that offers the nearest known word; or nothing."""
    matches = get_close_matches(word, list(known), n=1)
    return f" Did you mean '{matches[0]}'?" if matches else ""

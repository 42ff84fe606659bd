"""How names, places and counts are shown to the user."""

from collections.abc import Iterable


def printable(text: str, stand_in: str = " ") -> str:
    """Keep control characters in a file or a packet from reaching the terminal."""
    return "".join(character if character.isprintable() else stand_in for character in text)


def point_text(position_m: Iterable[float]) -> str:
    return ", ".join(f"{coordinate:z.2f}" for coordinate in position_m)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"

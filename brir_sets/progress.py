"""How long work reports its progress, without knowing who listens."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with what is being done, the steps that are done, and the steps in all."""


def no_progress(task: str, n_done: int, n_total: int) -> None:
    """Report to nobody."""

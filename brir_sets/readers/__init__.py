"""Readers of outside formats, described in docs/measurements.md."""

from brir_sets.readers.dispatch import read_set

__all__ = ["read_set"]

"""Streaming the responses out of a SOFA file, however it is chunked."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from brir_sets.arrays import Floats, Samples
from brir_sets.errors import InputError

PIECE_SAMPLES = 2**21
LARGEST_PIECE_SAMPLES = 2**24
_SINC_HALF_TAPS = 32
_KAISER_BETA = 8.0
_WHOLE_SAMPLE = 1e-6


def measurements_of(dataset: Any) -> Iterator[Samples]:
    """Yield each item along the first axis, unpacking every chunk of the file only once."""
    row_samples = math.prod(dataset.shape[1:])
    chunk_rows = min(dataset.chunks[0], len(dataset)) if dataset.chunks else 1
    if chunk_rows > 1 and chunk_rows * row_samples > LARGEST_PIECE_SAMPLES:
        yield from _through_scratch_file(dataset)
        return
    n_rows = chunk_rows * max(1, PIECE_SAMPLES // (chunk_rows * row_samples))
    for start in range(0, len(dataset), n_rows):
        yield from dataset.astype(np.float32)[start : start + n_rows]


def _through_scratch_file(dataset: Any) -> Iterator[Samples]:
    """Reorder on disk, where each chunk holds a sliver of more measurements than memory should."""
    with (
        tempfile.TemporaryDirectory(prefix="posbinsim-") as folder,
        h5py.File(Path(folder) / "unpacked.h5", "w", locking=False) as scratch,
    ):
        unpacked = scratch.create_dataset("samples", dataset.shape, np.float32)
        for chunk in dataset.iter_chunks():
            samples = dataset.astype(np.float32)[chunk]
            try:
                unpacked[chunk] = samples
            except OSError as error:
                raise InputError(
                    f"Unpacking {dataset.file.filename} needs {unpacked.nbytes / 1e9:.1f} GB in "
                    f"{tempfile.gettempdir()}. Free some space, or set TMPDIR to another folder."
                ) from error
        yield from measurements_of(unpacked)


def added_taps(delays_samples: Floats) -> int:
    """Return by how much `delayed` lengthens a response, at most."""
    whole = np.round(delays_samples)
    is_fractional = np.abs(delays_samples - whole).max() > _WHOLE_SAMPLE
    return int(whole.max()) + (_SINC_HALF_TAPS if is_fractional else 0)


def delayed(response: Samples, delays_samples: Floats) -> Samples:
    """Delay each ear of (2, taps): by whole samples exactly, and by fractions with a sinc."""
    result = np.zeros((2, response.shape[-1] + added_taps(delays_samples)), np.float32)
    for ear, delay in enumerate(delays_samples.tolist()):
        start, taps = round(delay), response[ear]
        if abs(delay - start) > _WHOLE_SAMPLE:
            taps = np.convolve(taps, _sinc(delay - start))
            start -= _SINC_HALF_TAPS
        # Ringing from before time zero is dropped, since keeping it would add latency.
        result[ear, max(start, 0) : start + len(taps)] = taps[max(-start, 0) :]
    return result


def _sinc(fraction: float) -> Floats:
    times = np.arange(-_SINC_HALF_TAPS, _SINC_HALF_TAPS + 1) - fraction
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (times / (_SINC_HALF_TAPS + 1)) ** 2))
    return np.asarray(np.sinc(times) * window / np.i0(_KAISER_BETA))

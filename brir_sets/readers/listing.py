"""A set made of one stereo file for each measurement, as tables and descriptions list them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from brir_sets.arrays import Samples
from brir_sets.audio_files import FilterHeader, read_filter, read_filter_header
from brir_sets.errors import InputError
from brir_sets.measurements import MeasuredSet, Measurement, Source
from brir_sets.paths import is_absolute_anywhere
from brir_sets.resampling import resample_filter, resampled_length

_MOST_FAULTS_SHOWN = 100


def refuse_missing(listing: Path, missing: Sequence[tuple[str, str]]) -> None:
    """Report every path that leads nowhere, each with its place in the listing."""
    if not missing:
        return
    remedy = f"Correct the paths; they start at {listing.absolute().parent}."
    if all(is_absolute_anywhere(written) for written, _ in missing):
        remedy = f"Correct the paths, or make them relative to {listing.absolute().parent}."
    if not all(written.isascii() for written, _ in missing):
        remedy += " If their letters look wrong here, save the file as UTF-8."
    faults = _as_list([f"{written} ({place})" for written, place in missing])
    raise InputError(f"{listing} names files that are missing:{faults}\n{remedy}")


def set_of_files(
    listing: Path,
    sources: Sequence[Source],
    measurements: Sequence[Measurement],
    files: Sequence[Path],
) -> MeasuredSet:
    """Check each file's header now. Lower rates are raised to the highest as files are read."""
    headers = _stereo_headers(listing, files)
    rate_hz = max(header.sample_rate_hz for header in headers)

    def responses() -> Iterator[Samples]:
        return (resample_filter(*read_filter(file), rate_hz) for file in files)

    return MeasuredSet(
        sources=tuple(sources),
        measurements=tuple(measurements),
        sample_rate_hz=rate_hz,
        max_taps=max(resampled_length(h.n_taps, h.sample_rate_hz, rate_hz) for h in headers),
        responses=responses,
        files=(listing, *files),
    )


def _stereo_headers(listing: Path, files: Sequence[Path]) -> list[FilterHeader]:
    headers, faults = [], []
    for file in dict.fromkeys(files):
        try:
            headers.append(_stereo_header(file))
        except InputError as error:
            faults.append(str(error))
    if len(faults) > 1:
        raise InputError(f"{listing} names {len(faults)} unusable files:{_as_list(faults)}")
    if faults:
        raise InputError(faults[0])
    return headers


def _stereo_header(file: Path) -> FilterHeader:
    header = read_filter_header(file)
    if header.n_channels != 2:
        raise InputError(
            f"{file} has {header.n_channels} channel{'s' * (header.n_channels > 1)}, but a "
            "binaural response has 2. Save it as a stereo file, with the left ear first."
        )
    return header


def _as_list(items: Sequence[str]) -> str:
    shown = list(items[:_MOST_FAULTS_SHOWN])
    if len(items) > len(shown):
        shown.append(f"and {len(items) - len(shown)} more")
    return "".join(f"\n  {item}" for item in shown)

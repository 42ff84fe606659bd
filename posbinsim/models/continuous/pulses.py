"""Blending short, aligned spectra so that no comb filter forms.

The blend has a weighted mean of the magnitudes, and the phase of the weighted sum.
"""

import math

import numpy as np

from brir_sets.arrays import Samples
from posbinsim.engine.compiled import kernel
from posbinsim.engine.simd import (
    LANES,
    load,
    prefetch,
    splat,
    square_root,
    store,
    sum_lanes,
    zip_high,
    zip_low,
)


def softness_table(n_bins: int) -> Samples:
    """Return (direct or reflection, bins): below what power the sum's magnitude is let dip.

    Where the sum cancels, its phase flips. In a band of many bins that is harmless and the dip is
    not, but the lowest bins are each a band of their own. So are all that a reflection has.
    """
    direct = (3 / np.arange(1, n_bins + 1)) ** 4 + 1e-6
    return np.array([direct, direct + 1], np.float32)


@kernel
def add_pulse(
    sums: Samples,
    records: Samples,
    row: int,
    offset: int,
    filters: Samples,
    which: int,
    weight: float,
    gain: float,
    by_power: bool,
) -> None:
    """Add both ears' spectra, found at `offset` in a record, through one of the filters.

    sums : (ears, chunks, real or imaginary or magnitude, lanes)
    by_power : average power, as suits sound that is partly diffuse. Otherwise the roots of the
        magnitudes are averaged, so that a deep notch does not open in the last centimetres
    """
    n_floats, scale = filters.shape[1], splat(weight * gain)
    origin, target = row * records.shape[1] + offset, 0
    for ahead in range(0, 2 * n_floats, LANES):
        prefetch(records, origin + ahead)
    for _ in range(2):
        for at in range(which * n_floats, (which + 1) * n_floats, 2 * LANES):
            h_re, h_im = scale * load(records, origin), scale * load(records, origin + LANES)
            f_re, f_im = load(filters, at), load(filters, at + LANES)
            re, im = h_re * f_re - h_im * f_im, h_re * f_im + h_im * f_re
            store(sums, target, load(sums, target) + re)
            store(sums, target + LANES, load(sums, target + LANES) + im)
            power = re * re + im * im
            magnitude = splat(1 / weight) * power
            if not by_power:
                magnitude = square_root(splat(weight) * square_root(power))
            store(sums, target + 2 * LANES, load(sums, target + 2 * LANES) + magnitude)
            origin, target = origin + 2 * LANES, target + 3 * LANES


@kernel
def draw_ears_together(sums: Samples, apart: float) -> None:
    """Shrink the difference between the ears' sums to this share."""
    n_ear, share = sums.size // 2, splat((1 - apart) / 2)
    for at in range(0, n_ear, LANES):
        left, right = load(sums, at), load(sums, n_ear + at)
        store(sums, at, left + share * (right - left))
        store(sums, n_ear + at, right + share * (left - right))


@kernel
def finish_pulse(
    sums: Samples,
    through: Samples,
    gain: float,
    turns_per_bin: float,
    phases: Samples,
    softness: Samples,
    by_power: bool,
    out: Samples,
) -> None:
    """Write one ear's blend for FFTW, filtered and delayed, and clear its sums.

    phases : (real or imaginary, lanes) scratch
    """
    step = complex(math.cos(2 * math.pi * turns_per_bin), -math.sin(2 * math.pi * turns_per_bin))
    phase = complex(1.0, 0.0)
    for lane in range(LANES):
        phases[0, lane], phases[1, lane] = phase.real, phase.imag
        phase *= step
    turn_re, turn_im = splat(phase.real), splat(phase.imag)
    delay_re, delay_im = load(phases, 0), load(phases, LANES)
    energy = wanted_energy = splat(0)
    for chunk in range(len(sums)):
        at = 3 * LANES * chunk
        re, im, wanted = load(sums, at), load(sums, at + LANES), load(sums, at + 2 * LANES)
        wanted = square_root(wanted) if by_power else wanted * wanted
        for part in range(3):
            store(sums, at + part * LANES, splat(0))
        soft = load(softness[1 if by_power else 0], LANES * chunk)
        power = (re * re + im * im + soft * wanted * wanted) / (splat(1) + soft)
        boost = wanted / square_root(power + splat(1e-30))
        wanted_energy = wanted_energy + wanted * wanted
        energy = energy + boost * boost * (re * re + im * im)
        at = 2 * LANES * chunk
        f_re, f_im = boost * load(through, at), boost * load(through, at + LANES)
        re, im = re * f_re - im * f_im, re * f_im + im * f_re
        re, im = re * delay_re - im * delay_im, re * delay_im + im * delay_re
        store(out, at, zip_low(re, im))
        store(out, at + LANES, zip_high(re, im))
        delay_re, delay_im = (
            delay_re * turn_re - delay_im * turn_im,
            delay_re * turn_im + delay_im * turn_re,
        )
    scale = splat(gain * math.sqrt(sum_lanes(wanted_energy) / (sum_lanes(energy) + 1e-30)))
    for at in range(0, len(out), LANES):
        store(out, at, scale * load(out, at))

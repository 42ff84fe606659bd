import itertools
import platform
import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from posbinsim.engine.bank import RowLayout, build_bank
from posbinsim.engine.convolver import Convolver, Part
from posbinsim.engine.inputs import InputSpectra
from posbinsim.engine.multiply import multiply_accumulate
from posbinsim.engine.stages import plan_stages
from tests.support.signals import convolved, error_db, noise


class Rig:
    """Source n starts on filter n."""

    def __init__(self, filters, n_sources, block_size, n_head_taps, separate=False):
        n_taps = filters.shape[-1]
        self.stages = plan_stages(block_size, n_taps, n_head_taps)
        bank = build_bank(RowLayout(self.stages, n_taps), len(filters), lambda: filters)
        self.part = Part(bank, n_sources, 2)
        self.part.rows[:, 0], self.part.weights[:, 0] = np.arange(n_sources), 1
        self.block = np.zeros((n_sources, block_size), np.float32)
        self.out = np.zeros((2 * n_sources if separate else 2, block_size), np.float32)
        self.inputs = InputSpectra(self.stages, self.block)
        self.convolver = Convolver(self.inputs, [self.part], self.out)
        self.settle = True

    def play(self, dry):
        blocks = []
        for block in np.split(dry, dry.shape[-1] // self.inputs.block_size, axis=-1):
            self.block[:], self.out[:] = block, 0
            self.inputs.push()
            self.convolver.add_block(settle=self.settle)
            blocks.append(self.out.copy())
            self.settle = False
        return np.concatenate(blocks, axis=-1)


def random_filters(n_filters, n_taps):
    return noise(2 * n_filters, n_taps, seed=1).reshape(n_filters, 2, n_taps) / n_taps**0.5


@given(st.integers(16, 16384), st.integers(1, 2**21), st.integers(1, 30000))
def test_stages_cover_the_response_without_gap_or_overlap(block_size, n_taps, n_head_taps):
    stages = plan_stages(block_size, n_taps, n_head_taps)
    assert (stages[0].size, stages[0].first) == (block_size, 0)
    assert stages[0].stop * block_size >= min(n_taps, n_head_taps)
    assert 0 <= stages[-1].stop * stages[-1].size - n_taps < stages[-1].size
    for before, after in itertools.pairwise(stages):
        assert before.stop * before.size == after.first * after.size
        assert 2 <= after.first < after.stop
        assert after.size % before.size == 0


@pytest.mark.parametrize("block_size", [16, 100, 256])
@pytest.mark.parametrize("n_taps", [1, 255, 256, 257, 9001])
@pytest.mark.parametrize("n_sources", [1, 3, 17])
def test_sources_sum_to_plain_convolutions(block_size, n_taps, n_sources):
    filters, dry = random_filters(n_sources, n_taps), noise(n_sources, 12800)
    ears = Rig(filters, n_sources, block_size, 300).play(dry)
    assert error_db(ears, sum(map(convolved, dry, filters))) < -120


@pytest.mark.parametrize("n_sources", [1, 2, 5, 40])
def test_separate_outputs_keep_the_sources_apart(n_sources):
    filters, dry = random_filters(n_sources, 9000), noise(n_sources, 12800)
    ears = Rig(filters, n_sources, 32, 300, separate=True).play(dry)
    assert error_db(ears, np.concatenate(list(map(convolved, dry, filters)))) < -120


def test_skipping_silence_and_empty_partitions_loses_nothing():
    filters, dry = random_filters(4, 9000), noise(4, 64000)
    filters[0, :, :5000] = filters[1, :, 700:] = filters[2] = 0
    dry[0, 1:30001] = dry[1, :777] = dry[1, 900:] = dry[3, 3000:9000] = dry[3, 9001:50000] = 0
    ears = Rig(filters, 4, 64, 300).play(dry)
    assert error_db(ears, sum(map(convolved, dry, filters))) < -120


def test_new_weights_are_reached_by_a_ramp_over_one_block():
    filters, dry = random_filters(2, 700), noise(1, 2048)
    rig = Rig(filters, 1, 256, 700)
    before = rig.play(dry[:, :1024])
    rig.part.rows[0], rig.part.weights[0] = (0, 1), [(0.25, 0.0), (0.5, 2.0)]
    ears = np.concatenate([before, rig.play(dry[:, 1024:])], axis=-1)
    blend = filters[0] * [[0.25], [0.0]] + filters[1] * [[0.5], [2.0]]
    old, new = (convolved(dry[0], taps)[:, :2048] for taps in (filters[0], blend))
    ramp = np.clip((np.arange(2048) - 1023) / 256, 0, 1)
    assert error_db(ears, old + ramp * (new - old)) < -120


@pytest.mark.parametrize("change_at", [20480, 20544, 23552])
def test_the_tail_follows_within_two_partitions_and_a_fade(change_at):
    filters, dry = random_filters(2, 20000), noise(1, 48000)
    rig = Rig(filters, 1, 64, 512)
    assert len(rig.stages) > 2
    rig.play(dry[:, :change_at])
    rig.part.rows[0, 0] = 1
    ears = rig.play(dry[:, change_at:])
    n_late = 2 * rig.stages[-1].size + 1024
    assert error_db(ears[:, n_late:], convolved(dry[0], filters[1])[:, change_at + n_late :]) < -120


def test_a_decaying_signal_never_turns_into_denormal_numbers():
    n_frames = 25600
    dry = (noise(1, n_frames) * np.logspace(0, -44, n_frames)).astype(np.float32)
    filters = (random_filters(1, 6000) * np.logspace(0, -40, 6000)).astype(np.float32)
    rig = Rig(filters, 1, 64, 512)
    for chunk in np.split(dry, 20, axis=-1):
        rig.play(chunk)
        faintest = [np.abs(rig.part.bank.table.rows[rig.part.bank.table.rows != 0]).min()]
        for line in rig.inputs.lines:
            smallest = np.abs(line.spectra[line.spectra != 0]).min(initial=1)
            assert float(faintest[0]) * float(smallest) > np.finfo(np.float32).tiny


def test_nan_in_the_input_is_heard_as_silence():
    filters, dry = random_filters(1, 500), noise(1, 2048)
    dirty = dry.copy()
    dirty[0, [5, 900]], dry[0, [5, 900]] = (np.nan, np.inf), 0
    assert error_db(Rig(filters, 1, 64, 500).play(dirty), convolved(dry[0], filters[0])) < -120


def test_the_inner_loop_is_vector_code():
    Rig(random_filters(1, 64), 1, 64, 64).play(noise(1, 64))
    # Cached code cannot be inspected, so it is compiled once more.
    fresh = numba.jit(**multiply_accumulate.targetoptions)(multiply_accumulate.py_func)
    fresh.compile(signature := multiply_accumulate.signatures[0])
    is_arm = platform.machine().lower() in ("arm64", "aarch64")
    packed = r"fml[as]\S*\s+v\d+" if is_arm else r"(vfn?madd\d+|mul)ps\s"
    assert len(re.findall(packed, fresh.inspect_asm(signature))) >= 8

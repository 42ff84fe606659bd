"""Sources, models and the engine behind one call. It knows no device and no socket."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from brir_sets.arrays import Floats, Ints, Samples
from brir_sets.audio_files import read_filter
from brir_sets.errors import InputError
from brir_sets.geometry import Pose, rotation_entries
from brir_sets.prepared import PreparedSet
from brir_sets.progress import Progress, no_progress
from brir_sets.readers.directivity import read_directivity
from brir_sets.resampling import resample_filter
from filter_prep.alignment import LEADS_S
from posbinsim.engine.ear_filter import EarFilter
from posbinsim.engine.inputs import InputSpectra
from posbinsim.engine.row_store import Table
from posbinsim.engine.simd import aligned_zeros
from posbinsim.engine.stages import plan_stages
from posbinsim.models.continuous.model import BlendOptions, ContinuousModel
from posbinsim.models.nearest import NearestModel
from posbinsim.models.voice import Model, Voice
from posbinsim.options import (
    DEFAULT_BLOCK_SIZE,
    DEFAULT_MODE,
    NEAREST_MODES,
    check_block_size,
    check_mode,
    check_pose,
)
from posbinsim.sets import open_set

# This much after the latest direct sound follows the head within the block.
_EARLY_S = 0.07


class Renderer:
    """Turns dry signals, one for each source, into what a listener in the room hears.

    what : a prepared set, anything that `posbinsim prep` reads, or "demo"
    sample_rate : resample the set to this many Hz; by default its own rate is used
    headphones : a mono or stereo audio file with which the output is filtered
    uniform : use one partition size throughout, so that the whole tail follows the head at once
    directivity, hrirs, propagation_delay : for the mode `continuous`; see docs/continuous.md

    The listener starts at the first measured position, facing the first source. One thread may
    call `process` and `reset` while another sets the listener or the mode.
    """

    def __init__(
        self,
        what: str | os.PathLike[str] | PreparedSet,
        mode: str = DEFAULT_MODE,
        block_size: int = DEFAULT_BLOCK_SIZE,
        *,
        sample_rate: int | None = None,
        headphones: str | os.PathLike[str] | None = None,
        uniform: bool = False,
        directivity: str | os.PathLike[str] | None = None,
        hrirs: str | os.PathLike[str] | None = None,
        propagation_delay: bool = False,
        progress: Progress = no_progress,
    ) -> None:
        check_mode(mode)
        self._block_size = block_size = check_block_size(block_size)
        self._room = room = open_set(what, sample_rate, progress)
        self._progress = progress
        self._dry = aligned_zeros(self.n_sources, block_size)
        self._ears = aligned_zeros(2, block_size)
        self._listener = np.zeros(12)
        self._headphones = None if headphones is None else self._load_headphones(Path(headphones))
        table = None if directivity is None else read_directivity(Path(directivity))
        self._blend_options = BlendOptions(
            [table or source.directivity for source in room.layout.sources],
            None if hrirs is None else open_set(hrirs, room.sample_rate_hz, progress),
            propagation_delay,
        )
        n_head_taps = room.n_direct_taps + round(_EARLY_S * room.sample_rate_hz)
        # Blended filters may be longer than those of a short set, and start a little later.
        n_taps = max(room.n_taps + round(LEADS_S[-1] * room.sample_rate_hz), n_head_taps)
        stages = plan_stages(block_size, n_taps, n_taps if uniform else n_head_taps)
        self._inputs = InputSpectra(stages, self._dry)
        self._voices: tuple[Voice, ...] = ()
        self._pose = room.layout.starting_pose()
        self._rendered_pose: Pose | None = None
        self._settle = True
        if propagation_delay:
            self.load_mode("continuous")
        self.mode = mode

    @property
    def sample_rate(self) -> int:
        return self._room.sample_rate_hz

    @property
    def block_size(self) -> int:
        return self._block_size

    @property
    def n_sources(self) -> int:
        return len(self._room.layout.sources)

    @property
    def tail_frames(self) -> int:
        """How long the output goes on after the input has ended."""
        n_taps = max(self._room.n_taps, self._voice.model.n_taps)
        return n_taps - 1 + (self._headphones.n_taps - 1 if self._headphones else 0)

    @property
    def listener(self) -> Pose:
        return self._pose

    @property
    def active_positions(self) -> Ints:
        """For each source, the measured position that counted most in the last block."""
        return self._voice.model.positions

    @property
    def direct_gains(self) -> Floats:
        """For each source, the factor on that position's direct sound in the last block."""
        return self._voice.model.direct_gains

    def mapped_tables(self) -> list[tuple[Path, Table, tuple[str, ...]]]:
        """Return the files that a large set is read from, each with the modes that use it."""
        return [
            (table.path, table, voice.modes)
            for voice in self._voices
            for table in voice.model.tables
            if table.path
        ]

    def load_mode(self, mode: str) -> None:
        """Prepare a mode's filters now, so that choosing it later takes no time."""
        if any(check_mode(mode) in voice.modes for voice in self._voices):
            return
        wiring = (self._inputs, self._listener, self._ears, self._progress)
        model: Model
        if mode in NEAREST_MODES:
            model, modes = NearestModel(self._room, *wiring), NEAREST_MODES
        else:
            model, modes = ContinuousModel(self._room, self._blend_options, *wiring), (mode,)
        self._voices = (*self._voices, Voice(model, modes, self._inputs, self.sample_rate))

    @property
    def mode(self) -> str:
        """The mode. Setting it fades over from the next block on."""
        return self._mode

    @mode.setter
    def mode(self, mode: str) -> None:
        self.load_mode(mode)
        self._voice = next(voice for voice in self._voices if mode in voice.modes)
        self._mode = mode

    def set_listener(
        self,
        position: Sequence[float] | Floats | None = None,
        yaw: float | None = None,
        pitch: float | None = None,
        roll: float | None = None,
    ) -> None:
        """Move the head, in metres and degrees, from the next block on. What is left out stays."""
        old = self._pose
        try:
            x, y, z = old[:3] if position is None else position
            pose = Pose(
                float(x),
                float(y),
                float(z),
                old.yaw if yaw is None else float(yaw),
                old.pitch if pitch is None else float(pitch),
                old.roll if roll is None else float(roll),
            )
        except (TypeError, ValueError):
            raise InputError(
                f"position={position}, yaw={yaw}, pitch={pitch}, roll={roll} is not a pose. "
                "Give x, y and z in metres, and angles in degrees."
            ) from None
        self._pose = check_pose(pose)

    def process(self, dry: ArrayLike, out: Samples | None = None) -> Samples:
        """Turn (sources, frames) into (2, frames); frames is a multiple of the block size.

        It is linear and adds no delay. Given float32 arrays and `out`, it allocates no buffer.
        """
        signals = np.atleast_2d(dry)
        n_frames = signals.shape[-1]
        self._check_shapes(signals, out)
        if out is None:
            out = np.empty((2, n_frames), np.float32)
        for start in range(0, n_frames, self._block_size):
            stop = start + self._block_size
            self._dry[:] = signals[:, start:stop]
            self._render_block()
            out[:, start:stop] = self._ears
        return out

    def reset(self) -> None:
        """Drop the sound in flight and finish every ramp at once. The pose is kept."""
        self._inputs.reset()
        for voice in self._voices:
            voice.reset()
        if self._headphones:
            self._headphones.reset()
        self._settle = True

    def _render_block(self) -> None:
        settle, self._settle = self._settle, False
        pose, mode = self._pose, self._mode
        if pose is not self._rendered_pose:
            self._listener[:] = (*pose[:3], *rotation_entries(*pose[3:]))
            self._rendered_pose = pose
        sounding = [voice for voice in self._voices if voice.update(mode, settle)]
        self._inputs.push()
        self._ears.fill(0)
        for voice in sounding:
            voice.add_block(settle)
        if self._headphones:
            self._headphones.apply()

    def _check_shapes(self, dry: Floats, out: Samples | None) -> None:
        if dry.ndim != 2 or len(dry) != len(self._dry) or dry.dtype.kind not in "fiu":
            raise InputError(
                f"The input is {dry.dtype} with shape {dry.shape}. Give float32 with shape "
                f"({self.n_sources}, frames): one row for each source, and time last."
            )
        if dry.shape[1] % self._block_size:
            raise InputError(
                f"The input has {dry.shape[1]} frames. "
                f"Pad it to a multiple of the block size, {self._block_size}."
            )
        if out is not None and (out.shape != (2, dry.shape[1]) or out.dtype != np.float32):
            raise InputError(
                f"`out` is {out.dtype} with shape {out.shape}. "
                f"Give float32 with shape (2, {dry.shape[1]})."
            )

    def _load_headphones(self, path: Path) -> EarFilter:
        taps, rate_hz = read_filter(path)
        if len(taps) > 2:
            raise InputError(
                f"{path} has {len(taps)} channels. A headphone filter has one, or one for each ear."
            )
        taps = resample_filter(taps, rate_hz, self.sample_rate)
        return EarFilter(np.broadcast_to(taps, (2, taps.shape[-1])), self._ears)

"""posbinsim render"""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from brir_sets.atomic import check_output
from brir_sets.errors import InputError
from posbinsim.cli import common
from posbinsim.cli.terminal import progress_bars, say
from posbinsim.options import DEFAULT_BLOCK_SIZE, DEFAULT_MODE

Angle = Annotated[float | None, typer.Option(metavar="DEG", help="With --at; 0 by default.")]


def render(
    what: common.What,
    audio: Annotated[
        Path, typer.Argument(metavar="AUDIO", help="The dry sound. Channel n feeds source n.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.wav", help="The binaural file to write.")
    ],
    path: Annotated[
        Path | None, typer.Option(metavar="WALK.csv", help="A table of time,x,y,z,yaw to follow.")
    ] = None,
    at: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="X Y Z", help="Stand still here, in metres."),
    ] = None,
    yaw: Angle = None,
    pitch: Angle = None,
    roll: Angle = None,
    mode: common.Mode = DEFAULT_MODE,
    block_size: common.BlockSize = DEFAULT_BLOCK_SIZE,
    rate: common.Rate = None,
    headphones: common.Headphones = None,
    uniform: common.Uniform = False,
    directivity: common.Directivity = None,
    hrirs: common.Hrirs = None,
    propagation_delay: common.PropagationDelay = False,
    bits: Annotated[
        int | None, typer.Option(metavar="16|24|32", help="Sample size; 32, the default, is float.")
    ] = None,
    force: common.Force = False,
) -> None:
    """Render a file as heard from one pose, or along a walk."""
    from brir_sets.audio_files import open_audio
    from brir_sets.geometry import Pose
    from brir_sets.walk import Walk, read_walk
    from posbinsim.offline import output_format, render_file
    from posbinsim.options import check_pose
    from posbinsim.renderer import Renderer

    if at is not None and path is None:
        pose = check_pose(Pose(*at, yaw or 0.0, pitch or 0.0, roll or 0.0))
        walk = Walk(np.zeros(1), np.array([pose]))
    elif path is not None and {at, yaw, pitch, roll} == {None}:
        walk = read_walk(path)
    else:
        raise InputError(
            "Say where the listener is: either --at X Y Z [--yaw DEG], or --path WALK.csv."
        )
    check_output(output, [what, audio, path, headphones], replace=force)
    output_format(output, bits)
    with open_audio(audio) as file:
        audio_s = file.frames / file.samplerate
    with progress_bars() as progress:
        renderer = Renderer(
            what,
            mode,
            block_size,
            sample_rate=rate,
            headphones=headphones,
            uniform=uniform,
            directivity=directivity,
            hrirs=hrirs,
            propagation_delay=propagation_delay,
            progress=progress,
        )
        peak = render_file(renderer, audio, walk, output, bits, progress)
    say(f"Wrote {output}, with a peak of {20 * math.log10(max(peak, 1e-10)):.1f} dBFS.")
    if peak > 1:
        say("That is over full scale. The file holds it, but turn it down to play it.", "yellow")
    if walk.duration_s > audio_s + 1:
        say(
            f"The walk lasts {walk.duration_s:.1f} s, but the audio only {audio_s:.1f} s.", "yellow"
        )

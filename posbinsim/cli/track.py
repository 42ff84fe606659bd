"""posbinsim track"""

import threading
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from osc_clients import replay as replaying
from osc_clients.sender import DEFAULT_TARGET, PoseSender
from posbinsim.cli.terminal import say

if TYPE_CHECKING:
    from brir_sets.walk import Walk

app = typer.Typer(help="Send poses to a server.", no_args_is_help=True)


@app.command()
def replay(
    walk: Annotated[Path, typer.Argument(metavar="WALK.csv", help="A table of time,x,y,z,yaw.")],
    to: Annotated[str, typer.Option(metavar="HOST:PORT", help="The server.")] = DEFAULT_TARGET,
    loop: Annotated[bool, typer.Option("--loop", help="Repeat the walk until Ctrl-C.")] = False,
) -> None:
    """Play a walk in real time, as a tracker would send it."""
    from brir_sets.walk import read_walk

    poses = read_walk(walk)
    with closing(PoseSender(to)) as sender, suppress(KeyboardInterrupt):
        say(f"Sending {walk} to {to}: {poses.duration_s:.1f} s.")
        send_walk(poses, sender, loop=loop)


def send_walk(
    walk: "Walk", sender: PoseSender, *, loop: bool = False, stop: threading.Event | None = None
) -> None:
    def pose_at(time_s: float) -> list[float]:
        return list(walk.poses_at(np.array([time_s]))[0])

    replaying.replay(pose_at, walk.duration_s, sender, loop=loop, stop=stop)

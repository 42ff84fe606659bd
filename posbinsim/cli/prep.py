"""posbinsim prep"""

from pathlib import Path
from typing import Annotated

import typer

from brir_sets.atomic import check_output
from posbinsim.cli.common import Force, Rate
from posbinsim.cli.terminal import progress_bars, say


def prep(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Tables, descriptions or SOFA files of one room."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="SET.h5", help="The prepared set to write.")
    ],
    split_time: Annotated[
        float, typer.Option(metavar="MS", help="The centre of the split, after the onset.")
    ] = 1.5,
    split_width: Annotated[
        float, typer.Option(metavar="MS", help="The length of the fade between the two parts.")
    ] = 0.5,
    rate: Rate = None,
    force: Force = False,
) -> None:
    """Find and split off the direct sound of measured responses, and write a prepared set."""
    from brir_sets.prepared import SplitWindow, is_prepared
    from brir_sets.readers import read_set
    from brir_sets.resampling import resample_set
    from filter_prep.prepare import prepare
    from posbinsim.options import check_sample_rate

    window = SplitWindow(split_time, split_width)
    measured = read_set(inputs)
    # An earlier prepared set can be made again; any other file may be the only copy.
    check_output(output, measured.files, replace=force or is_prepared(output))
    if rate is not None:
        measured = resample_set(measured, check_sample_rate(rate))
    with progress_bars() as progress:
        layout = prepare(measured, output, window, progress).layout
    say(
        f"Wrote {output}: {layout.n_rows} response(s) at {len(layout.positions_m)} position(s), "
        f"from {len(layout.sources)} source(s). Check it with: posbinsim inspect {output}"
    )

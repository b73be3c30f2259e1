"""`certify sweep`."""

from pathlib import Path

import click

from certify.cli import options, shell


@click.command(cls=shell.Command)
@click.argument("file", type=options.PATH)
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=VALUES",
    help="A parameter or a dotted path, with a,b,c or from:to:count. Several make a grid.",
)
@click.option("--sensors", type=int, metavar="N", help="Rank each choice of N outputs, with its own design.")
@click.option("--design", is_flag=True, help="Design the observer anew at each point.")
@options.time_for_each_design
@click.option("-o", "--output", type=options.PATH, metavar="CSV", help="Write every row and figure.")
@click.option("--plot", type=options.PATH, metavar="IMAGE", help="Draw one key, or a map over two.")
@options.jobs
@options.scheduler
def sweep(
    file: Path,
    vary: tuple[str, ...],
    sensors: int | None,
    design: bool,
    time_limit: float | None,
    output: Path | None,
    plot: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> int:
    """Prove each point of a grid, or rank choices of sensors.

    A point that fails is a row, and the sweep still exits 0. Run an interrupted one again to finish it.
    """
    from certify.api.studies.sweeper import Sweeper
    from certify.base import text
    from certify.cli import sweeps
    from certify.cli.loading import bundled, check_outputs
    from certify.studies import grid

    if bool(vary) == (sensors is not None):
        raise click.UsageError("Give either --vary KEY=VALUES or --sensors N.")
    axes = grid.expanded([grid.parse(flag) for flag in vary])
    check_outputs([output, plot], [file])
    if plot is not None:
        from certify.output.plots import style
        from certify.output.plots import sweeps as plots

        style.image_format(plot)
        plots.check_axes(axes)
    with text.in_file(file):
        sweeper = Sweeper(*bundled(file, output, plot), axes, sensors, design, time_limit)
    return sweeps.run(sweeper, output, plot, jobs, scheduler)

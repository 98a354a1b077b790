"""The report and the live view."""

from pathlib import Path
from typing import Annotated

import typer

from pidlab.cli._field import WEATHER_HELP
from pidlab.cli._inspection import GammaOption
from pidlab.cli._output import JsonFlag, print_json, warn

DatabasesArgument = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Or folders of them.")
]


def report(
    databases: DatabasesArgument,
    out: Annotated[Path, typer.Option(metavar="HTML", help="The file to write.")] = Path(
        "report.html"
    ),
    title: Annotated[str | None, typer.Option(help="Else the campaign's name.")] = None,
    limit_pct: Annotated[
        float | None, typer.Option(min=0.01, max=99, help="The loss limit. Else each campaign's.")
    ] = None,
    flash_uncertainty_pct: Annotated[
        float, typer.Option(min=0, max=20, help="The reproducibility of your flash tests.")
    ] = 1.0,
    weather: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help=f"Add a prediction. {WEATHER_HELP}")
    ] = None,
    light: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Add light curves, as for `pidlab light`.")
    ] = None,
    gamma_pct_per_k: GammaOption = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each figure as SVG and PNG.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write one self-contained HTML report of a campaign, or of a whole study."""
    from pidlab.cli._sources import expand
    from pidlab.report import ReportOptions, write_report

    options = ReportOptions(
        title,
        limit_pct and limit_pct / 100,
        flash_uncertainty_pct / 100,
        expand(weather or []),
        light,
        None if gamma_pct_per_k is None else gamma_pct_per_k / 100,
        figures,
    )
    written = write_report(_found(databases), out, options)
    if as_json:
        print_json({key: value for key, value in vars(written).items() if key != "peck"})
        return
    print(written.summary + " (Simulated data.)" * written.is_simulated)
    print(f"Wrote {out}. Open it in a browser, and print it from there for a PDF.")


def serve(
    databases: DatabasesArgument,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8750,
    host: Annotated[
        str, typer.Option(help="0.0.0.0 lets other PCs look, with no password.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another name that this PC is reached by."),
    ] = None,
) -> None:
    """Serve a live view of campaigns, running or finished, until Ctrl-C. It only reads."""
    from pidlab.web import serve_view

    def announce(url: str) -> None:
        warn(f"The live view is at {url} . Ctrl-C ends it, and no campaign.")

    serve_view(
        _found(databases), host=host, port=port, allowed_hosts=allow_host or (), on_ready=announce
    )


def _found(databases: list[Path]) -> list[Path]:
    from pidlab.cli._sources import expand

    return expand([path / "*.db" if path.is_dir() else path for path in databases])

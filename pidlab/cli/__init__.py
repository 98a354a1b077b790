"""The `pidlab` command. Each command imports what it needs, so that `--help` is quick."""

import io
import sys

import typer

from pidlab import InputError, PidlabError, __version__
from pidlab.cli import (
    _check,
    _control,
    _demo,
    _field,
    _files,
    _fit_curves,
    _fit_models,
    _inspection,
    _leakage,
    _models,
    _peck,
    _power,
    _prepare,
    _recordings,
    _sim,
    _views,
)
from pidlab.cli._database_either_way import NamedByOption, NamedByPosition
from pidlab.cli._process import tune_process

__all__ = ["main"]

_PARSERS = {
    **dict.fromkeys(("status", "pause", "resume", "confirm", "stop"), NamedByOption),
    **dict.fromkeys(("report", "serve", "power", "forecast", "export"), NamedByPosition),
}
_app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    _demo.demo,
    _prepare.init,
    _prepare.plan,
    _models.drivers,
    _check.check,
    _control.run,
    _control.status,
    _control.pause,
    _control.resume,
    _control.confirm,
    _control.stop,
    _control.off,
    _control.backup,
    _power.power,
    _power.flash,
    _power.forecast,
    _peck.evaluate,
    _field.predict,
    _inspection.el,
    _inspection.light,
    _views.report,
    _views.serve,
    _files.iv,
    _files.logger,
    _files.import_,
    _files.export,
    _recordings.replay,
    _recordings.transcript,
):
    _name = _command.__name__.rstrip("_")
    _app.command(_name, cls=_PARSERS.get(_name))(_command)
_fit = typer.Typer(no_args_is_help=True, help="Fit a model to databases or tables.")
for _model in (
    _peck.peck,
    _fit_models.life,
    _fit_models.charge,
    _fit_models.saturating,
    _fit_curves.diode,
    _fit_curves.shunt,
    _leakage.leakage,
    _inspection.gamma,
):
    _fit.command()(_model)
_app.add_typer(_fit, name="fit")
_app.add_typer(_sim.app, name="sim")


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"pidlab {__version__}")
        raise typer.Exit


@_app.callback()
def _pidlab(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Run and analyse potential-induced degradation (PID) tests of PV modules.

    Exit status: 0 done, 2 bad input, 3 rig fault or safety stop.
    """


def main() -> None:
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page lacks some signs, and that must not end a run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        _app(prog_name="pidlab")
    except PidlabError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)

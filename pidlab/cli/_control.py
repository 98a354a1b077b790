"""Commands that run and control a campaign."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pidlab import InputError
from pidlab.cli._output import (
    DatabaseOption,
    JsonFlag,
    RigOption,
    ScenarioOption,
    SeedOption,
    ask_operator,
    console,
    print_json,
    warn,
)

if TYPE_CHECKING:
    from pidlab.campaign import Outcome


def run(
    campaign_file: Annotated[Path, typer.Argument(metavar="CAMPAIGN")],
    rig_file: RigOption,
    database: DatabaseOption,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Use simulated instruments and virtual time.")
    ] = False,
    scenario: ScenarioOption = None,
    seed: SeedOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a campaign into a new database. Ctrl-C makes the rig safe and ends the run."""
    from pidlab.campaign import Simulation, run_campaign
    from pidlab.config import load_campaign, load_rig, load_scenario

    if not simulate and (scenario is not None or seed is not None):
        raise InputError("--scenario and --seed are for a simulation. Add --simulate.")
    campaign, rig = load_campaign(campaign_file), load_rig(rig_file)
    simulation = None
    if simulate:
        script = load_scenario(scenario)
        simulation = Simulation(campaign, rig, script if seed is None else script.with_seed(seed))

    start = functools.partial(run_campaign, campaign, rig, database, simulation=simulation)
    _attend(database, start, as_json)


def resume(
    database: DatabaseOption,
    rig_file: Annotated[
        Path | None, typer.Option("--rig", help="Use this rig file, not the stored one.")
    ] = None,
    reinstate: Annotated[
        list[str] | None, typer.Option(metavar="MODULE", help="Put a mended module back.")
    ] = None,
    if_interrupted: Annotated[
        bool,
        typer.Option(
            "--if-interrupted",
            help="For starting on boot: do nothing after a pause, stop, safety trip or the end.",
        ),
    ] = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Not needed; it only refuses a real campaign.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Go on after a pause, or take up a campaign whose controller has gone."""
    from pidlab.campaign import request, resume_campaign
    from pidlab.config import load_rig
    from pidlab.store import read_status

    found = read_status(database)
    if simulate and not found.is_simulated:
        raise InputError(f"{database} is a real campaign, and cannot go on in simulation.")
    if if_interrupted and (found.state != "interrupted" or found.was_halted_by_person):
        warn(f"{database} was not interrupted while running, so it is left as it is.")
        _show(database, as_json)
    elif found.state == "paused":
        if rig_file or reinstate:
            raise InputError(
                "--rig and --reinstate need a new controller. Use `pidlab stop --now` first."
            )
        request(database, "resume")
        _show(database, as_json)
    else:
        rig = load_rig(rig_file) if rig_file else None
        start = functools.partial(resume_campaign, database, rig=rig, reinstate=reinstate or ())
        _attend(database, start, as_json)


def status(database: DatabaseOption, as_json: JsonFlag = False) -> None:
    """Show where a campaign stands."""
    _show(database, as_json, with_events=True)


def pause(database: DatabaseOption, as_json: JsonFlag = False) -> None:
    """Remove the voltage and wait for `resume`. The chamber holds its climate."""
    from pidlab.campaign import request

    request(database, "pause")
    _show(database, as_json)


def confirm(database: DatabaseOption, as_json: JsonFlag = False) -> None:
    """Say that what the operator was asked for has been done."""
    from pidlab.campaign import request
    from pidlab.store import read_status

    task = read_status(database).operator_task
    request(database, "confirm")
    if as_json:
        print_json({"confirmed": task})
    else:
        print(f"Confirmed: {task or 'the tester is off.'}")


def stop(
    database: DatabaseOption,
    now: Annotated[
        bool, typer.Option("--now", help="No closing sweeps; as Ctrl-C, so it can be resumed.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """End a campaign early: voltage off at once, then its closing sweeps and a dry, cool finish."""
    from pidlab.campaign import request

    request(database, "halt" if now else "stop")
    _show(database, as_json)


def off(
    rig_file: Annotated[Path, typer.Argument(metavar="RIG")], as_json: JsonFlag = False
) -> None:
    """Make the rig safe now. A running campaign is stopped; no database is needed."""
    from pidlab.campaign import make_rig_safe
    from pidlab.config import load_rig

    make_rig_safe(load_rig(rig_file), ask_operator)
    if as_json:
        print_json({"safe": True})
    else:
        print("The instruments report both outputs off and every relay open.")


def backup(
    copy: Annotated[Path, typer.Argument(metavar="COPY")],
    database: DatabaseOption,
    as_json: JsonFlag = False,
) -> None:
    """Write a consistent copy of a database, also while its campaign runs."""
    from pidlab.store import back_up

    back_up(database, copy)
    if as_json:
        print_json({"backup": copy})
    else:
        print(f"Wrote {copy}.")


def _attend(database: Path, start: "Callable[..., Outcome]", as_json: bool) -> None:
    from pidlab.cli._display import LiveDisplay

    with LiveDisplay(database) as display:
        outcome = start(on_event=display.on_event)
    # The terminal may be gone, or the database stuck; the exit status must still be right.
    with contextlib.suppress(OSError, InputError):
        _show(database, as_json)
        if not outcome.is_complete:
            warn(f"{outcome.message}\nTo go on: pidlab resume --db {database}")
    if not (outcome.is_complete and outcome.is_rig_safe) or outcome.state == "failed":
        raise typer.Exit(3)


def _show(database: Path, as_json: bool, *, with_events: bool = False) -> None:
    from pidlab.cli._display import render_event, render_status
    from pidlab.store import read_status

    found = read_status(database)
    if as_json:
        print_json(found)
        return
    out = console()
    out.print(render_status(found))
    if with_events:
        out.print()
        for event in found.recent_events:
            out.print(render_event(event))

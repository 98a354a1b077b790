"""Commands for before a run."""

from pathlib import Path
from typing import Annotated

import typer

from pidlab import InputError
from pidlab._json import plain
from pidlab.cli._output import JsonFlag, RigOption, console, print_json, table


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    example: Annotated[
        str, typer.Option(help="The campaign to start from, such as iec-62804-1-a or smoke.")
    ] = "campaign",
    rig: Annotated[
        str | None, typer.Option(help="The rig to start from: rig, mini-modules or 20-modules.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a commented rig and campaign to start from."""
    from pidlab.config import example_path

    campaign = example_path(example)
    if example.startswith(("rig", "scenario")):
        raise InputError(f"{example} is not a campaign. Leave --example out for the usual one.")
    scenario = "scenario-hacke-2012" if example.startswith("hacke-2012") else "scenario"
    rig = rig or (example if example.startswith("mini-modules") else "rig")
    sources = {
        folder / "rig.toml": example_path(rig if rig.startswith("rig") else f"rig-{rig}"),
        folder / "campaign.toml": campaign,
        folder / f"{scenario}.toml": example_path(scenario),
    }
    for target in sources:
        if target.exists():
            raise InputError(f"{target} exists, and is left as it is. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for target, source in sources.items():
            target.write_bytes(source.read_bytes())
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another."
        ) from None
    if as_json:
        print_json({"files": list(sources)})
        return
    print(f"Wrote {', '.join(map(str, sources))}.")
    print(f"Edit them, then in {folder}:")
    print("  pidlab plan campaign.toml --rig rig.toml")
    print("  pidlab run campaign.toml --rig rig.toml --db rehearsal.db --simulate")


def plan(
    campaign_file: Annotated[Path, typer.Argument(metavar="CAMPAIGN")],
    rig_file: RigOption,
    as_json: JsonFlag = False,
) -> None:
    """Validate a campaign; show its stages, end time, relay operations and disk use."""
    from datetime import datetime, timedelta

    from pidlab.campaign import summarise_plan
    from pidlab.config import format_duration, load_campaign, load_rig

    campaign = load_campaign(campaign_file)
    summary = summarise_plan(campaign, load_rig(rig_file))
    ends = (datetime.now().astimezone() + timedelta(hours=summary.hours)).astimezone()
    if as_json:
        print_json({"name": campaign.name, **plain(summary), "ends": ends.isoformat()})
        return
    out = console()
    names = (module.name + " (control)" * module.control for module in campaign.modules)
    out.print(f"{campaign.name}: {', '.join(names)}\n")
    out.print(
        table(
            [">Stage", "What", "Climate", ">Takes", ">Sweeps"],
            (
                [
                    str(n),
                    s.description,
                    s.climate,
                    format_duration(s.hours * 3600),
                    str(s.sweeps_per_module),
                ]
                for n, s in enumerate(summary.stages, 1)
            ),
        )
    )
    out.print(
        f"\nAbout {format_duration(summary.hours * 3600)}, with "
        f"{format_duration(summary.bias_hours * 3600)} under bias. "
        f"Started now, it ends near {ends:%a %Y-%m-%d %H:%M %Z}.\n"
        f"{summary.relay_operations} relay operations, {summary.busiest_relay_operations} on the "
        f"busiest relay. About {summary.disk_mb:.1f} MB of disk."
    )
    for note in summary.notes:
        out.print(f"Note: {note}")

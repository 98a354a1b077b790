"""Commands on a campaign's recorded wire traffic."""

from pathlib import Path
from typing import Annotated

import typer

from pidlab import InputError
from pidlab._json import plain
from pidlab.cli._output import JsonFlag, print_json

RecordingArgument = Annotated[Path, typer.Argument(metavar="FILE")]


def replay(
    recorded: RecordingArgument,
    database: Annotated[
        Path | None, typer.Option("--db", help="Keep the replay in this new database.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(min=1e-3, help="Times faster than life. Else at once.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a recorded campaign again through the drivers, and compare; exit 2 if it differs."""
    from pidlab.campaign import replay_campaign

    result = replay_campaign(recorded, database, speed=speed)
    found = result.divergence
    if as_json:
        print_json({"identical": result.identical, **plain(result)})
    elif found is None:
        print(f"Identical: {result.exchanges} exchanges, and every reading, sweep and event.")
    else:
        print(
            "\n".join(
                [
                    "What led to it:",
                    *(event.message for event in found.events),
                    "",
                    *found.transcript,
                    "",
                ]
            )
        )
    if found is not None:
        raise InputError(
            f"{recorded}: the replay differs at exchange {found.exchange}: {found.reason}."
        )


def transcript(
    recorded: RecordingArgument,
    instrument: Annotated[
        list[str] | None, typer.Option(help="Such as hv, matrix or logger. Else all.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", help='Since the start, as "2 h"; or a date and time.')
    ] = None,
    until: Annotated[str | None, typer.Option("--to", help="Likewise.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Print the wire traffic, as text that `pidlab_drivers.Transcript` can play to a driver."""
    from pidlab.store import CampaignDatabase, exchanges_between
    from pidlab_drivers import transcript_lines

    with CampaignDatabase(recorded) as database:
        window_s = [
            None if text is None else _time_s(text, database.created_s) for text in (start, until)
        ]
        lines = transcript_lines(exchanges_between(database, instrument or (), *window_s))
        if as_json:
            print_json({"is_simulated": database.is_simulated, "lines": list(lines)})
            return
        print(f"# {database.name}{' (simulated)' * database.is_simulated}. Times are UTC.")
        for line in lines:
            print(line)


def _time_s(text: str, created_s: float) -> float:
    import contextlib
    from datetime import datetime

    from pidlab.config import parse_duration

    with contextlib.suppress(ValueError):
        return created_s + parse_duration(text)
    try:
        # With no zone it is this PC's, as in the events that `status` shows.
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(f'{text!r} is not a time. Write "2 h", or "2026-03-01 08:00".') from None

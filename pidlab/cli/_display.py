"""A campaign's status for people, once or live."""

import contextlib
import os
import queue
import sys
import threading
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from pidlab import PidlabError
from pidlab._numbers import shown
from pidlab.cli._output import console, describe_forecast, table
from pidlab.store import CampaignStatus, Event, ModuleStatus
from pidlab.store._status import StatusReader

_REFRESH_S = 1.0
_PLAIN_PROGRESS_S = 15.0
_LEVEL_STYLES = {"info": "", "warning": "yellow", "alarm": "bold red"}
_BIAS_TEXTS = {
    "on": ("HIGH VOLTAGE ON", "bold white on red"),
    "off": ("high voltage off", "green"),
    "unknown": ("HIGH VOLTAGE MAY BE ON", "bold white on red"),
}


def render_status(status: CampaignStatus) -> RenderableType:
    title = status.name + (" (simulated data)" if status.is_simulated else "")
    progress = f"Stage {status.stage}, {status.fraction_done:.0%} done"
    if status.ends_s is not None:
        progress += f", ends near {_local(status.ends_s):%a %Y-%m-%d %H:%M}"
    is_final = status.activity.lower().startswith(status.state)
    parts: list[RenderableType] = [
        Text.assemble((title, "bold"), "   ", _BIAS_TEXTS[status.bias]),
        Text(status.activity if is_final else f"{status.state.capitalize()}: {status.activity}"),
        Text(f"{progress}. Last entry {_local(status.updated_s):%Y-%m-%d %H:%M:%S}."),
    ]
    if status.chamber_temperature_c is not None:
        air = f"{status.chamber_temperature_c:.1f} °C, {shown(status.chamber_rh_pct, '.0f')} % RH"
        parts.append(Text(f"Chamber {air}"))
    headings = ["Module", "State", ">Bias (h)", ">P/P0", ">T (°C)", ">Leakage (µA)"]
    limit = next((module.forecast.limit for module in status.modules if module.forecast), None)
    headings.append("" if limit is None else f"{100 * limit:g} % loss at (h)")
    parts += [Text(), table(headings, map(_module_row, status.modules))]
    if any(module.is_provisional for module in status.modules):
        parts.append(Text("* provisional: from hot sweeps that no 25 °C sweep calibrates yet"))
    if unknown_h := max(module.unknown_bias_hours for module in status.modules):
        parts.append(
            Text(f"Up to {3600 * unknown_h:.0f} s more, not counted, may have been under bias.")
        )
    return Group(*parts)


def render_event(event: Event) -> Text:
    line = f"{_local(event.time_s):%Y-%m-%d %H:%M:%S}  {event.message}"
    return Text(line, style=_LEVEL_STYLES[event.level])


def _module_row(module: ModuleStatus) -> list[str]:
    microamperes = None if module.leakage_a is None else round(module.leakage_a * 1e6, 3) + 0.0
    return [
        module.name,
        module.state,
        f"{module.bias_hours:.{4 if 0 < module.bias_hours < 1 else 1}f}",
        shown(module.p_rel, ".4f") + ("*" if module.is_provisional else " "),
        shown(module.temperature_c, ".1f"),
        shown(microamperes, ".3f"),
        describe_forecast(module.forecast),
    ]


def _local(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC).astimezone()


class LiveDisplay:
    """Draws on its own thread from the database, so a frozen terminal cannot hold up the rig."""

    def __init__(self, database: Path) -> None:
        self._status = StatusReader(database)
        self._console = console(stderr=True)
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._has_begun = False
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)
        self._database = database
        self._asked_s = 0.0
        self._keyboard = threading.Thread(target=self._take_enter, daemon=True)

    def on_event(self, event: Event) -> None:
        self._has_begun = True
        if event.kind in ("operator", "unsafe"):
            self._asked_s = time.monotonic()
            if self._keyboard.ident is None and sys.stdin and sys.stdin.isatty():
                self._keyboard.start()
        if event.kind != "bias":
            self._events.put(event)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        self._thread.join(5)

    def _take_enter(self) -> None:
        from pidlab.campaign import request

        # Not through sys.stdin, whose lock a waiting thread would hold at exit.
        with contextlib.suppress(OSError):
            while os.read(sys.stdin.fileno(), 4096):
                # What was typed before the task could be read confirms nothing.
                if time.monotonic() - self._asked_s > 2 * _REFRESH_S:
                    with contextlib.suppress(PidlabError):
                        request(self._database, "confirm")

    def _draw(self) -> None:
        live = Live(
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        # Rich exits on a broken pipe, and a closed terminal raises OSError.
        with (
            contextlib.suppress(OSError, SystemExit),
            live if self._console.is_terminal else contextlib.nullcontext(),
        ):
            said, said_at_s = "", -_PLAIN_PROGRESS_S
            while not self._is_over.wait(_REFRESH_S):
                self._print_events()
                is_due = time.monotonic() - said_at_s > _PLAIN_PROGRESS_S
                if not (self._has_begun and (self._console.is_terminal or is_due)):
                    continue
                with contextlib.suppress(PidlabError):
                    status = self._status.read()
                    if self._console.is_terminal:
                        bar = ProgressBar(1.0, status.fraction_done, width=60)
                        live.update(Group(Text(), render_status(status), bar), refresh=True)
                        continue
                    line = f"Stage {status.stage}, {status.fraction_done:.0%}: {status.activity}"
                    if line != said:
                        self._console.print(line)
                    said, said_at_s = line, time.monotonic()
            self._print_events()

    def _print_events(self) -> None:
        while not self._events.empty():
            event = self._events.get()
            self._console.print(render_event(event), soft_wrap=True)
            if event.level == "alarm" or event.kind == "operator":
                self._console.bell()

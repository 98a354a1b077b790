"""Simulated instruments as a process of their own."""

import contextlib
import json
import signal
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pidlab import InputError
from pidlab._text import refuse_overwriting
from pidlab.cli._output import ScenarioOption, SeedOption, warn

if TYPE_CHECKING:
    from pidlab.config import Rig
    from pidlab_sim import RigServer

app = typer.Typer(no_args_is_help=True, help="Serve simulated instruments.")

_MARK = "# Written by `pidlab sim serve`, and good for as long as that runs."
_WATCH = {
    "poll_every": "0.5 s",
    "hang_timeout": "6 s",
    "give_up_after": "20 s",
    "guardian_gives_up_after": "60 s",
}
# Waits that no simulator needs.
_HURRIED: dict[str, dict[str, object]] = {
    "hv": {"charging": "1.5 s", "discharge": "0.5 s", "self_discharge": "1 min"},
    "iseg-shr": {"ramp_volts_per_second": 1000},
    "matrix": {"relay_settle": "10 ms"},
    "tracer": {"settle": "0 s"},
}
_THROUGH_VISA = ("matrix", "voltmeter", "ammeter")
_MODEL_HELP = "As `pidlab drivers` lists them; with any keys, as modbus-coils,framing=rtu."


@app.command()
def serve(
    rig_out: Annotated[Path, typer.Option(metavar="FILE", help="The rig file to write.")],
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Log what truly happens, as JSON lines.")
    ] = None,
    speed: Annotated[
        float, typer.Option(min=0.001, max=100_000, help="How much faster the physics runs.")
    ] = 1.0,
    positions: Annotated[int, typer.Option(min=1, max=20, help="Places for modules.")] = 8,
    model: Annotated[
        list[str] | None, typer.Option(help=f"In place of the usual. {_MODEL_HELP}")
    ] = None,
    scenario: ScenarioOption = None,
    seed: SeedOption = None,
) -> None:
    """Serve a whole simulated rig on 127.0.0.1 and a pseudo-terminal, until Ctrl-C."""
    from pidlab.campaign._simulation import build_bench, wiring_of
    from pidlab.config import example_rig, load_scenario
    from pidlab_sim import RigEvent, RigServer

    script = load_scenario(scenario)
    given = list(map(_keys_of, model or ()))
    rig = example_rig(*given, positions=positions)
    if rig.hv.is_manual:
        raise InputError("A manual tester has no port to serve. Rehearse it with `run --simulate`.")
    bench = build_bench(
        wiring_of(_with_serial_hv(rig)), script if seed is None else script.with_seed(seed), 0.0
    )
    stop = _set_by_signals()
    with contextlib.ExitStack() as stack:
        try:
            refuse_overwriting(rig_out, _MARK)
            log = stack.enter_context(events.open("a", encoding="utf-8")) if events else None
            server = stack.enter_context(RigServer(bench, speed=speed))
            draft = rig_out.with_name(rig_out.name + ".new")
            served = example_rig(*_listen(server, rig, given), positions=positions, **_WATCH)
            draft.write_text(f"{_MARK}\n{served.text}", encoding="utf-8")
            draft.replace(rig_out)
        except OSError as error:
            raise InputError(
                f"{error.filename}: cannot be written ({error.strerror}). Check the path."
            ) from None

        def report(event: RigEvent) -> None:
            if log is not None:
                entry = {"time": time.time(), "event": event.event, "detail": event.detail}
                print(json.dumps(entry), file=log, flush=True)
            if event.event == "violation":
                warn(f"Violation: {event.detail}.")

        bench.rig.on_event = report
        warn(f"Serving a simulated rig, described in {rig_out}. Ctrl-C ends it.")
        server.serve(stop)


@app.command()
def instrument(
    model: Annotated[str, typer.Argument(metavar="MODEL", help=_MODEL_HELP)],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 0,
    serial: Annotated[bool, typer.Option("--serial", help="On a pseudo-terminal instead.")] = False,
) -> None:
    """Serve one simulated instrument on 127.0.0.1, for any client, until Ctrl-C."""
    from pidlab.campaign._simulation import build_bench, wiring_of
    from pidlab.config import example_rig, load_scenario
    from pidlab.config._models import table_of
    from pidlab_sim import RigServer

    keys, stop = _keys_of(model), _set_by_signals()
    rig, role = example_rig(keys, positions=8), table_of(keys["model"]).driver.role
    wiring = wiring_of(_with_serial_hv(rig) if serial else rig)
    bench = build_bench(wiring, load_scenario(), 0.0)
    if role == "tracer":
        bench.rig.switch(close=rig.positions[0].tracer_relays)  # so that there is a module to trace
    with RigServer(bench) as server:
        try:
            address = (
                server.serial_address(role) if serial else f"127.0.0.1:{server.listen(role, port)}"
            )
        except OSError as error:
            raise InputError(
                f"Port {port} cannot be used ({error.strerror}). Choose another."
            ) from None
        warn(f"Serving a simulated {model} on {address}. Ctrl-C ends it.")
        server.serve(stop)


def _set_by_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


def _keys_of(text: str) -> dict[str, Any]:
    model, *pairs = text.split(",")
    keys: dict[str, Any] = {"model": model.strip().lower()}
    for key, _, value in (pair.strip().partition("=") for pair in pairs):
        try:
            keys[key] = json.loads(value)
        except ValueError:
            keys[key] = value
    return keys


def _with_serial_hv(rig: "Rig") -> "Rig":
    """An iseg repeats each command on a serial port, and not on TCP."""
    return rig.model_copy(update={"hv": rig.hv.model_copy(update={"address": "serial"})})


def _listen(server: "RigServer", rig: "Rig", given: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Open every instrument's port, and return the tables that lead to them."""
    tables = []
    for role, table in rig.instruments.items():
        keys = {"model": table.model, **_HURRIED.get(role, {}), **_HURRIED.get(table.model, {})}
        keys |= next((own for own in reversed(given) if own["model"] == table.model), {})
        for name in table.links:
            form = (
                "TCPIP0::127.0.0.1::{}::SOCKET"
                if name in _THROUGH_VISA
                else "socket://127.0.0.1:{}"
            )
            address = (
                server.serial_address(name) if name == "hv" else form.format(server.listen(name))
            )
            keys["address" if name == role else name] = address
        tables.append(keys)
    return tables

"""What all SCPI instruments share."""

import math
import re

from pidlab_drivers import _replies
from pidlab_drivers._connection import Connection, Framing
from pidlab_drivers._errors import ReadBackError, RefusedError

_FRAMING = Framing(b"\n", b"\n")
ANY_LINE_END = Framing(b"\n")  # for units whose serial line end is chosen on the panel
_ERROR = re.compile(r'([+-]?[0-9]+),\s*"(.*)"')


def connect(
    connection: Connection, model_pattern: str, expected: str, framing: Framing = _FRAMING
) -> str:
    """Open, check the model field of *IDN?, and empty the error queue."""
    pattern = re.compile(rf"[^,]+,\s*({model_pattern})\s*,.*")
    connection.open(framing)
    identity = connection.identify("*IDN?", lambda line: bool(pattern.fullmatch(line)), expected)
    connection.send("*CLS")
    return identity


def command(connection: Connection, text: str) -> None:
    """Send a setting. SCPI does not answer one, so a refusal shows only in the error queue."""
    connection.send(text)
    require_no_error(connection, text)


def require_no_error(connection: Connection, text: str) -> None:
    code, message = connection.ask("SYST:ERR?", _error)
    if code:
        connection.send("*CLS")
        raise RefusedError(f"{connection.name}: {text[:60]} was refused: {code:+d}, {message}")


def program(connection: Connection, header: str, value: float) -> None:
    """Set a number and read it back: a unit may put another in its place with only a warning."""
    command(connection, f"{header} {value:.6g}")
    if not holds(connection, header, value):
        raise ReadBackError(f"{connection.name}: {header} did not take the value {value:.6g}.")


def holds(connection: Connection, header: str, value: float) -> bool:
    return math.isclose(connection.ask(f"{header}?", _replies.number), value, rel_tol=0.005)


def switch_output(connection: Connection, *, on: bool) -> None:
    state = "ON" if on else "OFF"
    command(connection, f":OUTP {state}")
    if connection.ask(":OUTP?", _replies.bit) != on:
        raise ReadBackError(f"{connection.name}: the output did not go {state.lower()}.")


def _error(line: str) -> tuple[int, str]:
    match = _ERROR.fullmatch(line)
    if not match:
        raise ValueError(line)
    return int(match[1]), match[2]

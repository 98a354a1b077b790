"""Keysight 34980A, 34970A and DAQ970A mainframes, whose cards drive external relays' coils."""

import re
from collections.abc import Collection
from typing import Literal, NamedTuple

from pidlab_drivers import _replies, _scpi
from pidlab_drivers._connection import Connection, as_connection
from pidlab_drivers._errors import ReadBackError
from pidlab_drivers._roles import Matrix


class _Numbering(NamedTuple):
    identities: str
    channel: re.Pattern[str]
    advice: str


# On the 34980A, channels from 900 up are the analog bus.
_FOUR_DIGITS = _Numbering(
    "34980A", re.compile("[1-8](?!000)[0-8][0-9]{2}"), "(1 to 8) and three digits, such as 1003"
)
_THREE_DIGITS = _Numbering(
    "3497[02]A|DAQ97[03]A",
    re.compile("[1-3](?!00)[0-4][0-9]"),
    "(1 to 3) and two digits, such as 103",
)
Mainframe = Literal["34980A", "34970A", "34972A", "DAQ970A"]


def _numbering(mainframe: Mainframe) -> _Numbering:
    return _FOUR_DIGITS if mainframe == "34980A" else _THREE_DIGITS


class Keysight34980a(Matrix):
    """A relay is named by slot and channel, such as "1003", or "103" on the smaller mainframes.

    Other channels are left alone.
    """

    model = "keysight-34980a"
    evidence = (
        "The maker's command reference, and third-party clients. Error texts are inferred, "
        "and so is that the 34970A and DAQ970A take the same commands."
    )

    def __init__(self, connection: Connection | str, *, mainframe: Mainframe = "34980A") -> None:
        self._mainframe = mainframe
        self._line = as_connection(connection, self.role)
        super().__init__(self._line)

    @staticmethod
    def check_relay(relay: str, mainframe: Mainframe = "34980A") -> None:
        """Raise ValueError unless `relay` can be a channel of this model."""
        if not (numbering := _numbering(mainframe)).channel.fullmatch(relay):
            raise ValueError(
                f"{relay!r} is not a {mainframe} channel. Write the slot {numbering.advice}"
            )

    def _connect(self) -> str:
        identity = _scpi.connect(
            self._line, _numbering(self._mainframe).identities, f"a Keysight {self._mainframe}"
        )
        self._wait()
        return identity

    def close_relays(self, relays: Collection[str]) -> None:
        self._switch("CLOS", relays, expect_closed=set(relays))

    def open_relays(self, relays: Collection[str]) -> None:
        self._switch("OPEN", relays, expect_closed=set())

    def closed_relays(self, relays: Collection[str]) -> set[str]:
        ordered = sorted(relays)
        if not ordered:
            return set()

        def parse(line: str) -> set[str]:
            states = zip(ordered, line.split(","), strict=True)
            return {relay for relay, state in states if _replies.bit(state)}

        return self._line.ask(f"ROUT:CLOS? {self._channel_list(ordered)}", parse)

    def _switch(self, verb: str, relays: Collection[str], expect_closed: set[str]) -> None:
        if not relays:
            return
        _scpi.command(self._line, f"ROUT:{verb} {self._channel_list(sorted(relays))}")
        self._wait()
        if wrong := self.closed_relays(relays) ^ expect_closed:
            raise ReadBackError(
                f"{self._line.name}: relay {', '.join(sorted(wrong))} did not follow ROUT:{verb}."
            )

    def _wait(self) -> None:
        self._line.ask("*OPC?", _replies.bit)

    def _channel_list(self, relays: list[str]) -> str:
        # No ranges: the mainframe skips invalid channels inside one without an error.
        for relay in relays:
            self.check_relay(relay, self._mainframe)
        return f"(@{','.join(relays)})"

"""Modbus relay boards and I/O couplers, whose outputs drive the coils of external relays."""

import contextlib
import re
from collections.abc import Callable, Collection, Mapping
from typing import Literal

from pidlab_drivers._connection import Connection, as_connection
from pidlab_drivers._errors import IdentityError, ReadBackError, RefusedError
from pidlab_drivers._modbus import Modbus, ModbusFraming
from pidlab_drivers._roles import Matrix

Board = Literal["generic", "waveshare", "wago-750"]

_MAX_RELAYS = 512
_WAGO_READ_BACK = 512  # reading from 0 would give its inputs
_WAGO_WATCHDOG_TIME, _WAGO_WATCHDOG_STOP, _WAGO_SIMPLE_WATCHDOG = 0x1000, 0x1008, 0x100A
_WAGO_OUTPUT_BITS = 0x1024
_WAVESHARE_MODES = 0x1000
_WAVESHARE_ALL_RELAYS = 0xFF


class ModbusCoils(Matrix):
    """A relay is named by its number from 1, so relay "1" is coil 0. Others are left alone.

    `auxiliary_inputs` gives a relay's digital input, also from 1, which reads `auxiliary_closed`
    while the relay is closed. A WAGO coupler drops all outputs after `watchdog_s` of silence.
    """

    model = "modbus-coils"
    evidence = (
        "The Modbus standard; WAGO's manuals; second-hand notes on Waveshare boards. "
        "WAGO's read-back address and the unit of its watchdog time are inferred."
    )

    def __init__(
        self,
        connection: Connection | str,
        *,
        board: Board = "generic",
        framing: ModbusFraming = "tcp",
        unit: int = 1,
        auxiliary_inputs: Mapping[str, int] | None = None,
        auxiliary_closed: bool = True,
        watchdog_s: float = 120.0,
    ) -> None:
        self._line = as_connection(connection, self.role)
        super().__init__(self._line)
        self._bus = Modbus(self._line, framing, unit)
        self._board = board
        self._description = f"Modbus {framing.upper()} unit {unit}"
        self._inputs = dict(auxiliary_inputs or {})
        self._auxiliary_closed = auxiliary_closed
        self._watchdog_s = watchdog_s

    @staticmethod
    def check_relay(relay: str, board: Board = "generic") -> None:
        """Raise ValueError unless `relay` can be an output of this board."""
        most = _WAVESHARE_ALL_RELAYS if board == "waveshare" else _MAX_RELAYS
        if not re.fullmatch("[1-9][0-9]{0,2}", relay) or int(relay) > most:
            raise ValueError(f"{relay!r} is not a relay's number. Count them from 1 to {most}")

    def _connect(self) -> str:
        self._bus.open()
        if self._board == "wago-750":
            return self._connect_wago()
        # Boards have no identity. Whether it is answered or refused, this ends any late replies.
        modes: tuple[int, ...] = ()
        with contextlib.suppress(RefusedError):
            modes = self._bus.read_registers(_WAVESHARE_MODES, 8)
        if self._board == "waveshare" and any(modes):
            relay = next(number for number, mode in enumerate(modes, 1) if mode)
            raise IdentityError(
                f"{self._line.name}: relay {relay} is set to follow an input. Set its mode to 0."
            )
        return f"{self._board} board, {self._description}"

    def _connect_wago(self) -> str:
        try:
            (outputs,) = self._bus.read_registers(_WAGO_OUTPUT_BITS)
        except RefusedError:
            raise IdentityError(
                f"{self._line.name}: expected a WAGO 750 coupler. Check the address and the board."
            ) from None
        wanted = {_WAGO_WATCHDOG_TIME: round(10 * self._watchdog_s), _WAGO_SIMPLE_WATCHDOG: 1}

        def is_armed() -> bool:
            return all(self._bus.read_registers(at) == (value,) for at, value in wanted.items())

        if not is_armed():
            # Its time is locked while it runs.
            for address, value in {_WAGO_WATCHDOG_STOP: 0xAA55, **wanted}.items():
                self._bus.write_registers(address, value)
            if not is_armed():
                raise ReadBackError(f"{self._line.name}: the watchdog cannot be armed.")
        return f"WAGO 750, {outputs} outputs, watchdog {self._watchdog_s:g} s, {self._description}"

    def close_relays(self, relays: Collection[str]) -> None:
        self._switch(relays, is_on=True)

    def open_relays(self, relays: Collection[str]) -> None:
        self._switch(relays, is_on=False)

    def closed_relays(self, relays: Collection[str]) -> set[str]:
        offset = _WAGO_READ_BACK if self._board == "wago-750" else 0
        states = _states(self._coils(relays), lambda count: self._bus.read_coils(offset, count))
        return {relay for relay, is_on in states.items() if is_on}

    def contact_states(self, relays: Collection[str]) -> dict[str, bool]:
        inputs = {relay: self._inputs[relay] - 1 for relay in relays if relay in self._inputs}
        states = _states(inputs, lambda count: self._bus.read_inputs(0, count))
        return {relay: state == self._auxiliary_closed for relay, state in states.items()}

    def _switch(self, relays: Collection[str], *, is_on: bool) -> None:
        # One at a time: a write of many would also set the coils between them.
        for coil in sorted(self._coils(relays).values()):
            self._bus.write_coil(coil, is_on)
        if wrong := self.closed_relays(relays) ^ set(relays if is_on else ()):
            raise ReadBackError(
                f"{self._line.name}: relay {', '.join(sorted(wrong, key=int))} did not follow. "
                "Check the board setting, and that no relay is set to follow an input."
            )

    def _coils(self, relays: Collection[str]) -> dict[str, int]:
        for relay in relays:
            self.check_relay(relay, self._board)
        return {relay: int(relay) - 1 for relay in relays}


def _states(places: Mapping[str, int], read: Callable[[int], list[bool]]) -> dict[str, bool]:
    """Always from bit 0, which is the only start that Waveshare's notes show."""
    bits = read(max(places.values()) + 1) if places else []
    return {relay: bits[place] for relay, place in places.items()}

"""Modbus TCP and RTU frames, over a connection that records them."""

import struct
from collections.abc import Callable
from typing import Literal

from pidlab_drivers._connection import Connection, Framing, Refusal

ModbusFraming = Literal["tcp", "rtu"]
_Read = Callable[[int], bytes]

_READ_COILS, _READ_INPUTS, _READ_REGISTERS = 1, 2, 3
_WRITE_COIL, _WRITE_REGISTER, _WRITE_REGISTERS = 5, 6, 16
_EXCEPTION = 0x80
_EXCEPTIONS = {1: "unknown function", 2: "no such address", 3: "bad value", 4: "device failure"}
_RTU_PAUSE_S = 0.03  # ESPEC found the standard's 3.5 characters too few


class Modbus:
    """A reply counts only if it fits the request; any other is late, and is passed over.

    RTU replies carry no number, so two of one length look alike. After each `open` a driver must
    therefore first ask something whose reply is unlike all its others.
    """

    def __init__(self, line: Connection, framing: ModbusFraming, unit: int) -> None:
        self._line = line
        self._is_rtu = framing == "rtu"
        self._unit = unit

    def open(self) -> None:
        self._line.open(Framing())

    def read_coils(self, address: int, count: int) -> list[bool]:
        return self._read_bits(_READ_COILS, address, count, "coils")

    def read_inputs(self, address: int, count: int) -> list[bool]:
        return self._read_bits(_READ_INPUTS, address, count, "inputs")

    def read_registers(self, address: int, count: int = 1) -> tuple[int, ...]:
        request = struct.pack(">BHH", _READ_REGISTERS, address, count)
        data = self._ask(request, bytes([2 * count]), f"reading register {address}")
        return struct.unpack(f">{count}H", data)

    def write_coil(self, address: int, is_on: bool) -> None:
        request = struct.pack(">BHH", _WRITE_COIL, address, 0xFF00 * is_on)
        self._ask(request, request[1:], f"writing coil {address}")

    def write_registers(self, address: int, *words: int) -> None:
        count = len(words)
        request = struct.pack(f">BHHB{count}H", _WRITE_REGISTERS, address, count, 2 * count, *words)
        if count == 1:
            request = struct.pack(">BHH", _WRITE_REGISTER, address, *words)
        self._ask(request, request[1:5], f"writing register {address}")

    def _read_bits(self, function: int, address: int, count: int, what: str) -> list[bool]:
        request = struct.pack(">BHH", function, address, count)
        data = self._ask(request, bytes([(count + 7) // 8]), f"reading {what} from {address}")
        bits = int.from_bytes(data, "little")
        return [bool(bits >> index & 1) for index in range(count)]

    def _ask(self, request: bytes, reply_start: bytes, purpose: str) -> bytes:
        """The rest of the reply that goes on from its function code with `reply_start`."""
        body = bytes([self._unit]) + request
        if self._is_rtu:
            self._line.clock.sleep(_RTU_PAUSE_S)
            frame = body + _crc(body)
        else:
            # Numbered by the time, so that any stretch of a transcript can be played.
            number = int(50 * self._line.clock.now_s() + 0.123) % 0x10000
            frame = struct.pack(">HHH", number, 0, len(body)) + body

        def take(read: _Read) -> bytes | None:
            reply = _rtu_body(read) if self._is_rtu else _tcp_body(read, frame[:2])
            if reply[:2] == bytes([self._unit, request[0] | _EXCEPTION]):
                raise Refusal(
                    f"exception {reply[2]}, {_EXCEPTIONS.get(reply[2], 'see the manual')}"
                )
            start = body[:2] + reply_start
            return reply.removeprefix(start) if reply.startswith(start) else None

        return self._line.transact(frame, purpose, take)


def _body_length(head: bytes) -> int:
    """From the unit, the function and the byte after them."""
    if head[1] in (_READ_COILS, _READ_INPUTS, _READ_REGISTERS):
        return 3 + head[2]
    if head[1] in (_WRITE_COIL, _WRITE_REGISTER, _WRITE_REGISTERS):
        return 6
    if head[1] & _EXCEPTION:
        return 3
    raise ValueError(head)


def _rtu_body(read: _Read) -> bytes:
    head = read(3)
    frame = head + read(_body_length(head) - 1)
    if _crc(frame[:-2]) != frame[-2:]:
        raise ValueError(frame)
    return frame[:-2]


def _tcp_body(read: _Read, number: bytes) -> bytes:
    """Nothing, for the reply to another request."""
    own_number, protocol, length = struct.unpack(">2sHH", read(6))
    if protocol or not 3 <= length <= 254 or _body_length(body := read(length)) != length:
        raise ValueError(length)
    return body if own_number == number else b""


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc.to_bytes(2, "little")

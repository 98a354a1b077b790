"""A Modbus server's framing, for TCP and for RTU."""

import struct
from abc import abstractmethod

from pidlab_sim._protocols.base import SimulatedInstrument

UNKNOWN_FUNCTION, NO_SUCH_ADDRESS, BAD_VALUE = 1, 2, 3


class ModbusError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class ModbusInstrument(SimulatedInstrument):
    command_end = b""
    reply_end = b""
    latency_s = 0.008

    @abstractmethod
    def register(self, address: int) -> int: ...

    @abstractmethod
    def write_registers(self, address: int, words: tuple[int, ...]) -> None: ...

    def bit(self, address: int, *, is_input: bool) -> bool:
        raise ModbusError(UNKNOWN_FUNCTION)

    def write_coil(self, address: int, value: int) -> None:
        raise ModbusError(UNKNOWN_FUNCTION)

    @property
    def is_rtu(self) -> bool:
        return self.settings.get("framing") == "rtu"

    def answer(self, command: str) -> str | None:
        """It takes frames, and no lines."""
        return None

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        frames: list[bytes] = []
        while len(data) >= 8:
            length = 6 + int.from_bytes(data[4:6])
            if self.is_rtu:
                length = 9 + data[6] if data[1] in (15, 16) else 8
            if length > 260:
                return frames, b""
            if len(data) < length:
                break
            if self.is_rtu and _crc16(data[:length]):
                return frames, b""  # silence on the line would end the bad frame
            frames.append(data[:length])
            data = data[length:]
        return frames, data

    def respond(self, line: bytes) -> bytes:
        body = line[:-2] if self.is_rtu else line[6:]
        if len(body) < 2 or (self.is_rtu and body[0] != self.settings.get("unit", 1)):
            return b""
        try:
            reply = body[:2] + self._carry_out(body[1], body[2:])
        except (ModbusError, struct.error) as error:
            code = error.code if isinstance(error, ModbusError) else BAD_VALUE
            reply = bytes([body[0], body[1] | 0x80, code])
        if self.is_rtu:
            return reply + struct.pack("<H", _crc16(reply))
        return line[:4] + struct.pack(">H", len(reply)) + reply

    def _carry_out(self, function: int, data: bytes) -> bytes:
        if function not in (1, 2, 3, 4, 5, 6, 15, 16):
            raise ModbusError(UNKNOWN_FUNCTION)
        address, number = struct.unpack(">HH", data[:4])
        if function <= 4:
            return self._read(function, range(address, address + number))
        if function == 5:
            self.write_coil(address, number)
        elif function == 6:
            self.write_registers(address, (number,))
        elif function == 15:
            bits = int.from_bytes(data[5:], "little")
            for index in range(number):
                self.write_coil(address + index, 0xFF00 if bits & 1 << index else 0)
        else:
            self.write_registers(address, struct.unpack(f">{number}H", data[5:]))
        return data[:4]

    def _read(self, function: int, addresses: range) -> bytes:
        if not 1 <= len(addresses) <= (2000 if function <= 2 else 125):
            raise ModbusError(BAD_VALUE)
        if function > 2:
            data = b"".join(struct.pack(">H", self.register(at)) for at in addresses)
        else:
            states = [self.bit(at, is_input=function == 2) for at in addresses]
            data = bytes(
                sum(state << n for n, state in enumerate(states[first : first + 8]))
                for first in range(0, len(states), 8)
            )
        return bytes([len(data)]) + data


def _crc16(data: bytes) -> int:
    """0 for a frame that ends in its own check."""
    remainder = 0xFFFF
    for bit in (byte >> n & 1 for byte in data for n in range(8)):
        remainder = (remainder >> 1) ^ (0xA001 * ((remainder ^ bit) & 1))
    return remainder

"""A Modbus relay board: a plain one, a Waveshare or a WAGO 750 coupler."""

from pidlab_sim._protocols.modbus import BAD_VALUE, NO_SUCH_ADDRESS, ModbusError, ModbusInstrument

_TIME, _STATE, _STOP, _SIMPLE = 0x1000, 0x1006, 0x1008, 0x100A
_READ_BACK = 512


class ModbusCoilsSimulator(ModbusInstrument):
    model = "modbus-coils"
    role = "matrix"

    def power_on(self) -> None:
        self._board = self.settings.get("board", "generic")
        used = [int(relay) for place in self.rig.positions.values() for relay in place.relays]
        self._count = max(32, *used)
        self._watched = {n - 1: r for r, n in self.settings.get("auxiliary_inputs", {}).items()}
        self.registers: dict[int, int] = {
            "generic": {},
            "waveshare": {**dict.fromkeys(range(0x1000, 0x1008), 0), 0x4000: 1, 0x8000: 200},
            "wago-750": {_TIME: 100, _STATE: 0, _STOP: 0, _SIMPLE: 0, 0x1024: self._count},
        }[self._board]
        self.wake()

    def wake(self) -> None:
        """The watchdog has run out."""
        super().wake()
        self.rig.drop(self.rig.commanded)

    def respond(self, line: bytes) -> bytes:
        reply = super().respond(line)
        is_armed = self._board == "wago-750" and self.registers[_SIMPLE]
        self.wake_at_s = self.rig.now_s + self.registers[_TIME] / 10 if is_armed else float("inf")
        return reply

    def register(self, address: int) -> int:
        if address not in self.registers:
            raise ModbusError(NO_SUCH_ADDRESS)
        return self.registers[address]

    def write_registers(self, address: int, words: tuple[int, ...]) -> None:
        for at, word in enumerate(words, address):
            self.register(at)
            if self._board != "wago-750":
                self.registers[at] = word
            elif at == _STOP and word in (0xAA55, 0x55AA):
                self.registers |= {_SIMPLE: 0, _STATE: 0}
            elif at == _SIMPLE:
                self.registers |= {_SIMPLE: word, _STATE: word}
            elif at == _TIME and word and not self.registers[_STATE]:
                self.registers[_TIME] = word
            else:
                raise ModbusError(BAD_VALUE)

    def bit(self, address: int, *, is_input: bool) -> bool:
        if self._board == "wago-750":
            is_input, address = address < _READ_BACK, address % _READ_BACK
        if is_input:
            is_closed = self._watched.get(address) in self.rig.contacts
            return address in self._watched and is_closed == self.settings.get(
                "auxiliary_closed", 1
            )
        return self._relay(address) in self.rig.commanded

    def write_coil(self, address: int, value: int) -> None:
        if value not in (0, 0xFF00):
            raise ModbusError(BAD_VALUE)
        is_waveshare = self._board == "waveshare"
        is_all = is_waveshare and address == 0xFF
        relays = [self._relay(at) for at in (range(self._count) if is_all else [address])]
        if is_waveshare and self.registers.get(0x1000 + address) == 1:
            return  # it follows its input: the write is echoed, and ignored
        self.rig.switch(close=relays if value else (), open_=() if value else relays)

    def _relay(self, address: int) -> str:
        if address >= self._count:
            raise ModbusError(NO_SUCH_ADDRESS)
        return str(address + 1)

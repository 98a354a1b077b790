"""Keysight 34980A with 34937A cards, or a 34970A or DAQ970A with 20-channel actuator cards."""

import collections
import re
from typing import NamedTuple

from pidlab_sim._protocols.scpi import Handler, ScpiError, ScpiInstrument


class _Mainframe(NamedTuple):
    maker: str
    card: str
    slot_step: int
    channels_per_card: int
    first_latching_channel: int


_MAINFRAMES = {
    "34980A": _Mainframe("Agilent Technologies", "34937A", 1000, 32, 29),
    "34970A": _Mainframe("HEWLETT-PACKARD", "34903A", 100, 20, 1),
    "34972A": _Mainframe("Agilent Technologies", "34903A", 100, 20, 1),
    "DAQ970A": _Mainframe("Keysight Technologies", "DAQM903A", 100, 20, 1),
}


class Keysight34980aSimulator(ScpiInstrument):
    model = "keysight-34980a"
    role = "matrix"
    latency_s = 0.004

    def power_on(self) -> None:
        name = self.settings.get("mainframe", "34980A")
        frame = self._frame = _MAINFRAMES[name]
        self.identity = f"{frame.maker},{name},SIMULATED,2.51-2.43-2.07-1.05"
        self.reply_end = b"\r\n" if name == "34970A" else b"\n"
        super().power_on()
        self._card_sizes: dict[int, int] = {}
        for position in self.rig.positions.values():
            for slot, channel in (divmod(int(relay), frame.slot_step) for relay in position.relays):
                size = self._card_sizes.get(slot, frame.channels_per_card)
                self._card_sizes[slot] = max(size, channel)
        self._cycles: collections.Counter[str] = collections.Counter()
        # Latching relays stay closed through a loss of mains; the others drop.
        self.rig.drop(
            [
                r
                for r in self.rig.commanded
                if int(r) % frame.slot_step < frame.first_latching_channel
            ]
        )

    def commands(self) -> dict[str, Handler]:
        only_34980a: dict[str, Handler] = {"ROUTe:OPEN:ALL": self._open_all}
        return (only_34980a if self._frame.slot_step == 1000 else {}) | {
            "ROUTe:CLOSe": self._close,
            "ROUTe:OPEN": lambda text: self.rig.switch(open_=self._channels(text)),
            "ROUTe:CLOSe?": lambda text: self._states(text, closed=True),
            "ROUTe:OPEN?": lambda text: self._states(text, closed=False),
            "DIAGnostic:RELay:CYCLes?": lambda text: ",".join(
                f"{self._cycles[relay]:+d}" for relay in self._channels(text)
            ),
            "SYSTem:CTYPe?": self._card_type,
        }

    def reset(self) -> None:
        self._open_all("")

    def _close(self, text: str) -> None:
        relays = self._channels(text)
        self._cycles.update(set(relays) - self.rig.commanded)
        self.rig.switch(close=relays)

    def _open_all(self, text: str) -> None:
        slot = "" if text.upper() == "ALL" else text
        self.rig.switch(open_=[relay for relay in self.rig.commanded if relay.startswith(slot)])

    def _states(self, text: str, *, closed: bool) -> str:
        return ",".join(
            "1" if (relay in self.rig.commanded) == closed else "0"
            for relay in self._channels(text)
        )

    def _card_type(self, text: str) -> str:
        if not re.fullmatch("[1-8]" if self._frame.slot_step == 1000 else "[1-3]00", text):
            raise ScpiError(111, "Channel list: slot number out of range")
        card = f"{self._frame.card},SIMULATED,1.00" if int(text[0]) in self._card_sizes else "0,0,0"
        return f"{self._frame.maker},{card}"

    def _channels(self, text: str) -> list[str]:
        """One bad channel cancels the whole command, but bad ones inside a range are skipped."""
        listed = text.replace(" ", "")
        if not re.fullmatch(r"\(@[0-9]{3,4}(:[0-9]{3,4})?(,[0-9]{3,4}(:[0-9]{3,4})?)*\)", listed):
            raise ScpiError(-102, "Syntax error")
        channels = []
        for item in listed[2:-1].split(","):
            ends = [int(end) for end in item.split(":")]
            for end in ends:
                if end // self._frame.slot_step not in self._card_sizes:
                    raise ScpiError(111, "Channel list: slot number out of range")
                if not self._exists(end):
                    raise ScpiError(112, "Channel list: channel number out of range")
            channels += [str(n) for n in range(ends[0], ends[-1] + 1) if self._exists(n)]
        return channels

    def _exists(self, number: int) -> bool:
        slot, channel = divmod(number, self._frame.slot_step)
        return 1 <= channel <= self._card_sizes.get(slot, 0)

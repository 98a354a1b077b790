"""What every simulated instrument is."""

import math
import random
from abc import ABC, abstractmethod
from typing import ClassVar

from pidlab_sim._physics.rig import PhysicalRig


class SimulatedInstrument(ABC):
    """`settings` are the keys of its table in the rig file, as far as they were given."""

    model: ClassVar[str]
    role: ClassVar[str]
    command_end: ClassVar[bytes]
    reply_end: bytes
    latency_s: ClassVar[float]
    shares_output: ClassVar[bool] = False

    def __init__(self, rig: PhysicalRig, rng: random.Random) -> None:
        self.rig = rig
        self.rng = rng
        self.settings = rig.wiring.instruments.get(self.role, {})
        self.wake_at_s = math.inf
        self.power_on()

    @abstractmethod
    def power_on(self) -> None:
        """Take the state that follows a loss of power."""

    @abstractmethod
    def answer(self, command: str) -> str | None:
        """The reply to one line, without its terminator; None for silence."""

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        """The whole commands in what has come, and the rest."""
        *lines, rest = data.split(self.command_end)
        return lines, rest

    def wake(self) -> None:
        """Called at `wake_at_s`, for what the instrument does by itself."""
        self.wake_at_s = math.inf

    def respond(self, line: bytes) -> bytes:
        reply = self.answer(line.decode("latin-1").strip())
        return b"" if reply is None else reply.encode("latin-1", "replace") + self.reply_end

    def unprompted(self) -> bytes:
        """What the instrument has said by itself since it was last asked."""
        return b""


class SimulatedSource(SimulatedInstrument):
    """A source of bias."""

    role = "hv"

    @abstractmethod
    def judge(self) -> None:
        """React to the load, as by tripping."""

    @abstractmethod
    def trip(self) -> None:
        """As at an arc."""

    @abstractmethod
    def stop(self) -> None:
        """As when someone switches the output off at the panel."""

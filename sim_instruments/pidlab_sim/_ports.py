"""The cable between a simulated instrument and its clients, and what can go wrong on it."""

import collections
import random

from pidlab_sim._protocols.base import SimulatedInstrument

_MAX_PENDING_BYTES = 65_536


class Port:
    """An instrument's connector, with the faults that are set on it."""

    def __init__(self, instrument: SimulatedInstrument, rng: random.Random) -> None:
        self.instrument = instrument
        self.is_unplugged = False
        self.is_deaf = False
        self.is_mute = False
        self.drops = 0  # a client that connected before the latest drop is cut off
        self.next_reply_delay_s = 0.0
        self.next_reply_damage: str | None = None
        self._rng = rng

    def reply_to(self, line: bytes) -> tuple[float, bytes]:
        """The answer to one command, and how late a fault makes it."""
        if self.is_deaf:
            return 0.0, b""
        reply = self.instrument.respond(line)
        if self.is_mute or not reply:
            return 0.0, b""
        delay_s, self.next_reply_delay_s = self.next_reply_delay_s, 0.0
        damage, self.next_reply_damage = self.next_reply_damage, None
        end = self.instrument.reply_end
        if damage == "garbage":
            reply = bytes(self._rng.randrange(128, 256) for _ in range(12)) + end
        elif damage == "half_reply":
            reply = reply[: max(1, (len(reply) - len(end)) // 2)]
        return delay_s, reply

    def unprompted(self) -> bytes:
        said = self.instrument.unprompted()
        return b"" if self.is_deaf or self.is_mute else said


class Channel:
    """One client's half-sent command and undelivered replies."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.drops_seen = port.drops
        self.outbox: collections.deque[tuple[float, bytes]] = collections.deque()
        self._partial = b""

    @property
    def is_cut(self) -> bool:
        return self.port.is_unplugged or self.drops_seen != self.port.drops

    def feed(self, data: bytes) -> list[tuple[float, bytes]]:
        """Take bytes from the client; return the replies and their delays."""
        lines, partial = self.port.instrument.split(self._partial + data)
        self._partial = partial[-_MAX_PENDING_BYTES:]
        return [self.port.reply_to(line) for line in lines]

    def queue(self, due_s: float, data: bytes) -> None:
        if data:
            self.outbox.append((max(due_s, self.outbox[-1][0]) if self.outbox else due_s, data))

    def take_due(self, now_s: float) -> bytes:
        data = b""
        while self.outbox and self.outbox[0][0] <= now_s:
            data += self.outbox.popleft()[1]
        return data

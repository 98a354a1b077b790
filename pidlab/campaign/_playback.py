"""Links, a clock and inputs that come from a recording."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from pidlab.campaign._clock import VirtualClock
from pidlab.campaign._tape import Input, Moment
from pidlab.store._journal import exchange_checksum
from pidlab.store._reader import as_exchange
from pidlab_drivers import Exchange
from pidlab_drivers._connection import LINK_FAILED


class RecordingEnds(BaseException):
    """Here the recorded controller died. Like a kill, nothing may catch it or go on after it."""


class Diverged(BaseException):
    def __init__(self, exchange: int, reason: str) -> None:
        super().__init__(reason)
        self.exchange = exchange


class Recording:
    """The exchanges in order, each checked as it is taken."""

    def __init__(self, rows: Iterator[Any]) -> None:
        self.taken = 0
        self._rows = rows

    def take(self) -> Exchange:
        row = next(self._rows, None)
        if row is None or row.id != self.taken + 1:
            raise Diverged(self.taken + 1, "it is missing from the recording")
        self.taken += 1
        exchange = as_exchange(row)
        if row.checksum != exchange_checksum(exchange):
            raise Diverged(self.taken, "its bytes have been changed since they were recorded")
        return exchange


class RunPlayback(VirtualClock):
    """One controller's stay. It is also its clock, which `speed` ties to real time."""

    def __init__(
        self,
        recording: Recording,
        start_s: float,
        inputs: Sequence[tuple[Moment, Input]],
        last_exchange: int,
        last_commit: int,
        speed: float | None,
    ) -> None:
        super().__init__(start_s)
        self._recording = recording
        self._inputs = deque(inputs)
        self._last_exchange = last_exchange
        self._last_commit = last_commit
        self._speed = speed
        self._began = (start_s, time.monotonic())
        self._over: BaseException | None = None

    def inputs_at(self, moment: Moment) -> list[Input]:
        found = []
        while self._inputs and self._inputs[0][0] == moment:
            found.append(self._inputs.popleft()[1])
        return found

    def admit_commit(self, number: int) -> None:
        if number > self._last_commit:
            self._over = self._over or RecordingEnds()
        if self._over is not None:
            raise self._over

    def sleep(self, duration_s: float) -> None:
        self.move_to(self._now_s + duration_s)

    def nap_towards(self, due_s: float) -> None:
        if self._inputs and self._now_s < self._inputs[0][0].time_s < due_s:
            due_s = self._inputs[0][0].time_s
        self.move_to(due_s)

    def move_to(self, time_s: float) -> None:
        self._now_s = time_s
        if self._speed is not None:
            recorded_s, real_s = self._began
            time.sleep(max(0.0, real_s + (time_s - recorded_s) / self._speed - time.monotonic()))

    def answer(self, instrument: str, sent: bytes) -> Exchange:
        """The recorded exchange, if this is what was sent then."""
        try:
            if self._over is not None:
                raise self._over
            if self._recording.taken >= self._last_exchange:
                raise RecordingEnds
            exchange = self._recording.take()
            if (exchange.instrument, exchange.sent) != (instrument, sent):
                raise Diverged(
                    self._recording.taken,
                    f"the replay sent {instrument} {sent!r}, "
                    f"where the recording has {exchange.instrument} {exchange.sent!r}",
                )
            if exchange.time_s != self._now_s:
                late_s = self._now_s - exchange.time_s
                raise Diverged(
                    self._recording.taken, f"the replay sent it {late_s:+.6f} s off its time"
                )
        except (RecordingEnds, Diverged) as over:
            self._over = over
            raise
        return exchange


class ReplayLink:
    def __init__(self, playback: RunPlayback, instrument: str) -> None:
        self._playback = playback
        self._instrument = instrument
        self._unread = b""
        self._exchange: Exchange | None = None

    def open(self) -> None:
        self.write(b"")

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        self._exchange = self._playback.answer(self._instrument, data)
        self._unread = self._exchange.received
        if not self._unread:
            self._finish(may_fail=True)

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        line, found, self._unread = self._unread.partition(terminator)
        if not self._unread:
            self._finish(may_fail=not line + found)
        return line + found

    def read(self, count: int, timeout_s: float) -> bytes:
        data, self._unread = self._unread[:count], self._unread[count:]
        if not self._unread:
            self._finish(may_fail=not data)
        return data

    def _finish(self, *, may_fail: bool) -> None:
        assert self._exchange is not None
        self._playback.move_to(self._exchange.ended_s)
        if may_fail and (self._exchange.error or "").startswith(LINK_FAILED):
            raise OSError((self._exchange.error or "").removeprefix(LINK_FAILED))

"""Commands and replies over a link: bounded, recorded, and never out of step."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeVar

from pidlab_drivers._errors import (
    IdentityError,
    InstrumentError,
    LinkError,
    LinkTimeoutError,
    ReadBackError,
    RefusedError,
    ReplyError,
)
from pidlab_drivers._links import Link, link_to

T = TypeVar("T")
_LONGEST_FIRST_LINE = 4096
_POLL_S = 0.1
MASK = "********"
LINK_FAILED = "link: "  # begins the error of an exchange whose link broke


class Clock(Protocol):
    def now_s(self) -> float:
        """Seconds on a clock that never steps."""

    def sleep(self, duration_s: float) -> None: ...


class SystemClock:
    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)


class Exchange(NamedTuple):
    """One command and all that came back. Opening the link is an exchange of no bytes."""

    time_s: float
    instrument: str
    sent: bytes
    received: bytes
    error: str | None
    ended_s: float
    is_connecting: bool


@dataclass(frozen=True)
class Framing:
    """With no `reply_end`, the first reply shows whether lines end in CR or in LF."""

    command_end: bytes = b""
    reply_end: bytes = b""


class Refusal(Exception):  # noqa: N818 - a reply, which the connection turns into an error
    """Raised by a reply parser on a well-formed refusal."""


class Connection:
    """A named link with a time limit and a recorder.

    Any failure but a clean refusal closes it, because a reply may still be on its way. Nothing
    more can be asked until the driver's `connect` has found its place in the stream again.
    """

    def __init__(
        self,
        link: Link,
        name: str,
        *,
        timeout_s: float = 2.0,
        clock: Clock | None = None,
        record: Callable[[Exchange], None] | None = None,
    ) -> None:
        self.name = name
        self.timeout_s = timeout_s
        self.clock = clock or SystemClock()
        self.is_connecting = False
        self._link = link
        self._record = record
        self._lock = threading.RLock()
        self._framing: Framing | None = None
        self._secret = b""

    @property
    def is_open(self) -> bool:
        return self._framing is not None

    def close(self) -> None:
        with self._lock:
            self._framing = None
            with contextlib.suppress(OSError):
                self._link.close()

    def open(self, framing: Framing, *, secret: str = "") -> None:
        """Open afresh. `secret` is masked in every record and message."""
        with self._lock:
            self.close()
            self._secret = secret.encode("ascii")
            started_s = self.clock.now_s()
            try:
                self._link.open()
            except OSError as error:
                self.close()
                self._note(started_s, b"", b"", f"{LINK_FAILED}{error}")
                raise LinkError(
                    f"{self.name}: cannot open the link ({error}). Check the address and the cable."
                ) from error
            self._note(started_s, b"", b"", None)
            self._framing = framing

    def send(self, command: str) -> None:
        """Send a command that has no reply."""
        self._exchange(self._framed(command), command, None)

    def ask(self, command: str, parse: Callable[[str], T]) -> T:
        """Send a command and parse its one line of reply; `parse` raises ValueError or Refusal."""
        return self.gather(command, lambda line: (parse(line),))[0]

    def gather(self, command: str, take: Callable[[str], T | None], *, extra_s: float = 0.0) -> T:
        """Send a command, then hand lines to `take` until it returns the result."""

        def take_line(received: bytearray) -> T | None:
            return take(self._read_line(received).decode("latin-1").strip())

        result = self._exchange(self._framed(command), command, take_line, extra_s)
        assert result is not None
        return result

    def transact(
        self, frame: bytes, purpose: str, take: Callable[[Callable[[int], bytes]], T | None]
    ) -> T:
        """Send a binary frame. `take` is given a reader of so many bytes, until it has a result."""

        def read(received: bytearray, count: int) -> bytes:
            received += (data := self._link.read(count, self.timeout_s))
            if len(data) < count:
                raise TimeoutError
            return data

        result = self._exchange(frame, purpose, lambda got: take(functools.partial(read, got)))
        assert result is not None
        return result

    def identify(self, command: str, is_expected: Callable[[str], bool], expected: str) -> str:
        """Ask who is there, passing over late replies to earlier commands."""
        others: list[str] = []

        def take(line: str) -> str | None:
            if is_expected(line):
                return line
            others.append(line)
            return None

        try:
            return self.gather(command, take)
        except LinkTimeoutError as error:
            if not any(others):
                raise
            raise IdentityError(
                f"{self.name}: expected {expected}, but {command} got {others[-1][:80]!r}. "
                "Check the address and the baud rate."
            ) from error

    def send_unheard(self, framing: Framing, command: str) -> None:
        """A last resort for switching off: a unit whose replies are lost may still be listening."""
        with contextlib.suppress(InstrumentError):
            self.open(framing)
            self.send(command)
        self.close()

    def wait_until(self, is_done: Callable[[], bool], patience_s: float, otherwise: str) -> None:
        """Ask again and again; `otherwise` says what is wrong if the time runs out."""
        deadline_s = self.clock.now_s() + patience_s
        while not is_done():
            if self.clock.now_s() > deadline_s:
                raise ReadBackError(f"{self.name}: {otherwise} after {patience_s:g} s.")
            self.clock.sleep(_POLL_S)

    def _framed(self, command: str) -> bytes:
        return command.encode("latin-1") + (self._framing.command_end if self._framing else b"")

    def _exchange(
        self,
        sent: bytes,
        command: str,
        take: Callable[[bytearray], T | None] | None,
        extra_s: float = 0.0,
    ) -> T | None:
        with self._lock:
            if self._framing is None:
                raise LinkError(f"{self.name}: not connected. Call connect() first.")
            received = bytearray()
            started_s = self.clock.now_s()
            result = None
            try:
                self._link.write(sent)
                while take is not None and (result := take(received)) is None:
                    if self.clock.now_s() > started_s + extra_s + self.timeout_s:
                        raise TimeoutError
            except Refusal as refusal:
                self._note(started_s, sent, received, "refused")
                raise RefusedError(
                    f"{self.name}: {self._shown(command)} was refused: {refusal}"
                ) from None
            except BaseException as cause:
                self.close()
                failure = self._explain(cause, command, received)
                if failure is None:
                    self._note(started_s, sent, received, "interrupted")
                    raise
                self._note(started_s, sent, received, failure[0])
                raise failure[1] from cause
            self._note(started_s, sent, received, None)
            return result

    def _read_line(self, received: bytearray) -> bytes:
        assert self._framing is not None
        if not (end := self._framing.reply_end):
            return self._read_first_line(self._framing, received)
        received += (data := self._link.read_until(end, self.timeout_s))
        if not data.endswith(end):
            raise TimeoutError
        return data

    def _read_first_line(self, framing: Framing, received: bytearray) -> bytes:
        """Where CR and LF both come, the second is stripped off the start of the next line."""
        line = b""
        while len(line) < _LONGEST_FIRST_LINE and (byte := self._link.read(1, self.timeout_s)):
            received += byte
            if byte in b"\r\n" and line.strip():
                self._framing = replace(framing, reply_end=byte)
                return line
            line += byte
        raise TimeoutError

    def _explain(
        self, cause: BaseException, command: str, received: bytearray
    ) -> tuple[str, InstrumentError] | None:
        """The note for the record, and the error for the caller."""
        shown = self._shown(command)
        tail = self._masked(received)[-80:]
        if isinstance(cause, TimeoutError):
            got = f"only {tail!r}" if tail else "no reply"
            return "timeout", LinkTimeoutError(
                f"{self.name}: {shown} got {got} in {self.timeout_s:g} s. "
                "Check the power, the cable and the address."
            )
        if isinstance(cause, OSError):
            return f"{LINK_FAILED}{cause}", LinkError(
                f"{self.name}: the link failed at {shown} ({cause}). Check the power and the cable."
            )
        if isinstance(cause, ValueError):
            return "malformed", ReplyError(
                f"{self.name}: {shown} got the malformed reply {tail!r}."
            )
        return None

    def _shown(self, command: str) -> str:
        return self._masked(command.encode("latin-1"))[:60].decode("latin-1")

    def _masked(self, data: bytes | bytearray) -> bytes:
        return bytes(data).replace(self._secret, MASK.encode()) if self._secret else bytes(data)

    def _note(
        self, time_s: float, sent: bytes, received: bytes | bytearray, error: str | None
    ) -> None:
        if self._record is not None:
            self._record(
                Exchange(
                    time_s,
                    self.name,
                    self._masked(sent),
                    self._masked(received),
                    error,
                    self.clock.now_s(),
                    self.is_connecting,
                )
            )


@contextlib.contextmanager
def connecting(*connections: Connection) -> Iterator[None]:
    """Marks the exchanges that a transcript must begin with if a driver is to play it."""
    for connection in connections:
        connection.is_connecting = True
    try:
        yield
    finally:
        for connection in connections:
            connection.is_connecting = False


def as_connection(
    target: Connection | str, name: str, *, baud: int = 9600, xon_xoff: bool = False
) -> Connection:
    """Let a driver take a bare address."""
    if isinstance(target, Connection):
        return target
    return Connection(link_to(target, baud=baud, xon_xoff=xon_xoff), name)

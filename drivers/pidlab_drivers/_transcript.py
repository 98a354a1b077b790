"""Wire traffic as text that a person can read and a test can play."""

import collections
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from pidlab_drivers._connection import LINK_FAILED, Connection, Exchange

_LINE = re.compile(r"(?:(?P<name>[a-z]+) +)?(?P<mark>[><!]) ?(?P<text>.*)")
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_CUT_SHORT = "…"
_OPEN_FAILED = "cannot open: "


def transcript_lines(exchanges: Iterable[Exchange]) -> Iterator[str]:
    """`@` gives the time, `>` a command, `<` a line of reply and `!` what went wrong.

    Line ends are left out, and a reply that came without its own ends in `…`. Binary frames are
    in hexadecimal, between square brackets.
    """
    for exchange in exchanges:
        name, error = exchange.instrument, exchange.error
        if not exchange.sent:
            if error:
                reason = _escaped(error.removeprefix(LINK_FAILED).encode())
                yield f"{name} ! {_OPEN_FAILED}{reason}"
            continue
        yield f"@ {datetime.fromtimestamp(exchange.time_s, UTC):%Y-%m-%d %H:%M:%S.%f}"
        yield from (f"{name} {line}" for line in _traffic(exchange.sent, exchange.received))
        if error:
            yield f"{name} ! {_escaped(error.encode())}"


def _traffic(sent: bytes, received: bytes) -> Iterator[str]:
    if _BINARY.search(sent):
        frames = ((">", sent), ("<", received))
        yield from (f"{mark} [{frame.hex(' ').upper()}]" for mark, frame in frames if frame)
        return
    yield f"> {_escaped(sent.strip())}"
    *lines, rest = re.split(rb"\r\n|\r|\n", received.lstrip(b"\r\n"))
    yield from (f"< {_escaped(line)}" for line in lines)
    if rest:
        yield f"< {_escaped(rest)}{_CUT_SHORT}"


def _escaped(data: bytes) -> str:
    text = data.decode("latin-1").encode("unicode_escape").decode("ascii")
    return text.replace("[", r"\x5b", text.startswith("["))


def _unescaped(text: str) -> bytes:
    if text.startswith("["):
        return bytes.fromhex(text.strip("[]"))
    return text.encode("latin-1").decode("unicode_escape").encode("latin-1")


class Transcript:
    """Plays a transcript to drivers, in virtual time. A command that differs fails an assertion.

    The instrument's name may be left off its lines, and `#` begins a remark.
    """

    def __init__(self, text: str) -> None:
        self.exchanges: list[Exchange] = []
        self._lines: collections.deque[tuple[str, str, str]] = collections.deque()
        self._now_s = 0.0
        self._replies: collections.deque[str] = collections.deque()
        for number, line in enumerate(map(str.strip, text.split("\n")), 1):
            if match := _LINE.fullmatch(line):
                self._lines.append((match["name"] or "", match["mark"], match["text"]))
            elif line.startswith("@"):
                self._lines.append(("", "@", line[1:].strip()))
            elif line and not line.startswith("#"):
                raise ValueError(f"line {number} of the transcript is none of @, >, <, ! or #")

    @property
    def is_played(self) -> bool:
        return not self._lines

    def connection(self, name: str = "unit") -> Connection:
        return Connection(_ScriptedLink(self, name), name, clock=self, record=self.exchanges.append)

    def now_s(self) -> float:
        """Between exchanges, that of the coming one."""
        if not self._replies and self._lines and self._lines[0][1] == "@":
            return datetime.fromisoformat(self._lines[0][2]).replace(tzinfo=UTC).timestamp()
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        self._now_s += duration_s

    def _take(self, name: str, mark: str, start: str = "") -> str | None:
        whose, own_mark, text = self._lines[0] if self._lines else ("", "", "")
        if whose in (name, "") and own_mark == mark and text.startswith(start):
            return self._lines.popleft()[2].removeprefix(start)
        return None

    def _expect(self, name: str, command: bytes) -> None:
        self._replies.clear()
        self._now_s = self.now_s()
        self._take(name, "@")
        coming = " ".join(self._lines[0]).strip() if self._lines else "its end"
        expected = self._take(name, ">")
        if expected is None or _unescaped(expected) not in (command, command.strip()):
            raise AssertionError(f"{name} sent {command!r}, but the transcript has: {coming}")


class _ScriptedLink:
    def __init__(self, script: Transcript, name: str) -> None:
        self._script = script
        self._name = name
        self._replies = script._replies
        self._failure: str | None = None
        self._unread = b""

    def open(self) -> None:
        self._replies.clear()
        if (reason := self._script._take(self._name, "!", _OPEN_FAILED)) is not None:
            raise OSError(reason)

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        self._script._expect(self._name, data)
        self._unread = b""
        while (reply := self._script._take(self._name, "<")) is not None:
            self._replies.append(reply)
        self._failure = self._script._take(self._name, "!", LINK_FAILED)
        for note in ("timeout", "malformed", "refused", "interrupted"):
            self._script._take(self._name, "!", note)
        if self._failure is not None and not self._replies:
            raise OSError(self._failure)

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        if not self._replies and self._failure is not None:
            raise OSError(self._failure)
        reply = self._replies.popleft() if self._replies else _CUT_SHORT
        if not reply.endswith(_CUT_SHORT):
            return _unescaped(reply) + terminator
        self._script.sleep(timeout_s)
        return _unescaped(reply.removesuffix(_CUT_SHORT))

    def read(self, count: int, timeout_s: float) -> bytes:
        while len(self._unread) < count:
            is_frame = bool(self._replies) and self._replies[0].startswith("[")
            if not (more := self.read_until(b"" if is_frame else b"\n", timeout_s)):
                break
            self._unread += more
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

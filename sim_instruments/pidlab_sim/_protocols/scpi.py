"""SCPI headers in long and short form, chained commands, and the error queue."""

import functools
import math
import re
from abc import abstractmethod
from collections.abc import Callable

from pidlab_sim._protocols.base import SimulatedInstrument

Handler = Callable[[str], str | None]
_QUEUE_DEPTH = 20


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        self.code = code
        self.text = text


class ScpiInstrument(SimulatedInstrument):
    command_end = b"\n"
    reply_end = b"\n"
    identity: str

    def power_on(self) -> None:
        self._errors: list[ScpiError] = []
        self._event_status = 0
        self._handlers: dict[str, Handler] = {
            "*IDN?": lambda _: self.identity,
            "*OPC?": lambda _: "1",
            "*RST": lambda _: self.reset(),
            "*CLS": self._clear_status,
            "*ESR?": self._read_event_status,
            "SYSTem:ERRor[:NEXT]?": self._next_error,
            **self.commands(),
        }
        self._known_headers: dict[str, Handler] = {}

    @abstractmethod
    def commands(self) -> dict[str, Handler]:
        """Handlers by header, written as in the manual: `[SENSe:]VOLTage[:DC]:NPLC?`."""

    @abstractmethod
    def reset(self) -> None: ...

    def answer(self, command: str) -> str | None:
        replies = []
        path = ""
        for part in filter(None, map(str.strip, command.split(";"))):
            header, _, argument = part.partition(" ")
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            try:
                reply = self._handler(header.upper())(argument.strip())
            except ScpiError as error:
                self._event_status |= 32 if -200 < error.code <= -100 else 16
                if len(self._errors) < _QUEUE_DEPTH:
                    self._errors.append(error)
                break
            if reply is not None:
                replies.append(reply)
        return ";".join(replies) if replies else None

    def _handler(self, header: str) -> Handler:
        if header not in self._known_headers:
            for form, handler in self._handlers.items():
                if header_pattern(form).fullmatch(header):
                    self._known_headers[header] = handler
                    break
            else:
                raise ScpiError(-113, "Undefined header")
        return self._known_headers[header]

    def _clear_status(self, _: str) -> None:
        self._errors.clear()
        self._event_status = 0

    def _read_event_status(self, _: str) -> str:
        status, self._event_status = self._event_status, 0
        return f"{status:+d}"

    def _next_error(self, _: str) -> str:
        error = self._errors.pop(0) if self._errors else ScpiError(0, "No error")
        return f'{error.code:+d},"{error.text}"'


def number_in(text: str, low: float, high: float) -> float:
    try:
        value = float(text)
    except ValueError:
        raise ScpiError(-104, "Data type error") from None
    if math.isnan(value) or not low <= value <= high:
        raise ScpiError(-222, "Data out of range")
    return value


def word_in(text: str, *forms: str) -> str:
    """The short form of whichever of `forms`, written as in the manual, the text is."""
    for form in forms:
        if header_pattern(form).fullmatch(text.strip("\"' ").upper()):
            return re.sub(r"\[.*\]|[a-z]", "", form)
    raise ScpiError(-224, "Illegal parameter value")


def is_on(text: str) -> bool:
    return word_in(text, "ON", "OFF", "1", "0") in ("ON", "1")


@functools.cache
def header_pattern(form: str) -> re.Pattern[str]:
    pattern = form.replace("*", r"\*").replace("?", r"\?").replace("[", "(").replace("]", ")?")
    return re.compile(re.sub("[a-z]+", lambda tail: f"({tail[0].upper()})?", pattern))

"""The link to a real person."""

from collections.abc import Callable


class OperatorDesk:
    """Answers "waiting" to a task until it is confirmed. `ask`, if given, gets that at once."""

    def __init__(self, ask: Callable[[str], bool] | None = None) -> None:
        self._ask = ask
        self._task: bytes | None = None
        self._is_done = False
        self._reply = b""

    def confirm(self) -> None:
        """It counts only for a task that has already been set."""
        self._is_done = self._task is not None

    def open(self) -> None:
        self._reply = b""

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        if data != self._task:
            self._task, self._is_done = data, False
        if self._ask is not None:
            self._is_done = self._ask(data.decode("unicode_escape").strip())
        self._reply = b"done\n" if self._is_done else b"waiting\n"
        if self._is_done:
            self._task, self._is_done = None, False

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        return self.read(len(self._reply), timeout_s)

    def read(self, count: int, timeout_s: float) -> bytes:
        data, self._reply = self._reply[:count], self._reply[count:]
        return data

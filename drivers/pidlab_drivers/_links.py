"""Links carry bytes and know nothing of what they mean."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Protocol, TypeVar, cast

if TYPE_CHECKING:
    import serial
    from pyvisa.resources import MessageBasedResource

_Handle = TypeVar("_Handle")

_OPEN_TIMEOUT_S = 2.0
_WRITE_TIMEOUT_S = 2.0
_READ_SLICE_S = 0.05
_MAX_REPLY_BYTES = 65_536


class Link(Protocol):
    """A byte stream to one instrument. Failures are raised as `OSError`."""

    def open(self) -> None:
        """Open the stream, with no input left over from earlier."""

    def close(self) -> None:
        """Release the stream. Harmless when it is not open."""

    def write(self, data: bytes) -> None: ...

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        """Read through `terminator`; on a time-out, return what came without it."""

    def read(self, count: int, timeout_s: float) -> bytes:
        """Read `count` bytes; on a time-out, return fewer."""


class SerialLink:
    """A serial port (`COM3`, `/dev/ttyUSB0`) or `socket://host:port`, through pyserial."""

    def __init__(
        self, address: str, *, baud: int = 9600, stop_bits: int = 1, xon_xoff: bool = False
    ) -> None:
        self._address = address
        self._baud = baud
        self._stop_bits = stop_bits
        self._xon_xoff = xon_xoff
        self._port: serial.Serial | None = None

    def open(self) -> None:
        import serial

        with _as_os_error():
            self._port = serial.serial_for_url(
                self._address,
                baudrate=self._baud,
                stopbits=self._stop_bits,
                xonxoff=self._xon_xoff,
                timeout=_READ_SLICE_S,
                write_timeout=_WRITE_TIMEOUT_S,
            )
            self._port.reset_input_buffer()

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with _as_os_error():
                port.close()

    def write(self, data: bytes) -> None:
        with _as_os_error():
            _opened(self._port).write(data)

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        return self._read(lambda data: data.endswith(terminator), timeout_s)

    def read(self, count: int, timeout_s: float) -> bytes:
        return self._read(lambda data: len(data) >= count, timeout_s)

    def _read(self, is_whole: Callable[[bytearray], bool], timeout_s: float) -> bytes:
        port = _opened(self._port)
        deadline_s = time.monotonic() + timeout_s
        data = bytearray()
        with _as_os_error():
            while not is_whole(data) and len(data) < _MAX_REPLY_BYTES:
                data += port.read(1)
                if time.monotonic() > deadline_s:
                    break
        return bytes(data)


class VisaLink:
    """A VISA resource (`TCPIP0::host::5025::SOCKET`, `GPIB0::9::INSTR`), through pyvisa."""

    def __init__(
        self,
        address: str,
        *,
        library: str = "@py",
        baud: int = 9600,
        stop_bits: int = 1,
        xon_xoff: bool = False,
    ) -> None:
        self._address = address
        self._library = library
        self._baud = baud
        self._stop_bits = stop_bits
        self._xon_xoff = xon_xoff
        self._resource: MessageBasedResource | None = None

    def open(self) -> None:
        import pyvisa
        from pyvisa.constants import ControlFlow, StopBits

        # Never clear(): it sends *CLS on some libraries, and spins for ever on a closed socket.
        with _as_os_error():
            resource = pyvisa.ResourceManager(self._library).open_resource(
                self._address, open_timeout=int(_OPEN_TIMEOUT_S * 1000)
            )
            self._resource = cast("MessageBasedResource", resource)
            if isinstance(resource, pyvisa.resources.SerialInstrument):
                resource.baud_rate = self._baud
                resource.stop_bits = StopBits.two if self._stop_bits == 2 else StopBits.one
                resource.flow_control = ControlFlow.xon_xoff if self._xon_xoff else ControlFlow.none

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with _as_os_error():
                resource.close()

    def write(self, data: bytes) -> None:
        with _as_os_error():
            _opened(self._resource).write_raw(data)

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        return self._read(_MAX_REPLY_BYTES, terminator[-1:].decode("ascii"), timeout_s)

    def read(self, count: int, timeout_s: float) -> bytes:
        return self._read(count, "", timeout_s)

    def _read(self, count: int, last: str, timeout_s: float) -> bytes:
        import pyvisa

        resource = _opened(self._resource)
        with _as_os_error():
            resource.timeout = timeout_s * 1000
            resource.read_termination = last
            try:
                return resource.read_bytes(count, break_on_termchar=bool(last))
            except pyvisa.VisaIOError as error:
                if error.error_code == pyvisa.constants.StatusCode.error_timeout:
                    return b""
                raise


def link_to(
    address: str,
    *,
    baud: int = 9600,
    stop_bits: int = 1,
    xon_xoff: bool = False,
    visa_library: str = "@py",
) -> Link:
    """The link for an address: VISA if it is a resource name, else pyserial."""
    if "::" in address and not address.startswith("socket://"):
        return VisaLink(
            address, library=visa_library, baud=baud, stop_bits=stop_bits, xon_xoff=xon_xoff
        )
    return SerialLink(address, baud=baud, stop_bits=stop_bits, xon_xoff=xon_xoff)


def _opened(handle: _Handle | None) -> _Handle:
    if handle is None:
        raise OSError("the link is not open")
    return handle


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    # pyvisa-py raises bare Exception, and pyserial ValueError and termios.error.
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(str(error)) from error

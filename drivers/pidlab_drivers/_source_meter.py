"""What source-measure units share as tracers: they force a current, point by point."""

import contextlib
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence

from pidlab_drivers import _scpi
from pidlab_drivers._connection import Connection
from pidlab_drivers._errors import RefusedError
from pidlab_drivers._roles import Corner, SweepPoint, SweepRange, Tracer


class SourceMeter(Tracer):
    """Probes are two-wire. With a lead open, four-wire sensing could put more volts between force
    and sense than these units allow, and what they then read is not documented.
    """

    probes_sense_leads = False

    def __init__(self, line: Connection, envelope: Sequence[Corner], settle_s: float) -> None:
        super().__init__(line)
        self._line = line
        self._envelope = envelope
        self._settle_s = settle_s
        self._probe_v: float | None = None  # what it is still set up for

    def connect(self) -> str:
        self._probe_v = None
        return super().connect()

    def sweep(
        self, span: SweepRange, on_point: Callable[[SweepPoint], None] | None = None
    ) -> list[SweepPoint]:
        points = []
        with self._energised(span.max_voltage_v, span.max_current_a, is_four_wire=True):
            for point in self._trace(span):
                points.append(point)
                if on_point is not None:
                    on_point(point)
        return points

    def probe(self, voltage_v: float, current_limit_a: float) -> SweepPoint:
        current_a = min(current_limit_a, self._steady_current_a(voltage_v))
        with self._energised(voltage_v, current_a, is_four_wire=False):
            point, _ = self._measure_at(current_a)
            _scpi.require_no_error(self._line, "the current")
            return point

    def output_off(self) -> None:
        if not self.is_connected:
            self.connect()
        try:
            _scpi.command(self._line, ":ABOR")
        except RefusedError:
            _scpi.switch_output(self._line, on=False)
            raise
        _scpi.switch_output(self._line, on=False)

    @abstractmethod
    def _set_up(self, max_voltage_v: float, *, is_four_wire: bool) -> None:
        """Become a source of current, and measure both quantities."""

    @abstractmethod
    def _measure(self) -> tuple[SweepPoint, bool]:
        """A point, and whether the voltage is at its limit."""

    def _steady_current_a(self, voltage_v: float) -> float:
        return most_current_a(self._envelope, voltage_v)

    def _trace(self, span: SweepRange) -> Iterator[SweepPoint]:
        for current_a in sweep_currents_a(span):
            point, is_limited = self._measure_at(current_a)
            yield point
            if is_limited:
                break
        _scpi.require_no_error(self._line, "a current")

    def _measure_at(self, current_a: float) -> tuple[SweepPoint, bool]:
        # The measured current is this setting's read-back, so errors are asked for only afterwards.
        self._line.send(f":SOUR:CURR:LEV {current_a:.6g}")
        self._line.clock.sleep(self._settle_s)
        return self._measure()

    @contextlib.contextmanager
    def _energised(
        self, voltage_v: float, current_a: float, *, is_four_wire: bool
    ) -> Iterator[None]:
        most_a = most_current_a(self._envelope, voltage_v)
        if not (voltage_v > 0 and 0 < current_a <= most_a):
            raise ValueError(
                f"{self.model} gives {most_a:g} A at {voltage_v:g} V, not {current_a:g} A"
            )
        with self._off_afterwards():
            set_up_v, self._probe_v = self._probe_v, None
            if is_four_wire or set_up_v != voltage_v:
                self._set_up(voltage_v, is_four_wire=is_four_wire)
            else:
                _scpi.command(self._line, ":SOUR:CURR:LEV 0")
            _scpi.switch_output(self._line, on=True)
            yield
        self._probe_v = None if is_four_wire else voltage_v


def most_current_a(envelope: Sequence[Corner], voltage_v: float) -> float:
    return max((c.current_a for c in envelope if c.voltage_v >= voltage_v), default=0.0)


def sweep_currents_a(span: SweepRange) -> list[float]:
    steps = round(span.decades * span.points_per_decade)
    return [span.max_current_a / 10 ** (n / span.points_per_decade) for n in range(steps, -1, -1)]

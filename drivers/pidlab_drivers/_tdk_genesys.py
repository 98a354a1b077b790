"""Dark I-V tracer made of a TDK-Lambda Genesys supply and two multimeters."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

from pidlab_drivers import _replies
from pidlab_drivers._connection import Connection, Framing, Refusal, as_connection, connecting
from pidlab_drivers._errors import IdentityError, InstrumentError, ReadBackError
from pidlab_drivers._roles import Reading, SweepPoint, SweepRange, Tracer
from pidlab_drivers._voltmeter import Voltmeter

T = TypeVar("T")

_FRAMING = Framing(b"\r", b"\r")
_IDENTITY = re.compile(r".*LAMBDA\s*,\s*GENH?([0-9.]+)-([0-9.]+).*")
_ERROR_CODE = re.compile(r"[EC]0[0-9]")
_ERRORS = {
    "E01": "voltage above the range or the over-voltage limit",
    "E02": "voltage below the under-voltage limit",
    "E04": "over-voltage limit too low",
    "E06": "under-voltage limit above the voltage",
    "E07": "a fault is active; see the panel",
    "C01": "unknown command",
    "C02": "parameter missing",
    "C03": "bad parameter",
    "C04": "checksum error",
    "C05": "out of range",
}
_FINEST_STEP = 1.2e-4  # of the rated voltage
_DISCHARGED_V = 0.5
_DISCHARGE_TIMEOUT_S = 10.0


class TdkGenesys(Tracer):
    """The supply's own readings are too coarse, so both quantities come from meters.

    `voltmeter` is on the module's sense leads, and `ammeter` reads the volts across a shunt of
    `shunt_ohm` in the force lead. The supply must be rated at least as given.
    """

    model = "tdk-genesys"
    evidence = (
        "The maker's manual and third-party clients for the supply; third-party clients for the "
        "meters. The programming resolution and the settling time are inferred."
    )

    def __init__(
        self,
        supply: Connection | str,
        voltmeter: Connection | str,
        ammeter: Connection | str,
        *,
        shunt_ohm: float,
        rated_voltage_v: float = 60.0,
        rated_current_a: float = 12.5,
        unit: int = 6,
        settle_s: float = 0.1,
    ) -> None:
        self._line = as_connection(supply, self.role, baud=self.baud)
        meters = as_connection(voltmeter, "voltmeter"), as_connection(ammeter, "ammeter")
        super().__init__(self._line, *meters)
        self._voltmeter, self._ammeter = map(Voltmeter, meters)
        self._shunt_ohm = shunt_ohm
        self._rated_v = rated_voltage_v
        self._rated_a = rated_current_a
        self._unit = unit
        self._settle_s = settle_s
        self._shunt_offset_v = 0.0
        self._limits: tuple[float, float] | None = None

    def _connect(self) -> str:
        return "; ".join(
            [self._connect_supply(), self._voltmeter.connect(), self._ammeter.connect()]
        )

    def sweep(
        self, span: SweepRange, on_point: Callable[[SweepPoint], None] | None = None
    ) -> list[SweepPoint]:
        points = []
        self._limits = None  # so that the output comes on at 0 V
        stepper = _VoltageStepper(span, self._rated_v * _FINEST_STEP)
        # Thermal voltages of a few µV would otherwise swamp the lowest decade.
        self._shunt_offset_v = self._ammeter.read_v().value or 0.0
        with self._energised(span.max_voltage_v, span.max_current_a):
            while stepper.voltage_v is not None:
                points.append(self._measure_at(stepper.voltage_v))
                if on_point is not None:
                    on_point(points[-1])
                stepper.advance(points[-1].current_a.value)
        return points

    def probe(self, voltage_v: float, current_limit_a: float) -> SweepPoint:
        with self._energised(voltage_v, current_limit_a):
            return self._measure_at(voltage_v)

    def output_off(self) -> None:
        # The meters play no part, so a dead one cannot keep the output on.
        if not self._line.is_open:
            with connecting(self._line):
                self._connect_supply()
        self._switch("OUT", "OFF")
        # The supply cannot sink current: its capacitor has to run down.
        self._line.wait_until(
            lambda: self._query("MV?", _replies.number) <= _DISCHARGED_V,
            _DISCHARGE_TIMEOUT_S,
            "a voltage remains with the output off",
        )

    def _connect_supply(self) -> str:
        self._limits = None
        self._line.open(_FRAMING)
        try:
            # Any line will do: it may be a late reply, and the identity follows.
            self._line.ask(f"ADR {self._unit}", str)
            identity = self._line.identify(
                "IDN?", lambda line: bool(_IDENTITY.fullmatch(line)), "a TDK-Lambda Genesys"
            )
            self._check_rating(identity)
            self._switch("RMT", "REM", others=("LOC", "LLO"))
            self._switch("AST", "OFF")
        except InstrumentError:
            self._line.close()
            raise
        return identity

    def _check_rating(self, identity: str) -> None:
        match = _IDENTITY.fullmatch(identity)
        assert match is not None
        if float(match[1]) < self._rated_v or float(match[2]) < self._rated_a:
            raise IdentityError(
                f"{self._line.name}: {identity!r} is rated below the {self._rated_v:g} V and "
                f"{self._rated_a:g} A that were given. Correct the ratings."
            )

    @contextlib.contextmanager
    def _energised(self, max_voltage_v: float, max_current_a: float) -> Iterator[None]:
        if not (0 < max_voltage_v <= self._rated_v and 0 < max_current_a <= self._rated_a):
            raise ValueError(
                f"the supply gives {self._rated_v:g} V and {self._rated_a:g} A, "
                f"not {max_voltage_v:g} V and {max_current_a:g} A"
            )
        with self._off_afterwards():
            self._set_limits(max_voltage_v, max_current_a)
            self._switch("OUT", "ON")
            yield

    def _set_limits(self, max_voltage_v: float, max_current_a: float) -> None:
        """The same limits again need no command: the voltage left set is within them."""
        if self._limits == (max_voltage_v, max_current_a):
            return
        self._limits = None
        self._program("UVL", 0.0)
        self._program("PV", 0.0)
        self._program("OVP", max_voltage_v + 0.1 * self._rated_v)
        self._program("PC", max_current_a)
        self._limits = (max_voltage_v, max_current_a)

    def _measure_at(self, voltage_v: float) -> SweepPoint:
        # The meters are this setting's read-back.
        self._set(f"PV {voltage_v:.3f}")
        self._line.clock.sleep(self._settle_s)
        voltage = self._voltmeter.read_v()
        shunt = self._ammeter.read_v()
        if shunt.value is None:
            return SweepPoint(voltage, shunt)
        return SweepPoint(voltage, Reading((shunt.value - self._shunt_offset_v) / self._shunt_ohm))

    def _program(self, name: str, value: float) -> None:
        self._set(f"{name} {value:.3f}")
        reported = self._query(f"{name}?", _replies.number)
        if not math.isclose(reported, value, rel_tol=0.005, abs_tol=0.01):
            raise ReadBackError(f"{self._line.name}: {name} is {reported:g}, not {value:g}.")

    def _switch(self, name: str, state: str, others: tuple[str, ...] = ("ON", "OFF")) -> None:
        self._set(f"{name} {state}")
        reported = self._query(f"{name}?", lambda line: _replies.one_of(line, state, *others))
        if reported != state:
            raise ReadBackError(f"{self._line.name}: {name} is {reported}, not {state}.")

    def _set(self, command: str) -> None:
        self._query(command, lambda line: _replies.one_of(line, "OK"))

    def _query(self, command: str, parse: Callable[[str], T]) -> T:
        def unless_refused(line: str) -> T:
            if _ERROR_CODE.fullmatch(line):
                raise Refusal(f"{line}, {_ERRORS.get(line, 'see the manual')}")
            return parse(line)

        return self._line.ask(command, unless_refused)


class _VoltageStepper:
    """Chooses voltages that give roughly equal current ratios.

    The supply cannot regulate small currents, so the whole sweep is in voltage mode.
    """

    def __init__(self, span: SweepRange, finest_step_v: float) -> None:
        self.voltage_v: float | None = finest_step_v
        self._span = span
        self._finest_step_v = finest_step_v
        self._log_ratio = math.log(10) / span.points_per_decade
        self._floor_a = 0.5 * span.max_current_a / 10**span.decades
        self._previous: tuple[float, float] | None = None
        self._points_left = round(4 * span.decades * span.points_per_decade) + 40

    def advance(self, current_a: float | None) -> None:
        """Given the current at `voltage_v`, move on; to None when the sweep is over."""
        assert self.voltage_v is not None
        self._points_left -= 1
        if (
            self._points_left == 0
            or self.voltage_v >= self._span.max_voltage_v
            or (current_a or 0.0) >= 0.99 * self._span.max_current_a
        ):
            self.voltage_v = None
            return
        coarsest_v = self._span.max_voltage_v * self._log_ratio / 6
        step_v = max(min(self._step_v(self.voltage_v, current_a), coarsest_v), self._finest_step_v)
        self.voltage_v = min(self.voltage_v + step_v, self._span.max_voltage_v)

    def _step_v(self, voltage_v: float, current_a: float | None) -> float:
        ohmic_step_v = voltage_v * math.expm1(self._log_ratio)
        if current_a is None:
            return 0.0 if self._previous else ohmic_step_v
        if current_a < self._floor_a:
            return voltage_v
        previous, self._previous = self._previous, (voltage_v, current_a)
        if previous is None or current_a <= previous[1]:
            return ohmic_step_v
        volts_per_log = (voltage_v - previous[0]) / math.log(current_a / previous[1])
        return min(ohmic_step_v, volts_per_log * self._log_ratio)

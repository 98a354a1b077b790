"""The only code that moves a relay or switches an output. It switches cold, and proves it."""

import contextlib
from collections.abc import Callable, Collection, Generator, Mapping
from typing import Protocol

from pidlab.campaign._clock import Clock
from pidlab.campaign._scheduler import Procedure
from pidlab.campaign._setbacks import SafetyTrip
from pidlab.campaign._station import Station
from pidlab.config import Rig
from pidlab.config._rig import Position
from pidlab_drivers import InstrumentError, ReadBackError, ReplyError, SweepPoint, SweepRange

_FORCE_RELAYS = 2  # the first of a position's tracer relays


class VoltageUnconfirmedError(InstrumentError):
    """The bias may still be on, so no relay has been touched."""


class RelayDeadError(Exception):
    """By their auxiliary contacts, these have not closed. The voltage has not been switched on."""

    def __init__(self, relays: set[str]) -> None:
        super().__init__(f"Relay {', '.join(sorted(relays))} does not close. Check its coil.")
        self.relays = relays


class BiasWitness(Protocol):
    def seen_off(self, time_s: float) -> None: ...

    def seen_on_until(self, time_s: float) -> None:
        """The bias, last seen on, is known to have stayed on until it was switched off."""

    def seen_discharged(self, closed_relays: Collection[str]) -> None:
        """The bus has been emptied, with these relays closed."""


def provable_relays(rig: Rig, position: Position) -> tuple[str, ...]:
    return position.tracer_relays[: None if rig.tracer.driver.probes_sense_leads else _FORCE_RELAYS]


class Switchgear:
    def __init__(self, station: Station, rig: Rig, clock: Clock, witness: BiasWitness) -> None:
        self._station = station
        self._rig = rig
        self._clock = clock
        self._witness = witness
        self._tracer_relays = {relay for place in rig.positions for relay in place.tracer_relays}
        self._bias_relays = {place.bias_relay for place in rig.positions}

    def have_operator_switch_off(self) -> Procedure:
        """For a manual tester, before `make_safe`. The bias ends with the operator's word."""
        if self._rig.hv.is_manual:
            hv = self._station.hv
            was_on = hv.read().state == "on"
            yield from self._station.with_operator(hv.output_off)
            self._witness.seen_off(off_s := self._clock.now_s())
            if was_on:
                self._witness.seen_on_until(off_s)

    def make_safe(self, on_bias_off: Callable[[], None] = lambda: None) -> None:
        """From any state: outputs off, discharged, relays open. Raises if any part is unproven."""
        try:
            was_on, off_s = self._remove_bias()
        except InstrumentError as fault:
            self._tracer_off()
            raise VoltageUnconfirmedError(
                f"The high voltage cannot be confirmed off. {fault}"
            ) from fault
        on_bias_off()
        cold_s = self._clock.now_s() + self._rig.hv.discharge_s
        tracer_fault = self._tracer_off()
        closed = self._closed_relays()
        if was_on and closed & self._bias_relays:
            self._witness.seen_on_until(off_s)
        if closed:
            # The source's discharge signal is unverified, so the time is waited out as well.
            self._clock.sleep(max(0.0, cold_s - self._clock.now_s()))
        self._witness.seen_discharged(closed)
        if tracer_fault is None or not closed & self._tracer_relays:
            self._open(closed & self._bias_relays)
            self._open(closed - self._bias_relays)
        if tracer_fault is not None:
            raise tracer_fault

    def start_bias(self, voltages_v: Mapping[Position, float]) -> Generator[float, None, float]:
        """From the safe state, bias these positions. Returns when the voltage came on."""
        self._require_cold()
        self._configure(voltages_v)
        shorts = {place.short_relay for place in voltages_v}
        biases = {place.bias_relay for place in voltages_v}
        self._close(shorts)
        self._close(biases)
        self._require_closed(shorts | biases)
        return (yield from self._switch_on())

    def change_manual_bias(
        self, voltages_v: Mapping[Position, float]
    ) -> Generator[float, None, float]:
        """The operator turns the voltage up or down, on the same positions."""
        self._configure(voltages_v)
        return (yield from self._switch_on())

    def connect_tracer(self, position: Position) -> None:
        """From the safe state."""
        self._require_cold()
        self._close(position.tracer_relays)

    def sweep(self, span: SweepRange, on_point: Callable[[SweepPoint], None]) -> list[SweepPoint]:
        return self._station.tracer.sweep(span, on_point)

    def probe(self, voltage_v: float, current_a: float, limit_a: float) -> tuple[bool, bool]:
        """Whether a fair part of this current flows, and whether of this voltage is seen."""
        voltage, current = self._station.tracer.probe(voltage_v, limit_a)
        if voltage.value is None or current.value is None:
            raise ReplyError("tracer: a meter overflows, so the relays cannot be proven open.")
        return current.value > 0.1 * current_a, voltage.value > 0.3 * voltage_v

    def prove_relays(
        self, position: Position, voltage_v: float, current_a: float, limit_a: float
    ) -> bool:
        """Show by measurement that each tracer relay opens; return whether the short closes.

        The module must be on the tracer, and pass about `current_a` at `voltage_v`.
        """
        for index, relay in enumerate(provable_relays(self._rig, position)):
            self._open([relay])
            conducts, senses = self.probe(voltage_v, current_a, limit_a)
            if conducts if index < _FORCE_RELAYS else senses:
                raise SafetyTrip(
                    f"Tracer relay {relay} of position {position.name} is welded: it conducts "
                    "while told to open. Replace it."
                )
            self._close([relay])
        return self.is_shorted_by(position, voltage_v, limit_a)

    def is_shorted_by(self, position: Position, voltage_v: float, limit_a: float) -> bool:
        """Whether this position's short relay shorts the module that is on the tracer."""
        self._close([position.short_relay])
        _, senses = self.probe(voltage_v, limit_a, limit_a)
        self._open([position.short_relay])
        return not senses

    def disconnect_tracer(self, position: Position) -> None:
        """The tracer has confirmed itself off and discharged after each sweep and probe."""
        self._open(position.tracer_relays)

    def _configure(self, voltages_v: Mapping[Position, float]) -> None:
        by_channel = {place.hv_channel: voltage_v for place, voltage_v in voltages_v.items()}
        self._station.hv.configure_channels(by_channel, self._rig.hv.trip_current_ua / 1e6)

    def _switch_on(self) -> Generator[float, None, float]:
        on_s = self._clock.now_s()
        yield from self._station.with_operator(self._station.hv.output_on)
        return self._clock.now_s() if self._rig.hv.is_manual else on_s

    def _remove_bias(self) -> tuple[bool, float]:
        """Whether it was on to the last, and when it went off."""
        hv = self._station.hv
        was_on = False
        # One look only: nothing may delay switching off for long.
        with contextlib.suppress(InstrumentError):
            self._station.ensure_connected(hv)
            was_on = all(found.state == "on" for found in hv.read_channels().values())
        off_s = self._clock.now_s()
        try:
            hv.output_off()
        except InstrumentError:
            was_on = False
            hv.output_off()
        if not was_on:
            off_s = self._clock.now_s()
        self._witness.seen_off(off_s)
        self._station.retrying(hv, hv.wait_discharged, attempts=2)
        return was_on, off_s

    def _tracer_off(self) -> InstrumentError | None:
        fault = None
        for _ in range(2):
            try:
                self._station.tracer.output_off()
            except InstrumentError as error:
                fault = error
            else:
                return None
        return fault

    def _require_cold(self) -> None:
        self._station.retrying(self._station.hv, self._require_bias_off)
        self._station.tracer.output_off()
        self._require_closed(set())

    def refuse_welds(self, closed: Collection[str] = ()) -> set[str]:
        """By the auxiliary contacts, if any. Returns those of `closed` that have stayed open."""
        matrix = self._station.matrix
        contacts = self._station.retrying(matrix, lambda: matrix.contact_states(self._rig.relays))
        if welded := [
            relay for relay, is_closed in contacts.items() if is_closed > (relay in closed)
        ]:
            raise SafetyTrip(
                f"Relay {', '.join(welded)} is welded: its auxiliary contact shows it closed "
                "while told to open. Replace it."
            )
        return {relay for relay in closed if contacts.get(relay) is False}

    def _require_bias_off(self) -> None:
        if self._station.hv.read().state == "on":
            raise SafetyTrip("The high voltage is on, but not by pidlab. Check the tester's panel.")

    def _require_closed(self, relays: set[str]) -> None:
        if wrong := self._closed_relays() ^ relays:
            raise ReadBackError(f"matrix: relay {', '.join(sorted(wrong))} is in the wrong state.")
        if dead := self.refuse_welds(relays):
            raise RelayDeadError(dead)

    def _closed_relays(self) -> set[str]:
        matrix = self._station.matrix
        return self._station.retrying(matrix, lambda: matrix.closed_relays(self._rig.relays))

    def _open(self, relays: Collection[str]) -> None:
        if relays:
            matrix = self._station.matrix
            self._station.retrying(matrix, lambda: matrix.open_relays(relays))
            self._clock.sleep(self._rig.matrix.relay_settle_s)

    def _close(self, relays: Collection[str]) -> None:
        self._station.matrix.close_relays(relays)
        self._clock.sleep(self._rig.matrix.relay_settle_s)

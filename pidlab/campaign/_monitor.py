"""The two periodic jobs: a quick safety poll, and a full log entry."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

from pidlab._psychrometry import dew_point_c
from pidlab.campaign._bias_clock import Period
from pidlab.campaign._gaps import GapFiller
from pidlab.campaign._interlocks import InterlockPanel
from pidlab.campaign._logbook import Logbook, Specimen
from pidlab.campaign._scheduler import Procedure
from pidlab.campaign._sensors import LeakageJudge, Thermometers
from pidlab.campaign._setbacks import SafetyTrip, Setback
from pidlab.campaign._station import Station
from pidlab.campaign._surroundings import Surroundings
from pidlab.campaign._tape import Input
from pidlab.config import Campaign, Rig
from pidlab.config._campaign import Climate
from pidlab.store._files import StorageError
from pidlab.store._journal import ReadingRow
from pidlab_drivers import (
    BiasReading,
    ChamberReading,
    Instrument,
    InstrumentError,
    ReadBackError,
    Reading,
)

T = TypeVar("T")
_Entry = dict[tuple[int | None, str], Reading]
_CLIMATE_INTERLOCKS = ("temperature_k", "humidity_pct", "dew_margin_k")


class Monitor:
    """On duty it raises what it finds. Off duty, as in a pause, it only logs what it can."""

    def __init__(
        self,
        station: Station,
        logbook: Logbook,
        campaign: Campaign,
        rig: Rig,
        around: Surroundings,
        attend: Callable[[], None],
    ) -> None:
        self.is_on_duty = False
        self.holds_on_excursion = False
        self.expects_chamber_running = False
        self.air: ChamberReading | None = None
        self.leakage: dict[Specimen, Reading] = {}
        self.interlocks = InterlockPanel(campaign.interlocks, logbook)
        self.thermometers = Thermometers(logbook, campaign.interlocks.sensor_stale_after_s)
        self._leakage = LeakageJudge(logbook, campaign.interlocks.module_leakage_ua / 1e6)
        self._gaps = GapFiller(station, logbook, campaign.log_every_s)
        self._ample_disk_mb = campaign.interlocks.free_disk_mb.resume
        self._station = station
        self._logbook = logbook
        self._rig = rig
        self._clock = around.clock
        self._attend = attend
        self._around = around
        self._climate: Climate | None = None
        self._band_climate: Climate | None = None

    def watch_climate(self, climate: Climate | None) -> None:
        """Judge the chamber against this climate; against none while it is on its way."""
        self.holds_on_excursion = False
        self._climate = climate
        if climate is not None and climate != self._band_climate:
            self._band_climate = climate
            self.interlocks.forget(*_CLIMATE_INTERLOCKS)

    def off_duty(self, waiting: Procedure) -> Procedure:
        """For while a person is at work on the rig. If that is cut short, it stays off duty."""
        was_on_duty, self.is_on_duty = self.is_on_duty, False
        yield from waiting
        self.is_on_duty = was_on_duty

    def is_holding(self, climate: Climate) -> bool:
        return self.holds_on_excursion and self._climate == climate

    def check_bias(self) -> None:
        """Raise unless the bias is as it should be."""
        self._check_bias({})

    def poll(self) -> None:
        if self.is_on_duty:
            with self._recording(None):
                self._check_bias({})
                self._read_air({})
                self._check_door()
                self._judge_climate()

    def log(self) -> None:
        entry: _Entry = {}
        if not self.is_on_duty:
            with contextlib.suppress(StorageError), self._recording(entry):
                for read in (self._read_air, self._read_modules):
                    with contextlib.suppress(InstrumentError):
                        read(entry)
            return
        with self._recording(entry):
            self._check_bias(entry)
            self._read_air(entry)
            self._check_door()
            self.leakage = self._read_modules(entry)
            now_s = self._clock.now_s()
            if (period := self._logbook.bias.running) and self._has_charged(period):
                self._leakage.judge(period, self.leakage, now_s)
            self.interlocks.update("free_disk_mb", self._scarce_disk_mb(), now_s)
            bad_pct = 100 * (
                1 - len(self.module_temperatures_c) / len(self._logbook.sound_specimens)
            )
            self.interlocks.update("bad_sensors_pct", bad_pct, now_s)
            self._judge_climate()

    def fill_gaps(self) -> None:
        if self.is_on_duty:
            self._gaps.fill_some()

    @property
    def module_temperatures_c(self) -> list[float]:
        latest_c = self.thermometers.latest_c
        return [latest_c[s.id] for s in self._logbook.sound_specimens if s.id in latest_c]

    def read_temperature_c(self, specimen: Specimen) -> float | None:
        logger = self._station.logger
        (reading,) = self._ask(logger, lambda: logger.read([specimen.position.temperature_channel]))
        return self.thermometers.vet(specimen, reading, self._clock.now_s()).value

    def temperature_error_k(self, climate: Climate) -> float:
        """The worst of the air and the modules, with its sign."""
        readings = self.module_temperatures_c + ([self.air.temperature_c] if self.air else [])
        return max((value - climate.temperature_c for value in readings), key=abs, default=0.0)

    def humidity_error_pct(self, climate: Climate) -> float:
        if climate.rh_pct is None or self.air is None:
            return 0.0
        return (self.air.rh_pct or 0.0) - climate.rh_pct

    def dew_margin_k(self) -> float:
        if self.air is None or self.air.rh_pct is None:
            return float("inf")
        coolest_c = min(self.module_temperatures_c, default=self.air.temperature_c)
        return coolest_c - dew_point_c(self.air.temperature_c, self.air.rh_pct)

    @contextlib.contextmanager
    def _recording(self, entry: _Entry | None) -> Iterator[None]:
        """Keeps what was read even if a check raises; then nothing delays making safe."""
        time_s = self._clock.now_s()
        period = self._logbook.bias.running
        try:
            yield
        finally:
            if any(module_id is not None for module_id, _ in entry or ()):
                self._gaps.note_reading(time_s)
            self._logbook.journal.add_readings(
                ReadingRow(time_s, module_id, period.id if period else None, quantity, *reading)
                for (module_id, quantity), reading in (entry or {}).items()
            )
        if entry is not None or self._around.commits_each_poll:
            self._logbook.commit()

    def _ask(self, instrument: Instrument, question: Callable[[], T]) -> T:
        if self.is_on_duty:
            return self._station.retrying(instrument, question, self._attend)
        return self._station.retrying(instrument, question, attempts=1)

    def _scarce_disk_mb(self) -> float:
        """Infinite while there is plenty, so that only a shortage has to be recorded."""

        def look() -> list[Input]:
            free_mb = self._around.free_disk_mb()
            return [("disk", free_mb)] * (free_mb < self._ample_disk_mb)

        return min(
            (float(free_mb) for _, free_mb in self._logbook.tape.take(look)), default=math.inf
        )

    def _has_charged(self, period: Period) -> bool:
        return self._clock.now_s() - (period.on_s or 0.0) >= self._rig.hv.charging_s

    def _check_bias(self, entry: _Entry) -> None:
        period = self._logbook.bias.running
        if period is None:
            return
        hv, matrix = self._station.hv, self._station.matrix
        asked_s = self._clock.now_s()
        readings = self._ask(hv, hv.read_channels)
        members = [s for s in self._logbook.specimens if s.id in period.member_rows]
        wanted_v = {s.position.hv_channel: period.voltages_v[s.id] for s in members}
        outputs = {channel: readings[channel] for channel in wanted_v}
        self._require_on(list(outputs.values()))
        if not self._rig.hv.is_manual:
            entry |= _bias_entry(outputs, members)
        # A matrix that has restarted drops its relays. One relay shows that as well as all.
        if not self._ask(matrix, lambda: matrix.closed_relays([members[0].position.bias_relay])):
            self._logbook.bias.doubt_all()
            raise ReadBackError("matrix: the bias relays have dropped, as after a power cut.")
        if self._has_charged(period) and not self._rig.hv.is_manual:
            error = max(
                abs((o.voltage_v.value or 0.0) / wanted_v[n] - 1) for n, o in outputs.items()
            )
            try:
                self.interlocks.update("bias_error_pct", 100 * error, asked_s)
            except SafetyTrip:
                self._logbook.bias.doubt_all()
                raise
            amperes = entry[None, "total_leakage_a"].value
            total_ua = math.inf if amperes is None else abs(amperes) * 1e6
            self.interlocks.update("total_leakage_ua", total_ua, asked_s)
        self._logbook.bias.seen_on_until(asked_s)

    def _require_on(self, outputs: list[BiasReading]) -> None:
        for output in outputs:
            if output.state == "tripped":
                raise SafetyTrip(
                    f"The tester has tripped: {output.cause}. Look for a leak or an arc."
                )
        if any(output.state == "off" for output in outputs):
            # Whoever pressed its STOP key does not expect the voltage back.
            if self._ask(self._station.hv, self._station.hv.is_configured):
                raise SafetyTrip(
                    "The bias is off, but not by pidlab. Check the tester's interlock."
                )
            raise ReadBackError("hv: the tester has lost its settings, as after a power cut.")

    def _read_air(self, entry: _Entry) -> None:
        chamber = self._station.chamber
        if chamber is None:
            return
        air = self.air = self._ask(chamber, chamber.read)
        entry[None, "chamber_temperature_c"] = Reading(air.temperature_c)
        if air.rh_pct is not None:
            entry[None, "chamber_rh_pct"] = Reading(air.rh_pct)
        if self.is_on_duty:
            codes = f": {', '.join(air.alarms)}"
            self.interlocks.update("chamber_alarm", len(air.alarms), self._clock.now_s(), codes)

    def _check_door(self) -> None:
        logger, channel = self._station.logger, self._rig.logger.door_channel
        is_open = False
        if channel is not None:
            (door,) = self._ask(logger, lambda: logger.read([channel]))
            is_open = door.value != 1 - self._rig.logger.door_open_state
        self.interlocks.update("door", is_open, self._clock.now_s())

    def _read_modules(self, entry: _Entry) -> dict[Specimen, Reading]:
        """Logs temperatures and leakage, and returns the leakage."""
        logger, specimens = self._station.logger, self._logbook.specimens
        channels = [
            channel
            for s in specimens
            for channel in (s.position.temperature_channel, s.position.leakage_channel)
        ]
        readings = self._ask(logger, lambda: logger.read(channels))
        now_s = self._clock.now_s()
        leakage = {}
        for specimen, celsius, volts in zip(specimens, readings[::2], readings[1::2], strict=True):
            entry[specimen.id, "temperature_c"] = self.thermometers.vet(specimen, celsius, now_s)
            entry[specimen.id, "leakage_a"] = leakage[specimen] = specimen.leakage_a(volts)
        return leakage

    def _judge_climate(self) -> None:
        climate, now_s = self._climate, self._clock.now_s()
        if self.expects_chamber_running and self.air is not None and not self.air.is_running:
            self.expects_chamber_running = False
            self._logbook.event("warning", "excursion", "The chamber has stopped. Restarting it.")
            raise Setback
        if climate is None:
            return
        self.interlocks.update("temperature_k", abs(self.temperature_error_k(climate)), now_s)
        self.interlocks.update("humidity_pct", abs(self.humidity_error_pct(climate)), now_s)
        self.interlocks.update("dew_margin_k", self.dew_margin_k(), now_s)
        if self.holds_on_excursion and self.interlocks.blocking:
            raise Setback


def _bias_entry(outputs: dict[int, BiasReading], members: list[Specimen]) -> _Entry:
    """With several channels, each module has its own voltage, and the total has no sign."""
    if len(outputs) == 1:
        (only,) = outputs.values()
        return {(None, "bias_v"): only.voltage_v, (None, "total_leakage_a"): only.current_a}
    currents = [output.current_a for output in outputs.values()]
    total = Reading(sum(abs(current.value or 0.0) for current in currents))
    entry: _Entry = {(s.id, "bias_v"): outputs[s.position.hv_channel].voltage_v for s in members}
    entry[None, "total_leakage_a"] = next((c for c in currents if c.value is None), total)
    return entry

"""What a driver of each role must do."""

import contextlib
from typing import Any

import numpy as np
import pytest

from pidlab.testing._contract import Contract
from pidlab.testing._simulated_rig import SimulatedRig
from pidlab_drivers import InstrumentError, SweepPoint, SweepRange

_TRIP_A = 200e-6
_SPAN = SweepRange(max_current_a=0.9, max_voltage_v=3.3, decades=3, points_per_decade=5)


class HighVoltageContract(Contract):
    role = "hv"

    def _change(self, lab: SimulatedRig, driver: Any, state: int) -> None:
        driver.output_off()
        driver.wait_discharged()
        if not lab.truth.commanded:
            lab.wait(1)
            lab.truth.switch(close=[lab.rig.positions[0].bias_relay])
        driver.configure_channels({0: (-600.0, 300.0)[state]}, _TRIP_A)
        driver.output_on()
        lab.wait(lab.rig.hv.charging_s + 1)

    def _read(self, lab: SimulatedRig, driver: Any) -> Any:
        return driver.read().voltage_v.value or 0.0

    def _truth(self, lab: SimulatedRig) -> Any:
        return pytest.approx(lab.truth.bus_v[0] * lab.truth.hv_is_on, abs=2)

    @pytest.mark.parametrize(("state", "voltage_v"), [(0, -600), (1, 300)])
    def test_voltage_and_current_have_their_size_and_sign(
        self, lab: SimulatedRig, driver: Any, state: int, voltage_v: float
    ) -> None:
        lab.inject("module_leak", "1", size=50)
        self._change(lab, driver, state)
        assert lab.truth.bus_v[0] == voltage_v
        assert driver.read().current_a.value == pytest.approx(lab.truth.total_leakage_a(), rel=0.02)
        assert driver.is_configured()

    def test_once_discharged_a_relay_may_move(self, lab: SimulatedRig, driver: Any) -> None:
        self._change(lab, driver, 0)
        driver.disconnect()
        driver.output_off()
        driver.wait_discharged()
        lab.wait(0)
        assert (lab.truth.hv_is_on, driver.read().state) == (False, "off")
        assert abs(lab.truth.bus_v[0]) < 30
        driver.output_off()

    def test_a_leak_beyond_the_limit_ends_the_bias(self, lab: SimulatedRig, driver: Any) -> None:
        self._change(lab, driver, 0)
        lab.inject("module_leak", "1", size=900)
        lab.wait(2)
        reading = driver.read()
        assert (reading.state, reading.voltage_v.value, lab.truth.hv_is_on) == (
            "tripped",
            None,
            False,
        )
        assert reading.cause

    def test_the_panel_and_a_restart_are_told_apart(self, lab: SimulatedRig, driver: Any) -> None:
        self._change(lab, driver, 0)
        lab.inject("hv_stop_key")
        assert (driver.read().state, driver.is_configured()) == ("off", True)
        lab.inject("reboot", "hv")
        driver.connect()
        assert (driver.read().state, driver.is_configured()) == ("off", False)

    def test_it_is_switched_off_even_if_its_replies_are_lost(
        self, lab: SimulatedRig, driver: Any
    ) -> None:
        self._change(lab, driver, 0)
        lab.inject("lost_replies", "hv")
        with pytest.raises(InstrumentError):
            driver.output_off()
        assert not lab.truth.hv_is_on

    def test_leaving_its_block_switches_it_off(self, lab: SimulatedRig) -> None:
        with contextlib.suppress(KeyError), lab.hv as driver:
            self._change(lab, driver, 0)
            assert lab.truth.hv_is_on
            raise KeyError
        assert not lab.truth.hv_is_on

    def test_what_it_cannot_give_is_refused_unsent(self, lab: SimulatedRig, driver: Any) -> None:
        sent = len(lab.exchanges)
        for voltage_v, trip_a in (
            (-driver.max_voltage_v - 1, _TRIP_A),
            (-600, 2 * driver.max_current_a),
        ):
            with pytest.raises(ValueError, match=driver.model):
                driver.configure(voltage_v, trip_a)
        assert len(lab.exchanges) == sent


class MatrixContract(Contract):
    role = "matrix"

    def _change(self, lab: SimulatedRig, driver: Any, state: int) -> None:
        shorts = [position.short_relay for position in lab.rig.positions]
        driver.open_relays(shorts)
        driver.close_relays(shorts[state : state + 2])
        assert lab.truth.commanded == set(shorts[state : state + 2])

    def _read(self, lab: SimulatedRig, driver: Any) -> Any:
        return driver.closed_relays(lab.rig.relays)

    def _truth(self, lab: SimulatedRig) -> Any:
        return lab.truth.commanded

    def test_each_relay_moves_alone(self, lab: SimulatedRig, driver: Any) -> None:
        for relay in lab.rig.relays:
            driver.close_relays([relay])
            assert lab.truth.commanded == driver.closed_relays(lab.rig.relays) == {relay}
            driver.open_relays([relay])
            assert not lab.truth.commanded

    def test_other_relays_are_left_alone(self, lab: SimulatedRig, driver: Any) -> None:
        first, between, last = (position.short_relay for position in lab.rig.positions)
        lab.truth.switch(close=[between])
        driver.close_relays([first, last])
        driver.open_relays([first, last])
        assert lab.truth.commanded == {between}
        assert driver.closed_relays([first, last]) == driver.closed_relays([]) == set()

    def test_a_name_that_is_no_relay_is_refused_unsent(
        self, lab: SimulatedRig, driver: Any
    ) -> None:
        sent = len(lab.exchanges)
        with pytest.raises(ValueError, match="RST"):
            driver.close_relays(["1);*RST"])
        assert len(lab.exchanges) == sent


class TracerContract(Contract):
    role = "tracer"

    def _change(self, lab: SimulatedRig, driver: Any, state: int) -> None:
        driver.output_off()
        lab.truth.switch(open_=set(lab.truth.commanded))
        lab.truth.switch(close=lab.rig.positions[0].tracer_relays * state)

    def _read(self, lab: SimulatedRig, driver: Any) -> Any:
        return driver.probe(3.0, 0.1).current_a.value

    def _truth(self, lab: SimulatedRig) -> Any:
        return pytest.approx(0.1 * bool(lab.truth.commanded), abs=2e-3)

    def test_a_sweep_gives_the_modules_own_curve(self, lab: SimulatedRig, driver: Any) -> None:
        self._change(lab, driver, 1)
        heard: list[SweepPoint] = []
        points = driver.sweep(_SPAN, heard.append)
        volts, amperes = np.array([(v.value, a.value) for v, a in points]).T
        curve, is_clear = lab.truth.positions["1"].module.dark_curve(), amperes > 1e-3
        assert volts[is_clear] == pytest.approx(
            [curve.voltage_v(a) for a in amperes[is_clear]], rel=5e-3
        )
        assert amperes.max() == pytest.approx(_SPAN.max_current_a, rel=0.02)
        assert is_clear.sum() >= 0.8 * _SPAN.decades * _SPAN.points_per_decade
        assert heard == points
        assert not lab.truth.tracer_is_on

    @pytest.mark.parametrize("kind", ["module_open", "module_short"])
    def test_a_failed_module_keeps_within_both_limits(
        self, lab: SimulatedRig, driver: Any, kind: str
    ) -> None:
        lab.inject(kind, "1")
        self._change(lab, driver, 1)
        volts, amperes = np.array([(v.value, a.value) for v, a in driver.sweep(_SPAN)]).T
        is_open = kind == "module_open"
        assert volts.max() == pytest.approx(_SPAN.max_voltage_v * is_open, abs=0.05)
        assert amperes.max() == pytest.approx(_SPAN.max_current_a * (not is_open), abs=0.02)

    def test_an_interrupted_sweep_leaves_it_off_and_cold(
        self, lab: SimulatedRig, driver: Any
    ) -> None:
        def interrupt(point: SweepPoint) -> None:
            if (point.current_a.value or 0.0) > 0.1:
                raise KeyboardInterrupt

        self._change(lab, driver, 1)
        with pytest.raises(KeyboardInterrupt):
            driver.sweep(_SPAN, interrupt)
        assert not lab.truth.tracer_is_on
        lab.truth.switch(open_=set(lab.truth.commanded))

    def test_what_it_cannot_give_is_refused(self, lab: SimulatedRig, driver: Any) -> None:
        most_a = max(corner.current_a for corner in lab.rig.tracer.envelope)
        with pytest.raises(ValueError, match="gives"):
            driver.sweep(SweepRange(1.1 * most_a, 3.0))
        assert not lab.truth.tracer_is_on


class LoggerContract(Contract):
    role = "logger"

    def _change(self, lab: SimulatedRig, driver: Any, state: int) -> None:
        for offset_k, position in enumerate(lab.truth.positions.values()):
            position.module.temperature_c = 20.0 + 5 * state + offset_k

    def _read(self, lab: SimulatedRig, driver: Any) -> Any:
        channels = [position.temperature_channel for position in lab.rig.positions]
        return [reading.value for reading in driver.read(channels)]

    def _truth(self, lab: SimulatedRig) -> Any:
        return pytest.approx(
            [p.module.temperature_c for p in lab.truth.positions.values()], abs=0.2
        )

    def test_a_shunt_is_read_in_volts_with_its_sign(self, lab: SimulatedRig, driver: Any) -> None:
        position = lab.rig.positions[0]
        lab.inject("resistor", position.name, size=100)
        lab.truth.switch(close=[position.bias_relay])
        lab.truth.set_hv(-1000)
        (reading,) = driver.read([position.leakage_channel])
        assert reading.value == pytest.approx(-0.1, rel=0.02)

    def test_a_broken_sensor_is_a_flag_and_spoils_no_other(
        self, lab: SimulatedRig, driver: Any
    ) -> None:
        lab.inject("sensor_broken", "2")
        good, broken = driver.read([p.temperature_channel for p in lab.rig.positions[:2]])
        assert (broken.value, bool(broken.flag)) == (None, True)
        assert good.value == pytest.approx(24, abs=0.5)


class ChamberContract(Contract):
    role = "chamber"

    def _change(self, lab: SimulatedRig, driver: Any, state: int) -> None:
        driver.set_temperature((40.0, 60.0)[state])
        driver.start()
        assert lab.truth.air.set_c == pytest.approx((40.0, 60.0)[state], abs=0.01)
        lab.wait(1800)

    def _read(self, lab: SimulatedRig, driver: Any) -> Any:
        reading = driver.read()
        return reading.temperature_c, reading.rh_pct or 0.0, reading.is_running

    def _truth(self, lab: SimulatedRig) -> Any:
        air = lab.truth.air
        rh_pct = air.rh_pct if lab.rig.chamber and lab.rig.chamber.has_humidity else 0.0
        return (
            pytest.approx(air.temperature_c, abs=0.3),
            pytest.approx(rh_pct, abs=1.5),
            air.is_running,
        )

    def test_starting_and_stopping_are_safe_to_repeat(self, lab: SimulatedRig, driver: Any) -> None:
        driver.set_temperature(40.0)
        assert not lab.truth.air.is_running
        for action, is_running in [(driver.start, True)] * 2 + [(driver.stop, False)] * 2:
            action()
            lab.wait(5)
            assert lab.truth.air.is_running == driver.read().is_running == is_running

    @pytest.mark.parametrize("after_s", [0.0, 0.005, 0.02, 0.05, 0.08])
    def test_a_start_whose_reply_is_lost_can_be_repeated(
        self, lab: SimulatedRig, driver: Any, after_s: float
    ) -> None:
        lab.inject("garbage", "chamber", after_s=after_s)
        with contextlib.suppress(InstrumentError):
            driver.start()
        for _ in range(2):
            with contextlib.suppress(InstrumentError):
                driver.connect()
                driver.start()
            lab.wait(5)
        assert lab.truth.air.is_running

    def test_humidity_is_controlled_only_when_asked(self, lab: SimulatedRig, driver: Any) -> None:
        if not (lab.rig.chamber and lab.rig.chamber.has_humidity):
            with pytest.raises(InstrumentError):
                driver.set_humidity(85.0)
        else:
            driver.set_humidity(85.0)
            assert (lab.truth.air.controls_humidity, lab.truth.air.set_rh_pct) == (True, 85)
        driver.set_humidity(None)
        assert not lab.truth.air.controls_humidity

    def test_an_alarm_is_reported(self, lab: SimulatedRig, driver: Any) -> None:
        assert not driver.read().alarms
        lab.inject("chamber_alarm")
        assert driver.read().alarms

    def test_a_temperature_beyond_its_limits_is_refused(
        self, lab: SimulatedRig, driver: Any
    ) -> None:
        with pytest.raises(ValueError, match="outside"):
            driver.set_temperature(185.0)
        assert lab.truth.air.set_c < 100

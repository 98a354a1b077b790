"""What every driver must do, whatever its role."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

import pytest

from pidlab.campaign import replay_campaign
from pidlab.config import Hookup
from pidlab.testing._simulated_rig import SimulatedRig
from pidlab_drivers import InstrumentError, Transcript, transcript_lines

_PATIENCE_S = 60.0


class Contract(ABC):
    """A subclass named Test… sets `instrument`: a model's name, or the keys of its table."""

    instrument: ClassVar[str | Mapping[str, object]]
    role: ClassVar[str]

    @pytest.fixture
    def lab(self) -> Iterator[SimulatedRig]:
        lab = SimulatedRig(self.instrument)
        yield lab
        assert lab.truth.violations == []

    @pytest.fixture
    def driver(self, lab: SimulatedRig) -> Any:
        driver = getattr(lab, self.role)
        driver.connect()
        return driver

    @abstractmethod
    def _change(self, lab: SimulatedRig, driver: Any, state: int) -> None:
        """Bring about one of two states, 0 and 1, whose readings differ."""

    @abstractmethod
    def _read(self, lab: SimulatedRig, driver: Any) -> Any: ...

    @abstractmethod
    def _truth(self, lab: SimulatedRig) -> Any:
        """What `_read` must equal."""

    def test_it_says_what_it_is_and_what_it_was_written_from(self, lab: SimulatedRig) -> None:
        driver = getattr(lab, self.role)
        assert lab.exchanges == []
        assert driver.model == lab.rig.instruments[self.role].model
        assert driver.evidence
        assert driver.connect()

    def test_connecting_again_changes_nothing(self, lab: SimulatedRig, driver: Any) -> None:
        def state() -> object:
            truth = lab.truth
            air = (truth.air.is_running, truth.air.set_c, truth.air.controls_humidity)
            return truth.hv_is_on, truth.tracer_is_on, set(truth.commanded), air

        self._change(lab, driver, 1)
        before = state()
        driver.disconnect()
        driver.connect()
        assert state() == before
        assert self._read(lab, driver) == self._truth(lab)

    @pytest.mark.parametrize("after_s", [0.0, 0.03, 0.1])
    @pytest.mark.parametrize(
        ("kind", "size"),
        [("late_reply", 2.5), ("late_reply", 5.0), ("garbage", None), ("half_reply", None)],
    )
    def test_a_bad_reply_is_never_a_wrong_value(
        self, lab: SimulatedRig, driver: Any, kind: str, size: float | None, after_s: float
    ) -> None:
        self._change(lab, driver, 0)
        lab.inject(kind, self.role, after_s=after_s, size=size)
        good_rounds = 0
        for state in (0, 1, 0, 1, 0, 1):
            with contextlib.suppress(InstrumentError):
                if not driver.is_connected:
                    driver.connect()
                assert self._read(lab, driver) == self._truth(lab)
                self._change(lab, driver, state)
                assert self._read(lab, driver) == self._truth(lab)
                good_rounds += 1
        assert good_rounds >= 3
        assert any(exchange.error for exchange in lab.exchanges) or kind == "garbage"

    @pytest.mark.parametrize("kind", ["hang", "lost_replies", "unplug"])
    def test_silence_is_an_error_in_good_time_and_connecting_cures_it(
        self, lab: SimulatedRig, driver: Any, kind: str
    ) -> None:
        self._change(lab, driver, 0)
        lab.inject(kind, self.role, duration_s=_PATIENCE_S)
        began_s = lab.clock.now_s()
        with pytest.raises(InstrumentError, match=f"^{self.role}: "):
            self._read(lab, driver)
        with pytest.raises(InstrumentError):
            driver.connect()
        assert lab.clock.now_s() - began_s < _PATIENCE_S / 2
        lab.wait(_PATIENCE_S)
        driver.connect()
        self._change(lab, driver, 1)
        assert self._read(lab, driver) == self._truth(lab)

    def test_it_is_set_up_again_after_a_restart(self, lab: SimulatedRig, driver: Any) -> None:
        self._change(lab, driver, 0)
        lab.inject("reboot", self.role)
        driver.connect()
        self._change(lab, driver, 1)
        assert self._read(lab, driver) == self._truth(lab)

    def test_its_transcript_plays_back(self, lab: SimulatedRig, driver: Any) -> None:
        found = self._read(lab, driver)
        wire, table = (
            Transcript("\n".join(transcript_lines(lab.exchanges))),
            lab.rig.instruments[self.role],
        )
        channels = tuple(sorted({position.hv_channel for position in lab.rig.positions}))
        again = table.build(Hookup({name: wire.connection(name) for name in table.links}, channels))
        again.connect()
        assert self._read(lab, again) == found
        assert wire.is_played

    def test_a_campaign_survives_its_faults_and_replays(
        self, lab: SimulatedRig, tmp_path: Path
    ) -> None:
        for number, kind in enumerate(("garbage", "late_reply", "half_reply", "drop", "reboot")):
            lab.inject(kind, self.role, after_s=1 + 500 * number)
        outcome = lab.run(tmp_path / "contract.db")
        assert (outcome.state, outcome.is_rig_safe) == ("finished", True), outcome.message
        assert lab.truth.positions["1"].module.bias_s == pytest.approx(600, abs=45)
        assert replay_campaign(tmp_path / "contract.db").divergence is None

"""A tester with no remote interface, such as the DU-332, and the person who works it."""

from pidlab_drivers import _replies
from pidlab_drivers._connection import Connection, Framing
from pidlab_drivers._errors import OperatorNeededError
from pidlab_drivers._roles import NOT_ON, BiasReading, HighVoltageSource, Reading

_FRAMING = Framing(b"\n", b"\n")
_UNMEASURED = Reading(None, "not measured")


class Operator:
    """A person at the end of a link, so that requests and answers are recorded like any others.

    This is pidlab's own exchange, and no instrument's: a task, then "waiting" or "done".
    """

    def __init__(self, connection: Connection) -> None:
        self._line = connection

    def require(self, task: str) -> None:
        """Raise OperatorNeededError until the task has been confirmed."""
        if not self._line.is_open:
            self._line.open(_FRAMING)
        answer = self._line.ask(
            task.encode("unicode_escape").decode("ascii"),
            lambda line: _replies.one_of(line, "DONE", "WAITING"),
        )
        if answer == "WAITING":
            raise OperatorNeededError(task)


class ManualHv(HighVoltageSource):
    """All that it knows is the operator's word. A call that needs them raises until they confirm.

    `output_on` may be called again after `configure`, to change the voltage while it is on.
    """

    model = "manual-hv"
    evidence = "No protocol: it prompts the operator, and measures nothing."
    min_voltage_v = 1
    max_voltage_v = 6000
    max_current_a = 7.5e-3

    def __init__(self, connection: Connection) -> None:
        self._line = connection
        super().__init__(connection)
        self._operator = Operator(connection)
        self._setting: tuple[float, float] | None = None
        self._is_on: bool | None = None  # None while nobody can say

    def _connect(self) -> str:
        self._line.open(_FRAMING)
        return "a tester worked by hand"

    def configure(self, voltage_v: float, trip_current_a: float) -> None:
        self._check_setting(voltage_v, trip_current_a)
        self._setting = (voltage_v, trip_current_a)

    def is_configured(self) -> bool:
        return self._setting is not None

    def output_on(self) -> None:
        if self._setting is None:
            raise RuntimeError("call configure() before output_on()")
        voltage_v, trip_a = self._setting
        self._is_on = None
        self._operator.require(
            f"Have the tester ON at {voltage_v:+g} V, with its cut-off at {trip_a * 1e3:g} mA."
        )
        self._is_on = True

    def output_off(self) -> None:
        if self._is_on is not False:
            self._operator.require("Have the tester OFF, and wait until it shows no voltage.")
            self._is_on = False

    def wait_discharged(self) -> None:
        self.output_off()

    def read(self) -> BiasReading:
        if self._is_on:
            return BiasReading("on", _UNMEASURED, _UNMEASURED)
        return BiasReading("off", NOT_ON, NOT_ON)

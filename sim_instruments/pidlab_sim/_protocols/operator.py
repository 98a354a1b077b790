"""A person who does as asked: works a manual tester, and prepares the modules' surface."""

import re

from pidlab_sim._protocols.base import SimulatedSource

_REACTION_S = 6.0
_SWITCH_ON = re.compile(r"Have the tester ON at ([+-][0-9.]+) V")
_SURFACE = re.compile(r'Make the surface "([^"]*)"')


class OperatorSimulator(SimulatedSource):
    model = "manual-hv"
    command_end = b"\n"
    reply_end = b"\n"
    latency_s = 0.0

    def power_on(self) -> None:
        self.is_away = False
        self._task: tuple[str, float] | None = None

    def answer(self, command: str) -> str | None:
        if self._task is None or self._task[0] != command or self.is_away:
            self._task = (command, self.rig.now_s)
        if self.rig.now_s - self._task[1] < _REACTION_S:
            return "waiting"
        self._task = None
        if asked := _SWITCH_ON.match(command):
            self.rig.set_hv(float(asked[1]))
        elif command.startswith("Have the tester OFF"):
            self.stop()
        elif asked := _SURFACE.match(command):
            known = [word for word in ("salt", "dust", "wet") if word in asked[1].lower()]
            for position in self.rig.positions.values():
                position.module.surface = known[0] if known else "dry"
        return "done"

    def judge(self) -> None:
        """The tester's cut-off is not simulated."""

    def trip(self) -> None:
        self.stop()

    def stop(self) -> None:
        self.rig.set_hv(None)

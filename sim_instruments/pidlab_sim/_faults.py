"""Faults that a script can inject into a simulated rig."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from pidlab_sim._physics.rig import DISCHARGE_OHM, Position

if TYPE_CHECKING:
    from pidlab_sim._bench import Bench

INSTRUMENTS = ("hv", "matrix", "tracer", "voltmeter", "ammeter", "logger", "chamber")


@dataclass(frozen=True)
class Fault:
    """`kind` strikes `target` at `at_s` after the start, for `duration_s` or else for good."""

    kind: str
    at_s: float
    target: str = ""
    duration_s: float | None = None
    size: float | None = None

    def check(self, bench: "Bench") -> None:
        """Raise ValueError, with the cure, unless this fault can happen on the rig."""
        wiring = bench.rig.wiring
        if self.kind not in _KINDS:
            raise ValueError(f"no fault is called {self.kind!r}. Use one of: {', '.join(_KINDS)}")
        targets = {
            "instrument": [name for name in INSTRUMENTS if name in bench.ports],
            "meter": list(bench.meters),
            "position": [place.name for place in wiring.positions],
            "relay": [
                relay
                for place in wiring.positions
                for relay in (place.bias_relay, place.short_relay, *place.tracer_relays)
            ],
            "none": [""],
        }[_KINDS[self.kind].target]
        if self.target not in targets:
            cure = f"Use one of: {', '.join(targets)}" if any(targets) else "Leave the target out"
            cure = cure if targets else "This rig's tracer has no meters"
            raise ValueError(f"{self.kind} cannot have the target {self.target!r}. {cure}")
        if self.size is not None and not math.isfinite(self.size):
            raise ValueError("the size must be a finite number")

    def apply(self, bench: "Bench", is_active: bool) -> None:
        kind = _KINDS[self.kind]
        if is_active or kind.lasts:
            size = kind.default_size if self.size is None else self.size
            kind.apply(bench, self.target, size if is_active else 0.0)


class _Kind(NamedTuple):
    """`apply` gets the size, which is 0 when the fault ends."""

    target: Literal["instrument", "meter", "position", "relay", "none"]
    apply: Callable[["Bench", str, float], object]
    lasts: bool = True
    default_size: float = 1.0


def _include(members: set[str], member: str, size: float) -> None:
    (members.add if size else members.discard)(member)


def _drop(bench: "Bench", name: str, _: float) -> None:
    bench.ports[name].drops += 1


def _unplug(bench: "Bench", name: str, size: float) -> None:
    _drop(bench, name, size)
    bench.ports[name].is_unplugged = bool(size)


def _reboot(bench: "Bench", name: str, size: float) -> None:
    _drop(bench, name, size)
    bench.ports[name].instrument.power_on()


def _weld(bench: "Bench", relay: str, size: float) -> None:
    _include(bench.rig.about_to_weld, relay, size)
    bench.rig.welded &= bench.rig.about_to_weld


def _port(attribute: str, value: Callable[[float], object]) -> Callable[..., None]:
    return lambda bench, name, size: setattr(bench.ports[name], attribute, value(size))


def _air(attribute: str, value: Callable[[float], object]) -> Callable[..., None]:
    return lambda bench, _, size: setattr(bench.rig.air, attribute, value(size))


def _module(attribute: str, value: Callable[[float], object]) -> Callable[..., None]:
    return lambda bench, name, size: setattr(
        bench.rig.positions[name].module, attribute, value(size)
    )


def _sensor(state: str) -> Callable[..., None]:
    return lambda bench, name, size: setattr(
        bench.rig.positions[name], "sensor_fault", state if size else None
    )


def _place(attribute: str, value: Callable[[float], object]) -> Callable[..., None]:
    return lambda bench, name, size: setattr(bench.rig.positions[name], attribute, value(size))


def _rig(attribute: str, value: Callable[[float], object]) -> Callable[..., None]:
    return lambda bench, _, size: setattr(bench.rig, attribute, value(size))


def _with_next(bench: "Bench", name: str) -> tuple[Position, Position]:
    places = list(bench.rig.positions.values())
    index = places.index(bench.rig.positions[name])
    return places[index], places[(index + 1) % len(places)]


def _swap_leads(first: int) -> Callable[..., None]:
    """From this lead on. Doing it again undoes it."""

    def swap(bench: "Bench", name: str, _: float) -> None:
        one, other = _with_next(bench, name)
        one.leads, other.leads = (
            one.leads[:first] + other.leads[first:],
            other.leads[:first] + one.leads[first:],
        )
        for place in (one, other):
            place.relays = {place.wiring.bias_relay, place.wiring.short_relay, *place.leads}

    return swap


def _swap_shunts(bench: "Bench", name: str, _: float) -> None:
    one, other = _with_next(bench, name)
    one.logged_as, other.logged_as = other.logged_as, one.logged_as


# What `pidlab check` is for.
_WIRING_KINDS = {
    "module_reversed": _Kind("position", _place("is_reversed", bool)),
    "sense_reversed": _Kind("position", _place("sense_sign", lambda size: -1 if size else 1)),
    "sense_swapped": _Kind("position", _swap_leads(2)),
    "cable_swapped": _Kind("position", _swap_leads(0)),
    "shunt_swapped": _Kind("position", _swap_shunts),
    "shunt_wrong": _Kind("position", _place("shunt_factor", lambda size: size or 1.0), True, 10.0),
    "resistor": _Kind(
        "position", _place("resistor_ohm", lambda megohms: megohms * 1e6), True, 10.0
    ),
    "hv_reversed": _Kind("none", _rig("hv_sign", lambda size: -1 if size else 1)),
    "slow_discharge": _Kind(
        "none", _rig("discharge_ohm", lambda times: DISCHARGE_OHM * (times or 1)), True, 30.0
    ),
}
_KINDS = {
    "hang": _Kind("instrument", _port("is_deaf", bool)),
    "lost_replies": _Kind("instrument", _port("is_mute", bool)),
    "late_reply": _Kind("instrument", _port("next_reply_delay_s", float), False, 3.0),
    "garbage": _Kind("instrument", _port("next_reply_damage", lambda _: "garbage"), False),
    "half_reply": _Kind("instrument", _port("next_reply_damage", lambda _: "half_reply"), False),
    "drop": _Kind("instrument", _drop, False),
    "unplug": _Kind("instrument", _unplug),
    "reboot": _Kind("instrument", _reboot, False),
    "overload": _Kind(
        "meter", lambda bench, name, size: setattr(bench.meters[name], "is_overloaded", bool(size))
    ),
    "hv_trip": _Kind("none", lambda bench, *_: bench.hv.trip(), False),
    "hv_stop_key": _Kind("none", lambda bench, *_: bench.hv.stop(), False),
    "door_open": _Kind("none", _air("door_is_open", bool)),
    "chamber_alarm": _Kind("none", _air("alarm_codes", lambda size: {21} if size else set())),
    "temperature_error": _Kind("none", _air("control_error_k", float), True, -5.0),
    "humidity_error": _Kind("none", _air("control_error_rh_pct", float), True, -15.0),
    "module_open": _Kind("position", _module("is_open", bool)),
    "module_short": _Kind("position", _module("is_shorted", bool)),
    "loose_contact": _Kind("position", _module("has_loose_contact", bool)),
    "module_leak": _Kind("position", _module("fault_leakage_s", lambda ua: ua * 1e-9), True, 200.0),
    "sensor_broken": _Kind("position", _sensor("broken")),
    "sensor_stuck": _Kind("position", _sensor("stuck")),
    "relay_welded": _Kind("relay", _weld),
    "relay_dead": _Kind("relay", lambda bench, relay, size: _include(bench.rig.dead, relay, size)),
    **_WIRING_KINDS,
}
WIRING_FAULT_KINDS = tuple(_WIRING_KINDS)
FAULT_KINDS = tuple(_KINDS)

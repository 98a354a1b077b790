"""Whether a rig can carry out a campaign within every rating."""

from collections.abc import Iterator

from pidlab._errors import InputError
from pidlab.config._campaign import REFERENCE_C, BiasStage, Campaign, LeakageStage
from pidlab.config._durations import format_duration
from pidlab.config._rig import Rig
from pidlab_drivers import SweepRange
from pidlab_drivers._source_meter import most_current_a

_VOC_PER_K = 0.0035
_LEADS_OHM = 0.1
_CHAMBER_HEADROOM_K = 3.0
_LEAST_LEAKAGE_SHUNT_OHM = 100.0  # 10 µV at 100 nA
_LEAST_TRACER_SHUNT_V = 0.01
_SLOW_POINT_S = 0.2


def check_compatible(campaign: Campaign, rig: Rig) -> None:
    """Raise InputError, listing every problem. Nothing is sent to any instrument."""
    problems = list(_position_problems(campaign, rig))
    if not problems:
        problems = [*_channel_problems(campaign, rig), *_shunt_problems(campaign, rig)]
    problems += [
        *_bias_problems(campaign, rig),
        *_sweep_problems(campaign, rig),
        *_watchdog_problems(campaign, rig),
        *_chamber_problems(campaign, rig),
    ]
    if problems:
        raise InputError("\n".join(problems))


def sweep_range(campaign: Campaign, rig: Rig) -> SweepRange:
    current_a, settings = campaign.sweep_current_a, campaign.sweep
    most_v = max(c.voltage_v for c in rig.tracer.envelope if c.current_a >= current_a)
    # With room for a module whose series resistance has grown.
    voltage_v = min(_supply_voltage_v(campaign, rig, 1.3), most_v)
    return SweepRange(current_a, voltage_v, settings.decades, settings.points_per_decade)


def _supply_voltage_v(campaign: Campaign, rig: Rig, times_voc: float) -> float:
    coldest_c = min(REFERENCE_C, *(climate.temperature_c for climate in campaign.climates))
    voc_v = campaign.module_type.voc_v * (1 + _VOC_PER_K * (REFERENCE_C - coldest_c))
    return times_voc * voc_v + campaign.sweep_current_a * (rig.tracer.series_ohm + _LEADS_OHM)


def _position_problems(campaign: Campaign, rig: Rig) -> Iterator[str]:
    names = [position.name for position in rig.positions]
    for index, module in enumerate(campaign.modules):
        if module.position not in names:
            yield (
                f"{campaign.locate('modules', index, 'position')} {rig.path} has no position "
                f"{module.position}. Use one of {', '.join(names)}, or add it to the rig."
            )


def _channel_problems(campaign: Campaign, rig: Rig) -> Iterator[str]:
    for index, stage in campaign.bias_stages:
        first_on: dict[int, str] = {}
        for module in (module for module in campaign.modules if not module.control):
            channel = rig.position(module.position).hv_channel
            other = first_on.setdefault(channel, module.name)
            if stage.voltage_of(other) != stage.voltage_of(module.name):
                yield (
                    f"{campaign.locate('stages', index, 'module_voltages_v')} {other} and "
                    f"{module.name} are both on hv_channel {channel} in {rig.path}, so they get "
                    "one voltage. Use positions on different channels of an iseg-shr."
                )


def _shunt_problems(campaign: Campaign, rig: Rig) -> Iterator[str]:
    limit_ua = campaign.interlocks.module_leakage_ua
    for position in (rig.position(module.position) for module in campaign.modules):
        place = rig.locate("positions", rig.positions.index(position), "shunt_ohm")
        range_v = rig.logger.range_v(position.leakage_channel)
        if position.shunt_ohm < _LEAST_LEAKAGE_SHUNT_OHM:
            yield (
                f"{place} {position.shunt_ohm:g} ohm gives too little voltage to read a leakage. "
                "Use 10000 or so."
            )
        elif position.shunt_ohm * limit_ua / 1e6 > range_v:
            yield (
                f"{place} {position.leakage_channel} reads up to {range_v:g} V, which is "
                f"{1e6 * range_v / position.shunt_ohm:.3g} µA, but {campaign.path} allows "
                f"{limit_ua:g} µA. Use a smaller shunt, or lower [interlocks] module_leakage_ua."
            )
    if 0 < (shunt_v := rig.tracer.series_ohm * campaign.sweep_current_a) < _LEAST_TRACER_SHUNT_V:
        yield (
            f"{rig.locate('tracer', 'shunt_ohm')} it gives only {1e3 * shunt_v:.2g} mV at the top "
            "of the sweep, so the low currents would be noise. Use a larger shunt."
        )


def _bias_problems(campaign: Campaign, rig: Rig) -> Iterator[str]:
    source = rig.hv.driver
    ceilings = {
        "the module's max_system_voltage_v": campaign.module_type.max_system_voltage_v,
        f"the relay_voltage_v in {rig.path}": rig.matrix.relay_voltage_v,
        f"the rating of the {rig.hv.model}": source.max_voltage_v,
    }
    for index, key, voltage_v in _voltages(campaign):
        place = f"{campaign.locate('stages', index, key)} {voltage_v:g} V"
        for name, limit_v in ceilings.items():
            if abs(voltage_v) > limit_v:
                yield f"{place} is beyond {name} ({limit_v:g} V). Use a lower voltage."
        if abs(voltage_v) < source.min_voltage_v:
            yield (
                f"{place} is below the {source.min_voltage_v:g} V that the {rig.hv.model} "
                'can give. For no bias, use type = "rest".'
            )
        elif rig.hv.ramp_s(voltage_v) > rig.hv.charging_s:
            yield (
                f"{place} takes {rig.hv.ramp_s(voltage_v):.0f} s to ramp up. "
                f"Raise [hv] charging in {rig.path} above that."
            )
    for index, stage in campaign.bias_stages:
        if rig.hv.is_manual and stage.is_broken:
            yield (
                f"{campaign.locate('stages', index, 'sweep_every')} the tester in {rig.path} is "
                "worked by hand, so it cannot be switched unattended. Make sweep_every as long as "
                "duration and delete reference_at, or use a tester with a remote interface."
            )


def _voltages(campaign: Campaign) -> Iterator[tuple[int, str, float]]:
    """Each with its stage and key."""
    for index, stage in enumerate(campaign.stages):
        if isinstance(stage, BiasStage):
            yield index, "voltage_v", stage.voltage_v
            yield from ((index, "module_voltages_v", v) for v in stage.module_voltages_v.values())
        elif isinstance(stage, LeakageStage):
            yield from ((index, "from_v", stage.from_v), (index, "to_v", stage.to_v))


def _sweep_problems(campaign: Campaign, rig: Rig) -> Iterator[str]:
    current_a = campaign.sweep_current_a
    key = ("sweep", "max_current_a") if campaign.sweep.max_current_a else ("module_type", "isc_a")
    place = f"{campaign.locate(*key)} a sweep to {current_a:g} A"
    ceilings = {
        "the module's max_reverse_current_a": campaign.module_type.max_reverse_current_a,
        f"the relay_current_a in {rig.path}": rig.matrix.relay_current_a,
    }
    for name, limit_a in ceilings.items():
        if current_a > limit_a:
            yield f"{place} is beyond {name} ({limit_a:g} A). Set a lower [sweep] max_current_a."
    if current_a < 0.5 * campaign.module_type.isc_a:
        yield (
            f"{place} may stop short of a degraded module's power point. "
            "Raise [sweep] max_current_a to at least half of isc_a."
        )
    needed_v, envelope = _supply_voltage_v(campaign, rig, 1.12), rig.tracer.envelope
    tracer, most_a = (
        f"{rig.locate('tracer')} {rig.tracer.model}",
        most_current_a(envelope, needed_v),
    )
    if not most_a:
        yield (
            f"{tracer} gives {max(c.voltage_v for c in envelope):g} V, but "
            f"{campaign.module_type.name} needs about {needed_v:.0f} V at {current_a:g} A. "
            "Use a supply of higher voltage."
        )
    elif current_a > most_a:
        is_enough = most_a >= 0.5 * campaign.module_type.isc_a
        yield (
            f"{tracer} gives {most_a:g} A at {needed_v:.3g} V, but module "
            f"{campaign.modules[0].name} needs {current_a:g} A. "
            + (
                f"Set a lower [sweep] max_current_a in {campaign.path}."
                if is_enough
                else "Use a larger supply with multimeters, or a pulsed 2461."
            )
        )


def _watchdog_problems(campaign: Campaign, rig: Rig) -> Iterator[str]:
    points = campaign.sweep.decades * campaign.sweep.points_per_decade + 12
    silences_s = (
        2 * min(rig.watch.poll_every_s, campaign.log_every_s),
        2 * points * (rig.tracer.settle_s + _SLOW_POINT_S),  # a sweep and its repeat
        2 * (rig.hv.ramp_s(rig.hv.driver.max_voltage_v) + rig.hv.discharge_s),
    )
    if max(silences_s) >= rig.matrix.drops_after_s:
        yield (
            f"{rig.locate('matrix', 'watchdog')} it could run out between two polls, or in a "
            f"sweep. Make it longer than {format_duration(max(silences_s))}."
        )


def _chamber_problems(campaign: Campaign, rig: Rig) -> Iterator[str]:
    if not campaign.use_chamber:
        return
    if rig.chamber is None:
        yield (
            f"{rig.path}: there is no [chamber], but {campaign.path} needs one. "
            "Add it, or set use_chamber = false in the campaign."
        )
        return
    low_c, high_c = rig.chamber.low_limit_c, rig.chamber.high_limit_c
    for index, stage in enumerate(campaign.stages):
        if stage.temperature_c is None:
            continue
        if not low_c + _CHAMBER_HEADROOM_K <= stage.temperature_c <= high_c - _CHAMBER_HEADROOM_K:
            yield (
                f"{campaign.locate('stages', index, 'temperature_c')} {stage.temperature_c:g} °C "
                f"is not {_CHAMBER_HEADROOM_K:g} K inside the chamber's limits in {rig.path} "
                f"({low_c:g} to {high_c:g} °C). Change the stage or the limits."
            )
        if stage.rh_pct is not None and not rig.chamber.has_humidity:
            yield (
                f"{campaign.locate('stages', index, 'rh_pct')} the chamber in {rig.path} has no "
                "humidity control. Remove the key."
            )

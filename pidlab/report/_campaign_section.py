"""One campaign's part of a report: what was tested, with what, and how it went."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from pidlab._errors import InputError
from pidlab._numbers import shown
from pidlab.analysis import CellMap, compare_cells, compare_flash_tests, fit_diodes
from pidlab.analysis._diode import is_taken_at, silicon_cells, usual_temperature_c
from pidlab.analysis._el import EXPOSURE_MUST_MATCH, cells_on
from pidlab.analysis._rates import fit_rates
from pidlab.config import format_duration
from pidlab.formats._images import decode_el_image
from pidlab.report._blocks import Section, percent, utc
from pidlab.report._curve_figures import diode_figure
from pidlab.report._deviations import deviations
from pidlab.report._inspection_figures import el_figure
from pidlab.report._log_figure import log_figure
from pidlab.report._power_figures import power_figure, rate_figure
from pidlab.report._record import CampaignRecord
from pidlab.store._reading_log import Series
from pidlab.store._set_points import Band

_INTERRUPTIONS = (
    "paused",
    "resumed",
    "recovered",
    "cleared",
    "stopping",
    "stopped",
    "gap",
    "module",
)
_DIODE_FITS = 12  # for each module, spread over the test


def campaign_section(record: CampaignRecord, limit: float, file_types: Sequence[str]) -> Section:
    section, status = Section(record.title, file_types), record.status
    section.say(
        f"From {utc(record.started_s)} to {utc(status.updated_s)} UTC, {status.state}; "
        f"file {record.path.name}."
        + f" {status.activity[0].upper()}{status.activity[1:]}"
        * (status.state != "finished")
    )
    section.list_(record.problems)
    _samples(section, record)
    section.heading("Instruments")
    section.table(
        ["Role", "Model", "Identity", "From (UTC)"],
        ([i.role, i.model, i.identity, utc(i.time_s)] for i in record.identities),
    )
    versions = ", ".join(dict.fromkeys(run.pidlab_version for run in record.runs))
    section.say(
        f"Run by pidlab {versions}." if versions else "Imported: its instruments are not known."
    )
    _conditions(section, record)
    _interruptions(section, record)
    _power(section, record, limit)
    _images(section, record)
    return section


def _samples(section: Section, record: CampaignRecord) -> None:
    section.heading("Samples")
    if record.campaign is not None:
        kind = record.campaign.module_type
        section.say(
            f"{kind.name}: {kind.cells} cells in series, Isc {kind.isc_a:g} A, "
            f"Voc {kind.voc_v:g} V, system voltage {kind.max_system_voltage_v:g} V."
        )
    charges_c = {curve.module: curve.charge_c[-1] for curve in record.charges}
    has_frame = any(module.frame_length_cm for module in record.modules)
    rows = []
    for module, found in zip(record.modules, record.status.modules, strict=True):
        charge_c = charges_c.get(module.name)
        per_cm = charge_c and module.frame_length_cm and 1e3 * charge_c / module.frame_length_cm
        role = found.state if found.state.startswith(("off", "control")) else "biased"
        rows.append(
            [
                *(module.name, module.position, role + ", foil" * module.has_foil),
                *(f"{found.bias_hours:.4g}", f"{found.unknown_bias_hours:.2g}"),
                str(len(record.histories[module.name])),
                shown(charge_c, "#.3g"),
                *[shown(per_cm, "#.3g")] * has_frame,
            ]
        )
    headings = ["Module", "Position", "Role", ">Bias (h)", ">Unknown (h)", ">Sweeps", ">Charge (C)"]
    section.table(headings + [">mC per cm of frame"] * has_frame, rows)


def _conditions(section: Section, record: CampaignRecord) -> None:
    section.heading("Conditions under bias")
    rows = [row for band in record.bands for row in _condition_rows(record, band)]
    section.table(
        ["Quantity", ">Set", ">Tolerance", ">Mean", ">Least", ">Most", ">Within (%)"], rows
    )
    section.say(
        "These are of the logged readings. Excursions between them are listed below."
        if rows
        else "Nothing was logged under bias."
    )
    if any(len(record.log.series("temperature_c", m.id).values) > 1 for m in record.modules):
        section.figure("conditions", log_figure(record))


def _condition_rows(record: CampaignRecord, band: Band) -> Iterator[list[str]]:
    def row(
        name: str, series: list[Series], wanted: float | None, half: float
    ) -> Iterator[list[str]]:
        first, last = band.period_ids[0], band.period_ids[-1]
        values = np.concatenate(
            [s.values[(s.period_id >= first) & (s.period_id <= last)] for s in series]
        )
        if len(values := values[np.isfinite(values)]):
            # Rounded down, so that 100 means all.
            within = (
                "-"
                if wanted is None
                else f"{np.floor(1000 * np.mean(abs(values - wanted) <= half)) / 10:g}"
            )
            aim = ["none", "-"] if wanted is None else [f"{wanted:g}", f"±{half:g}"]
            yield [
                name,
                *aim,
                *(f"{pick(values):.1f}" for pick in (np.mean, np.min, np.max)),
                within,
            ]

    log = record.log
    modules = [log.series("temperature_c", module.id) for module in record.modules]
    yield from row("Modules (°C)", modules, band.temperature_c, band.tolerance_k)
    yield from row(
        "Air (°C)", [log.series("chamber_temperature_c")], band.temperature_c, band.tolerance_k
    )
    yield from row(
        "Humidity (% RH)", [log.series("chamber_rh_pct")], band.rh_pct, band.tolerance_rh_pct
    )
    levels = {m.module_id: m.voltage_v for m in record.members if m.period_id in band.period_ids}
    error = record.campaign.interlocks.bias_error_pct.trip / 100 if record.campaign else 0.05
    for voltage_v in () if band.is_staircase else dict.fromkeys(levels.values()):
        series = [log.series("bias_v", key) for key, own_v in levels.items() if own_v == voltage_v]
        series += [log.series("bias_v")] * (len(set(levels.values())) == 1)
        yield from row("Bias (V)", series, voltage_v, error * abs(voltage_v))


def _interruptions(section: Section, record: CampaignRecord) -> None:
    section.heading("Interruptions and excursions")
    events = [e for e in record.events if e.level != "info" or e.kind in _INTERRUPTIONS]
    section.table(
        ["Time (UTC)", "Level", "What happened"],
        ([utc(e.time_s), e.level, e.message] for e in events),
    )
    if not events:
        section.say("None was recorded.")
    periods = [p for p in record.periods if p.on_s is not None and not p.is_staircase]
    breaks_s = [after.on_s - before.confirmed_s for before, after in itertools.pairwise(periods)]
    if breaks_s and record.campaign is not None:
        section.say(
            f"With those for sweeps, the bias had {len(breaks_s)} breaks, of "
            f"{format_duration(sum(breaks_s))} in all; "
            f"the longest was {format_duration(max(breaks_s))}."
        )
    section.list_(f"Sweeps left out as {flag}: {count}." for flag, count in record.flagged)
    section.heading("Deviations from the standard")
    section.list_(deviations(record))


def _power(section: Section, record: CampaignRecord, limit: float) -> None:
    section.heading("Power and diode parameters")
    histories = {name: history for name, history in record.histories.items() if history}
    if not any(len(history) > 1 for history in histories.values()):
        section.say("No module has been swept twice.")
        return
    is_simulated, names = record.status.is_simulated, list(record.histories)
    section.figure("power", power_figure(histories, is_simulated=is_simulated, colour_order=names))
    isc_a = {module.name: module.isc_a for module in record.modules}
    section.table(
        ["Flash test of", ">Bias (h)", ">Pmax (W)", ">Dark curves (W)", ">Difference (%)"],
        (
            [
                name,
                f"{f.hours:.4g}",
                f"{f.flash_pmax_w:#.4g}",
                f"{f.estimate_w:#.4g}",
                "sets Rs" if f.is_calibration else percent(f.difference, 2),
            ]
            for name, history in histories.items()
            for f in compare_flash_tests([sweep for sweep, _ in history], isc_a[name])
        ),
    )
    if first_stress := [
        c for c in record.curves if not c.follows_other_stress and len(c.hours) > 2
    ]:
        with contextlib.suppress(InputError):
            figure = rate_figure(
                fit_rates(first_stress)[0], limit, is_simulated=is_simulated, colour_order=names
            )
            section.figure("rates", figure)
    tracks = {}
    for module in (module for module in record.modules if module.name in histories):
        sweeps = [sweep for sweep, _ in histories[module.name]]
        usual_c = usual_temperature_c(sweeps)
        alike = [sweep for sweep in sweeps if is_taken_at(sweep, usual_c)]
        chosen = [
            alike[n] for n in np.unique(np.linspace(0, len(alike) - 1, _DIODE_FITS).astype(int))
        ]
        try:
            fits = fit_diodes(chosen, module.cells or silicon_cells(sweeps[0]))
        except InputError as error:
            section.say(f"No diode fit for {module.name}: {error}.")
        else:
            tracks[module.name] = list(zip(chosen, fits, strict=True))
    if tracks:
        section.figure(
            "diodes", diode_figure(tracks, is_simulated=is_simulated, colour_order=names)
        )


def _images(section: Section, record: CampaignRecord) -> None:
    if not record.images:
        return
    section.heading("Electroluminescence")
    section.say(f"Each module's later images are compared with its first. {EXPOSURE_MUST_MATCH}")
    firsts: dict[tuple[str, tuple[int, ...]], CellMap] = {}
    for stored in record.images:
        image = decode_el_image(stored.content, stored.file_name)
        cells = cells_on(image, stored.grid)
        first = firsts.setdefault((stored.module, cells.brightness.shape), cells)
        result = compare_cells(cells, None if first is cells else first)
        title = f"{stored.module} after {stored.bias_hours:.4g} h ({stored.file_name})"
        section.figure(
            "el", el_figure(image, result, title, is_simulated=record.status.is_simulated)
        )
        found = [f"Mean brightness {cells.brightness.mean():.1f} of 255."]
        if result.degradation is not None:
            found.append(f"Brightness lost: {percent(result.degradation)} %.")
        if result.edge_over_inner is not None:
            found.append(f"Edge cells over inner ones: {result.edge_over_inner:.2f}.")
        section.say(" ".join([*found, *cells.warnings]))

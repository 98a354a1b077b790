"""The report: one HTML file that needs nothing else."""

import collections
import functools
import re
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

import jinja2

from pidlab import __version__
from pidlab._errors import InputError
from pidlab._text import refuse_overwriting
from pidlab.analysis import PeckFit, Verdict, exposure_of
from pidlab.analysis._verdict import FLASH_ERROR, SUPERPOSITION_ERROR, WITHIN_UNCERTAINTY
from pidlab.formats import read_light_pairs, read_weather
from pidlab.formats._study_tables import compare_light_files
from pidlab.report._blocks import Section, percent, utc
from pidlab.report._campaign_section import campaign_section
from pidlab.report._record import CampaignRecord
from pidlab.report._study_sections import Study

_MARK = "<!doctype html><!-- pidlab report -->"


@dataclass(frozen=True)
class ReportOptions:
    """Fractions, not percent. With no `loss_limit`, each campaign's own holds.

    `weather` files add a field prediction, and a table of `light_curves` their comparison.
    Each figure is also saved in the folder `figures`.
    """

    title: str | None = None
    loss_limit: float | None = None
    flash_error: float = FLASH_ERROR
    weather: Sequence[Path] = ()
    light_curves: Path | None = None
    gamma_per_k: float | None = None
    figures: Path | None = None


@dataclass(frozen=True)
class ModuleVerdict:
    campaign: str
    module: str
    limit: float
    verdict: Verdict


@dataclass(frozen=True)
class Report:
    path: Path
    is_simulated: bool
    summary: str
    verdicts: tuple[ModuleVerdict, ...]
    figures: tuple[Path, ...]
    peck: PeckFit | None


def write_report(
    databases: Sequence[Path | str],
    out: Path | str,
    options: ReportOptions | None = None,
    *,
    executor: Executor | None = None,
) -> Report:
    """For one campaign or a whole study, running or not. Only an earlier report is replaced.

    An `executor` of other processes draws the campaigns side by side.
    """
    out, options = Path(out), options or ReportOptions()
    if not databases:
        raise InputError("A report needs a campaign's database.")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{out}: the name must end in .html. For a PDF, print that from a browser."
        )
    refuse_overwriting(out, _MARK)
    sites = [exposure_of(read_weather(path)) for path in options.weather]
    pairs = read_light_pairs(options.light_curves) if options.light_curves else []
    light = {pair.module: compare_light_files(pair, options.gamma_per_k) for pair in pairs}
    file_types = ("svg", "png") if options.figures else ("svg",)
    records: list[CampaignRecord] = []
    limits, drawing = [], []
    for path in databases:
        record = CampaignRecord(Path(path))
        if any(earlier.status.name == record.title for earlier in records):
            record.title += f" ({len(records) + 1})"
        records.append(record)
        limits.append(options.loss_limit or record.limit)
        draw = functools.partial(campaign_section, record, limits[-1], file_types)
        drawing.append(executor.submit(draw).result if executor else draw)
    study = Study(records, min(limits))
    shared = study.sections(sites, light, file_types)
    own = [drawn() for drawn in drawing]
    sections = own + shared if len(records) == 1 else shared + own
    verdicts = [
        ModuleVerdict(record.title, module, limit, verdict)
        for record, limit in zip(records, limits, strict=True)
        if record.campaign is None or record.campaign.bias_stages
        for module, verdict in record.verdicts(limit, options.flash_error).items()
    ]
    is_simulated = any(record.status.is_simulated for record in records)
    page = _template().render(
        mark=_MARK,
        title=options.title
        or (records[0].title if len(records) == 1 else f"A study of {len(records)} campaigns"),
        is_simulated=is_simulated,
        summary=(summary := _summary(verdicts)),
        verdicts=verdicts,
        within_uncertainty=WITHIN_UNCERTAINTY,
        finding=study.finding,
        records=records,
        sections=[found for found in sections if found.blocks],
        made=utc(time.time()),
        version=__version__,
        superposition_error=SUPERPOSITION_ERROR,
        flash_error=options.flash_error,
    )
    try:
        out.write_text(page, encoding="utf-8")
        figures = _save_figures(sections, options.figures) if options.figures else []
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be written ({error.strerror}). Check the path."
        ) from None
    return Report(out, is_simulated, summary, tuple(verdicts), tuple(figures), study.peck)


def _summary(verdicts: Sequence[ModuleVerdict]) -> str:
    if not verdicts:
        return "No module was put under a PID stress, so there is no verdict."
    counts = collections.Counter[str](found.verdict.outcome for found in verdicts)
    words = {
        "fail": ("fails", "fail"),
        "inconclusive": ("is inconclusive", "are inconclusive"),
        "pass": ("passes", "pass"),
    }
    found = ", ".join(
        f"{counts[key]} {forms[counts[key] > 1]}" for key, forms in words.items() if counts[key]
    )
    limits = " or ".join(dict.fromkeys(f"{100 * found.limit:g} %" for found in verdicts))
    modules = f"{len(verdicts)} module{'s' * (len(verdicts) > 1)}"
    return f"Of {modules}, {found} against a loss limit of {limits}."


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pidlab.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["percent"] = percent
    return environment.get_template("report.html")


def _save_figures(sections: Sequence[Section], folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    figures = [(s, block) for s in sections for block in s.blocks if block.kind == "figure"]
    saved = []
    for number, (section, block) in enumerate(figures, 1):
        slug = re.sub("[^a-z0-9]+", "-", section.title.lower())[:40].strip("-")
        for file_type, content in block.images.items():
            saved.append(folder / f"{number:02}-{slug}-{block.text}.{file_type}")
            saved[-1].write_bytes(content)
    return saved

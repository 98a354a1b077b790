"""Commissioning a rig."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pidlab import InputError, __version__
from pidlab._text import refuse_overwriting
from pidlab.cli._output import JsonFlag, ScenarioOption, ask_operator, warn
from pidlab.cli._results import Result

if TYPE_CHECKING:
    from pidlab.campaign import CheckResult, ResistorTest
    from pidlab.config import Rig

_MARK = "# pidlab check"


def check(
    rig_file: Annotated[Path, typer.Argument(metavar="RIG")],
    campaign_file: Annotated[
        Path | None, typer.Option("--campaign", help="Check its positions, for its type of module.")
    ] = None,
    position: Annotated[list[str] | None, typer.Option(help="Only this one. Else all.")] = None,
    resistor_mohm: Annotated[
        float | None,
        typer.Option(
            "--resistor-megohms", help="Also put a low voltage on a resistor of this size."
        ),
    ] = None,
    resistor_at: Annotated[
        str | None, typer.Option(metavar="POSITION", help="Where it is. Else the rig's first.")
    ] = None,
    voltage: Annotated[float, typer.Option(help="On the resistor, at each polarity.")] = 100.0,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before that voltage.")] = False,
    transcript: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Else a new check-TIME.txt.")
    ] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Use simulated instruments.")
    ] = False,
    scenario: ScenarioOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Commission a rig: links, sensors and wiring, with no high voltage. Exit 3 if it fails."""
    from pidlab.campaign import ResistorTest, Simulation, check_rig
    from pidlab.campaign._check_resistor import refuse_unsuitable
    from pidlab.config import load_campaign, load_rig, load_scenario
    from pidlab_sim import Fault

    if scenario is not None and not simulate:
        raise InputError("--scenario is for a simulation. Add --simulate.")
    if resistor_at is not None and resistor_mohm is None:
        raise InputError("--resistor-at needs --resistor-megohms.")
    rig = load_rig(rig_file)
    campaign = load_campaign(campaign_file) if campaign_file else None
    if transcript is not None:
        refuse_overwriting(transcript, _MARK)
    simulation = Simulation(campaign, rig, load_scenario(scenario)) if simulate else None
    resistor = None
    if resistor_mohm is not None:
        resistor = ResistorTest(resistor_at or rig.positions[0].name, 1e6 * resistor_mohm, voltage)
        refuse_unsuitable(resistor, rig)
        if simulation is not None:
            simulation.bench.inject(Fault("resistor", 0.0, resistor.position, size=resistor_mohm))
        elif not yes:
            _require_consent(resistor)
    done = check_rig(
        rig,
        campaign,
        positions=position or (),
        resistor=resistor,
        simulation=simulation,
        ask_operator=ask_operator,
    )
    _show(done, rig, _write_transcript(done, rig, transcript), as_json)
    if not done.passed:
        raise typer.Exit(3)


def _require_consent(test: "ResistorTest") -> None:
    if not ask_operator(
        f"The tester will put {test.voltage_v:g} V of each polarity on position {test.position}. "
        f"Fit {test.resistor_ohm / 1e6:g} megohms there in place of the module, from its leads to "
        "its frame terminal, and shut the door."
    ):
        raise InputError("\nNot confirmed, so nothing was done. Answer y, or give --yes.")


def _write_transcript(done: "CheckResult", rig: "Rig", path: Path | None) -> Path | None:
    from datetime import datetime

    path = path or Path(f"check-{datetime.now().astimezone():%Y%m%d-%H%M%S-%f}"[:-3] + ".txt")
    remarks = [
        *(f"{finding.verdict}: {finding}" for finding in done.findings),
        *("", *rig.text.splitlines()),
    ]
    head = f"{_MARK}, version {__version__}{' (simulated)' * done.is_simulated}. Times are UTC."
    lines = [head, *(f"# {' '.join(remark.splitlines())}" for remark in remarks), *done.transcript]
    try:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        warn(f"{path}: cannot be written ({error.strerror}). Choose another --transcript.")
        return None
    return path


def _show(done: "CheckResult", rig: "Rig", transcript: Path | None, as_json: bool) -> None:
    failures = sum(finding.verdict == "fail" for finding in done.findings)
    verdict = f"FAILS {failures} of {len(done.findings)} checks" if failures else "passes"
    data: dict[str, object] = {
        "passed": done.passed,
        "findings": done.findings,
        "transcript": transcript,
    }
    notes = [f"Send {transcript} with any bug report."] * (transcript is not None)
    result = Result(f"{rig.name} {verdict}", done.is_simulated, data, notes)
    result.add_table(
        ["", "What", "Test", "Found"],
        (
            [
                f.verdict.upper() if f.cure or f.verdict == "fail" else f.verdict,
                f.subject,
                f.test,
                f.found + f"\n-> {f.cure}" * bool(f.cure),
            ]
            for f in done.findings
        ),
    )
    result.show(as_json)

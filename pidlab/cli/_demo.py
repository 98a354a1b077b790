"""The Hacke 2015 study, on simulated instruments."""

import contextlib
import itertools
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pidlab import InputError, RigFaultError
from pidlab.cli._output import JsonFlag, ScenarioOption, SeedOption, console, print_json, warn
from pidlab.cli._peck import peck_result
from pidlab.cli._process import tune_process

if TYPE_CHECKING:
    from collections.abc import Iterator
    from concurrent.futures import Executor, Future

# The longest first, so that two cores finish together.
_CONDITIONS = ("60c-85rh", "72c-85rh", "60c-95rh", "60c-100rh", "85c-85rh")
_DEFAULT_FOLDER = "pidlab-demo"
_LOOK_EVERY = "10 min"


def demo(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the results go.")] = None,
    seed: SeedOption = None,
    scenario: ScenarioOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a published study (Hacke 2015), fit the Peck model, and write a report."""
    from pidlab.config import load_scenario

    script = load_scenario(scenario)
    folder = out or _unused_folder()
    databases = [folder / f"hacke-2015-{condition}.db" for condition in _CONDITIONS]
    if any(database.exists() for database in databases):
        raise InputError(
            f"{folder} holds an earlier demo, which is left as it is. Choose another --out."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made ({error.strerror}). Choose another --out."
        ) from None
    first_seed = len(databases) * (script.seed if seed is None else seed)
    warn("Running 20 simulated modules under five conditions: about 1,400 chamber hours.")
    title = "The study of Hacke et al. 2015, on simulated modules"
    with _workers() as pool:
        runs = {
            database: pool.submit(_run_one, database, script.with_seed(first_seed + n).text)
            for n, database in enumerate(databases)
        }
        # Only now, so that loading it does not hold up the runs.
        from pidlab.report import ReportOptions, peck_figure, save_figure, write_report

        _wait_for(runs)
        written = write_report(
            databases, folder / "report.html", ReportOptions(title), executor=pool
        )
    if (fit := written.peck) is None:
        raise InputError(f"This scenario gives no Peck model. {written.path} says why.")
    report, figure = written.path.resolve(), folder / "peck.png"
    save_figure(peck_figure(fit, is_simulated=True), figure)
    result = peck_result(fit, is_simulated=True)
    if as_json:
        paths = [database.resolve() for database in databases]
        print_json(
            {
                "peck": result.as_json(),
                "databases": paths,
                "figure": figure.resolve(),
                "report": report,
            }
        )
        return
    result.show(as_json=False)
    print("\nThe paper found A = 2e-08, E = 1.76 and B = 14.24.")
    print(f"\nOpen the report in a browser:  {report.as_uri()}")
    print(f'See it in the live view:       pidlab serve "{folder}"')


def _unused_folder() -> Path:
    names = itertools.chain(
        [_DEFAULT_FOLDER], (f"{_DEFAULT_FOLDER}-{n}" for n in itertools.count(2))
    )
    return next(Path(name) for name in names if not Path(name).exists())


@contextlib.contextmanager
def _workers() -> "Iterator[Executor]":
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    count = min(len(_CONDITIONS), os.cpu_count() or 1)
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), tune_process)
    try:
        yield pool
    except KeyboardInterrupt:
        for worker in multiprocessing.active_children():
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _wait_for(runs: "dict[Path, Future[None]]") -> None:
    from concurrent.futures import wait

    from rich.progress import Progress

    from pidlab.store import read_status

    errors = console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as progress:
        bars = {database: progress.add_task(database.stem, total=1) for database in runs}
        while wait(runs.values(), timeout=1).not_done:
            for database, bar in bars.items() if errors.is_terminal else ():
                with contextlib.suppress(InputError):
                    progress.update(bar, completed=read_status(database).fraction_done)
    for run in runs.values():
        run.result()


def _run_one(database: Path, scenario_text: str) -> None:
    from pidlab.campaign import Simulation, run_campaign
    from pidlab.config import Campaign, Rig, Scenario, example_path

    # The simulated chamber is steady, and watching it as a real one would take most of the time.
    stages, wiring = (example_path(name).read_text("utf-8") for name in (database.stem, "rig"))
    campaign = Campaign.from_text(f'log_every = "{_LOOK_EVERY}"\n{stages}', f"{database.stem}.toml")
    wiring = re.sub('poll_every = "[^"]*"', f'poll_every = "{_LOOK_EVERY}"', wiring)
    rig = Rig.from_text(wiring, "rig.toml")
    simulation = Simulation(campaign, rig, Scenario.from_text(scenario_text, "scenario"))
    outcome = run_campaign(campaign, rig, database, simulation=simulation)
    if violations := simulation.bench.rig.violations:
        raise RigFaultError(f"{database}: the simulated rig logged: {violations[0].detail}.")
    if outcome.state != "finished":
        raise RigFaultError(f"{database}: {outcome.message}")

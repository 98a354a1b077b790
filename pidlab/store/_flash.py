"""Flash tests, which a person adds to a campaign at any time."""

import contextlib
import time
from pathlib import Path

from pidlab._errors import InputError
from pidlab.analysis import superposed_pmax_w
from pidlab.store import _schema as schema
from pidlab.store._journal import Journal
from pidlab.store._reader import CampaignDatabase, module_named
from pidlab.store._results import usable_sweeps

_NEAR_H = 0.5


def add_flash_test(
    path: Path | str, module: str, pmax_w: float, hours: float | None = None
) -> float:
    """Record a flash test at 25 °C, and return the bias hours that it stands for.

    It belongs to the sweep at `hours`: the first sweep for 0, and the latest for None.
    Entering another for the same sweep corrects it.
    """
    with CampaignDatabase(path) as database:
        found = module_named(database, module)
        sweeps = usable_sweeps(database, found)
        created_s = database.created_s
    if not 0 < pmax_w < 1e4:
        raise InputError(f"{pmax_w:g} W is not a module's power.")
    stands_for_s, bias_hours = created_s, 0.0
    if hours != 0 and (sweeps or hours is not None):
        near = [s for s in sweeps if hours is None or abs(s.bias_hours - hours) <= _NEAR_H]
        if not near:
            swept = sorted(
                {round(s.bias_hours, 1) for s in sweeps}, key=lambda h: abs(h - (hours or 0))
            )
            raise InputError(
                f"{path}: {module} has no sweep at {hours:g} h of bias to compare with. "
                f"The nearest: {', '.join(f'{h:g}' for h in sorted(swept[:3])) or 'none yet'}."
            )
        sweep = min(reversed(near), key=lambda s: 0 if hours is None else abs(s.bias_hours - hours))
        stands_for_s, bias_hours = sweep.time_s, sweep.bias_hours
    if sweeps:
        dark_w = superposed_pmax_w(sweeps[0].voltage_v, sweeps[0].current_a, found.isc_a)
        if not 0.05 * dark_w < pmax_w < 2 * dark_w:
            raise InputError(
                f"{module} began near {dark_w:.3g} W, so {pmax_w:g} cannot be its power in watts."
            )
    with contextlib.closing(Journal(Path(path))) as journal:
        journal.add(
            schema.flash_tests,
            entered_s=time.time(),
            module_id=found.id,
            stands_for_s=stands_for_s,
            bias_s=3600 * bias_hours,
            pmax_w=pmax_w,
        )
        journal.commit()
    return bias_hours

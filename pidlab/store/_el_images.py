"""Electroluminescence images, which a person attaches to a campaign's modules at any time."""

import contextlib
import json
import time
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import select

from pidlab._errors import InputError
from pidlab.analysis import CellGrid
from pidlab.store import _schema as schema
from pidlab.store._journal import Journal
from pidlab.store._reader import BiasTime, CampaignDatabase, bias_times, module_named

_MAX_MB = 50  # so that writing it never keeps a controller waiting for long


class StoredImage(NamedTuple):
    """`content` is the file as it was."""

    module: str
    bias_hours: float
    file_name: str
    content: bytes
    grid: CellGrid


def attach_el_image(
    path: Path | str,
    module: str,
    file_name: str,
    content: bytes,
    grid: CellGrid,
    hours: float | None = None,
) -> float:
    """Returns the bias hours that it stands for: `hours`, else the module's so far.

    Another image for the same hours takes its place in results.
    """
    with CampaignDatabase(path) as database:
        module_id = module_named(database, module).id
        so_far_h = bias_times(database).get(module_id, BiasTime()).known_s / 3600
    if len(content) > _MAX_MB * 2**20:
        raise InputError(f"{file_name}: over {_MAX_MB} MB is too large to attach. Save it as PNG.")
    if hours is not None and not 0 <= hours <= so_far_h + 0.5:
        raise InputError(f"{path}: {module} has had {so_far_h:.4g} h of bias, not {hours:g}.")
    hours = round(so_far_h, 1) if hours is None else hours
    with contextlib.closing(Journal(Path(path))) as journal:
        journal.add(
            schema.el_images,
            entered_s=time.time(),
            module_id=module_id,
            bias_s=3600 * hours,
            file_name=file_name,
            content=content,
            grid=json.dumps(vars(grid)),
        )
        journal.commit()
    return hours


def el_images(database: CampaignDatabase) -> list[StoredImage]:
    """By module, and then by hours."""
    table = schema.el_images
    rows = database.query(
        select(table, schema.modules.c.name).join_from(table, schema.modules).order_by(table.c.id)
    )
    latest = {(row.module_id, row.bias_s): row for row in rows}
    return [
        StoredImage(row.name, row.bias_s / 3600, row.file_name, row.content, _grid(row.grid))
        for _, row in sorted(latest.items())
    ]


def _grid(text: str) -> CellGrid:
    found = json.loads(text)
    shapes = {
        "corners": tuple(map(tuple, found["corners"])),
        "image_size": tuple(found["image_size"]),
    }
    return CellGrid(**found | shapes)

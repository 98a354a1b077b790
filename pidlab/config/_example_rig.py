"""A rig of any models, wired in the usual way, for simulators to stand behind."""

import json
from collections.abc import Mapping

from pidlab._errors import InputError
from pidlab.config._instruments import LoggerTable, MatrixTable
from pidlab.config._models import models_in, table_of
from pidlab.config._rig import ROLES, Rig

Keys = Mapping[str, object]


def example_rig(*instruments: str | Keys, positions: int = 3, **watch: str) -> Rig:
    """Each instrument is a model's name, or its table's keys. Other roles get the usual model.

    Positions take turns over the high-voltage channels. `watch` gives the keys of [watch].
    """
    tables: dict[str, dict[str, object]] = {}
    try:
        for given in (*(models_in(role)[0] for role in ROLES), *instruments):
            keys = {"model": given} if isinstance(given, str) else given
            table = table_of(str(keys["model"]).lower())
            role = table.driver.role
            needs_address = table.model_fields["address"].is_required()
            address = {"address": f"socket://{role}.example:5025"} if needs_address else {}
            tables[role] = {"model": keys["model"], **address, **table.example, **keys}
    except ValueError as error:
        raise InputError(f"{str(error)[0].upper()}{str(error)[1:]}.") from None
    tables["watch"] = {**watch}
    head = 'format = 1\nname = "Simulated rig"\nsimulated = true\n' + "".join(
        _table(f"[{name}]", keys) for name, keys in tables.items()
    )
    matrix, logger = (
        table_of(str(tables[role]["model"]).lower()).model_construct(**tables[role])  # type: ignore[arg-type]
        for role in ("matrix", "logger")
    )
    assert isinstance(matrix, MatrixTable)
    assert isinstance(logger, LoggerTable)
    relays = matrix.example_relays(6 * positions)
    channels = tables["hv"].get("channels", 1)
    places = []
    for index in range(positions):
        bias, short, *tracer = relays[6 * index : 6 * index + 6]
        temperature, leakage = logger.example_channels(index)
        place = {
            "name": str(index + 1),
            "bias_relay": bias,
            "short_relay": short,
            "tracer_relays": tracer,
            "temperature_channel": temperature,
            "leakage_channel": leakage,
            "hv_channel": index % channels if isinstance(channels, int) and channels else 0,
        }
        places.append(_table("[[positions]]", place))
    return Rig.from_text(head + "".join(places), "simulated rig")


def _table(heading: str, keys: Keys) -> str:
    return f"\n{heading}\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_toml(str(k))} = {_toml(v)}' for k, v in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)

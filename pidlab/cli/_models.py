"""The instrument models that pidlab drives."""

from pidlab.cli._output import JsonFlag, console, print_json, table, warn


def drivers(as_json: JsonFlag = False) -> None:
    """List the supported models, and what each driver was written from."""
    from pidlab.config._models import model_names, table_of

    entries = []
    for model in model_names():
        try:
            driver = table_of(model).driver
        except ValueError as error:
            warn(f"{error}.")
        else:
            entries.append({"model": model, "role": driver.role, "evidence": driver.evidence})
    if as_json:
        print_json({"drivers": entries})
        return
    console().print(table(["Model", "Role", "Evidence"], (list(e.values()) for e in entries)))
    print("\nNone of pidlab's own drivers has met hardware.")

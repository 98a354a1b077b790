"""The public surface, a line for each thing that a user's program may rely on.

After adding to it: python -m tests.released.surface
"""

import importlib
import inspect
from pathlib import Path

import typer

from pidlab.cli import _app
from pidlab.web import create_app

LISTED = Path(__file__).with_name("public-api.txt")
_PARTS = ("analysis", "campaign", "cli", "config", "formats", "report", "store", "testing", "web")
_PACKAGES = ("pidlab", *(f"pidlab.{part}" for part in _PARTS), "pidlab_drivers", "pidlab_sim")


def commands_and_options(group=None, path=()):
    for name, command in (group or typer.main.get_command(_app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands_and_options(command, (*path, name))
        else:
            options = [option for parameter in command.params for option in parameter.opts]
            yield " ".join((*path, name)), options


def _parameters(function):
    """Those that can be given by position come first; = marks one with a default."""
    return [
        "*" * (p.kind >= p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name not in ("self", "cls") and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def _is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("pidlab")


def _members(name, thing):
    if not inspect.isclass(thing):
        yield name, _parameters(thing) if inspect.isfunction(thing) else []
        return
    own = {}
    for base in filter(_is_ours, reversed(thing.__mro__)):
        own |= dict.fromkeys(inspect.get_annotations(base)) | vars(base)
    is_built = _is_ours(own.get("__init__")) or hasattr(thing, "_fields")
    yield name, _parameters(thing) if is_built else []
    for member, value in own.items():
        if not member.startswith(("_", "model_", "test_")):
            yield f"{name}.{member}", _parameters(value) if inspect.isfunction(value) else []


def surface():
    found = {f"pidlab:{name.replace(' ', ':')}": own for name, own in commands_and_options()}
    found |= {route.path: [] for route in create_app([]).routes if "api" in route.path}
    for package in map(importlib.import_module, _PACKAGES):
        for name in package.__all__:
            found |= _members(f"{package.__name__}.{name}", getattr(package, name))
    return found


def listed():
    return {name: rest for name, *rest in map(str.split, LISTED.read_text("utf-8").splitlines())}


if __name__ == "__main__":
    # What has gone stays listed, so that the test goes on failing.
    lines = (" ".join([name, *rest]) for name, rest in sorted((listed() | surface()).items()))
    LISTED.write_text("\n".join(lines) + "\n", "utf-8")

"""Some commands name their database by --db, and some by position. Each takes the other too."""

from typing import Any

from typer.core import TyperCommand


class NamedByOption(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        is_named = any(word.partition("=")[0] == "--db" for word in args)
        if args and not args[0].startswith("-") and not is_named:
            args = ["--db", *args]
        return super().parse_args(ctx, args)


class NamedByPosition(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, [w.removeprefix("--db=") for w in args if w != "--db"])

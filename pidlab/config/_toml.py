"""TOML to validated models, with errors that name the file, the line and the cure."""

import difflib
import re
import tomllib
import types
import typing
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
)
from pydantic_core import ErrorDetails

from pidlab._errors import InputError
from pidlab._text import read_text
from pidlab.config._durations import parse_duration

FORMAT_VERSION = 1
_TELLING_KEYS = {"rig": "positions", "campaign": "stages"}
_MAX_FILE_MB = 1
_MAX_PROBLEMS_SHOWN = 10
_KEYWORDS = {
    **dict.fromkeys(("model", "type", "kind", "board", "framing", "start"), str.lower),
    **dict.fromkeys(("mainframe", "variant"), str.upper),
}
_TABLES_OF_NAMES = ("module_voltages_v",)  # their keys are the user's, and keep their case
_Location = Sequence[str | int]


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _printable(text: str) -> str:
    if not text.strip() or any(unicodedata.category(sign) in ("Cc", "Zl", "Zp") for sign in text):
        raise ValueError("must be one line of printable text, and not empty")
    return text.replace("\u00a0", " ").strip()


Duration = Annotated[float, BeforeValidator(parse_duration)]
PositiveDuration = Annotated[Duration, Field(gt=0)]
Positive = Annotated[float, Field(gt=0)]
Name = Annotated[str, Field(max_length=200), BeforeValidator(_as_text), AfterValidator(_printable)]


class Table(BaseModel):
    """In a file, a duration's key has no `_s`: its value carries the unit."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        alias_generator=lambda name: name.removesuffix("_s"),
    )


class Document(Table):
    """A whole file, which remembers its text so that a database can keep it."""

    format: int = FORMAT_VERSION
    _path: Path = PrivateAttr(default=Path())
    _text: str = PrivateAttr(default="")

    @property
    def path(self) -> Path:
        return self._path

    @property
    def text(self) -> str:
        return self._text

    @classmethod
    def load(cls, path: Path | str) -> Self:
        return cls.from_text(read_text(Path(path), max_mb=_MAX_FILE_MB), path)

    @classmethod
    def from_text(cls, text: str, path: Path | str) -> Self:
        """`path` names the text in errors, and anchors the relative paths in it."""
        try:
            content = _normalised(tomllib.loads(text))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path}: not valid TOML: {error}. {_syntax_hint(text, error)}"
            ) from None
        has_own_keys = cls.model_fields.keys() & content.keys() - {"format", "name"}
        for kind, key in _TELLING_KEYS.items():
            if key in content and not has_own_keys:
                raise InputError(
                    f"{path} is a {kind} file. Give a {cls.__name__.lower()} file here."
                )
        try:
            document = cls.model_validate(content)
        except ValidationError as error:
            problems = list(dict.fromkeys(_problems(cls, content, error.errors(), path, text)))
            if len(problems) > _MAX_PROBLEMS_SHOWN:
                rest = len(problems) - _MAX_PROBLEMS_SHOWN
                problems[_MAX_PROBLEMS_SHOWN:] = [f"... and {rest} more."]
            raise InputError("\n".join(problems)) from None
        document._path, document._text = Path(path), text
        return document

    @classmethod
    def table_for(cls, key: str, content: object) -> type[Table] | None:
        """The class of a top-level table, where that depends on what it holds."""
        return None

    def locate(self, *location: str | int) -> str:
        """The start of an error message about one key."""
        return _place(self._path, self._text, location)

    @field_validator("format")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(
                f"this pidlab reads format {FORMAT_VERSION}, not {version}. Upgrade pidlab"
            )
        return version


def _normalised(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_normalised, value))
    if not isinstance(value, dict):
        return value
    table = {}
    for key, item in value.items():
        name = key.strip().lower()
        if name in table:
            raise ValueError(f"the key {name!r} is there twice")
        if isinstance(item, str) and name in _KEYWORDS:
            item = _KEYWORDS[name](item.strip())
        table[name] = item if name in _TABLES_OF_NAMES else _normalised(item)
    return table


def _syntax_hint(text: str, error: Exception) -> str:
    found = re.search(r"line ([0-9]+)", str(error))
    line = text.split("\n")[int(found[1]) - 1].partition("#")[0] if found else ""
    if "\\" in line:
        return "Put a Windows path in 'single quotes'."
    if re.search(r"=\s*-?[0-9]+,[0-9]", line):
        return "Write decimals with a point."
    if re.search("[“”„−]", line):
        return "Use straight quotes, and the keyboard's minus sign."
    return 'Check that line: text and durations need "quotes", and a key may stand only once.'


def _problems(
    model: type[Document], content: Any, errors: list[ErrorDetails], path: Path | str, text: str
) -> Iterator[str]:
    places = [_walk(model, content, error["loc"]) for error in errors]
    meant = {
        (*location[:-1], guess)
        for error, (location, keys) in zip(errors, places, strict=True)
        if error["type"] == "extra_forbidden"
        for guess in difflib.get_close_matches(str(location[-1]), keys, n=1)
    }
    for error, (location, keys) in zip(errors, places, strict=True):
        # A misspelt key is one mistake, not also a missing key.
        if not (error["type"] == "missing" and tuple(location) in meant):
            yield f"{_place(path, text, location)} {_cure(error, location, keys)}."


def _cure(error: ErrorDetails, location: _Location, keys: list[str]) -> str:
    context = error.get("ctx", {})
    if error["type"] == "extra_forbidden":
        guesses = difflib.get_close_matches(str(location[-1]), keys, n=1)
        cure = f"Did you mean {guesses[0]}? " if guesses else ""
        return f"unknown key. {cure}The keys here are {', '.join(keys)}"
    if error["type"] == "missing":
        return "missing. Add it; `pidlab init` writes commented examples"
    if error["type"] in ("union_tag_invalid", "union_tag_not_found"):
        return "needs a type: " + str(context.get("expected_tags", "see the examples"))
    if error["type"] == "value_error":
        return str(context["error"])
    message = {
        "tuple_type": "should be a list, or tables in [[double brackets]]",
        "model_type": "should be a table in [single brackets]",
    }.get(error["type"], error["msg"].removeprefix("Input "))
    shown = "" if isinstance(error["input"], dict | tuple) else f", not {error['input']!r:.60}"
    return message.replace("Tuple", "the list").replace(" after validation", "") + shown


def _walk(model: type[Document], content: Any, raw: _Location) -> tuple[list[str | int], list[str]]:
    """The location without pydantic's union tags, and the keys allowed in its table."""
    location: list[str | int] = []
    choices: list[type[BaseModel]] = [model]
    keys: list[str] = []
    for part in raw:
        if len(choices) > 1 and isinstance(part, str):
            choices = [choice for choice in choices if choice.model_fields["type"].default == part]
            continue
        location.append(part)
        if isinstance(part, str) and choices:
            fields = {field.alias: field for field in choices[0].model_fields.values()}
            keys = [alias for alias in fields if alias]
            choices = _tables_in(fields[part].annotation) if part in fields else []
            if len(location) == 1 and (table := model.table_for(part, content.get(part))):
                choices = [table]
    return location, keys


def _tables_in(annotation: object) -> list[type[BaseModel]]:
    if not isinstance(annotation, types.GenericAlias) and isinstance(annotation, type):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [table for inner in typing.get_args(annotation) for table in _tables_in(inner)]


def _place(path: Path | str, text: str, location: _Location) -> str:
    words = [f"#{part + 1}" if isinstance(part, int) else part for part in location]
    if len(words) > 1:
        words[0] = f"[[{words[0]}]]" if isinstance(location[1], int) else f"[{words[0]}]"
    line = _line_of(text, location)
    where = f"{path}, line {line}:" if line else f"{path}:"
    return f"{where} {' '.join(words)}:" if words else where


def _line_of(text: str, location: _Location) -> int | None:
    """The line of the deepest part of the location that a plain search finds."""
    lines = text.split("\n")
    found = None
    for depth, part in enumerate(location):
        if isinstance(part, int):
            continue
        following = location[depth + 1 : depth + 2]
        skip = following[0] if following and isinstance(following[0], int) else 0
        name = re.escape(part)
        pattern = re.compile(rf"\s*(\[+([\w.]+\.)?{name}[\].]|{name}\s*=)", re.IGNORECASE)
        hits = []
        for number in range(found or 0, len(lines)):
            if pattern.match(lines[number]):
                hits.append(number + 1)
            elif depth and lines[number].lstrip().startswith("["):
                break
        if not hits:
            break
        found = hits[skip] if skip < len(hits) else hits[0]
    return found


def problem_with(key: str, error: ValueError) -> ValidationError:
    """For a table's validator to raise, so that the message points to one of its keys."""
    return ValidationError.from_exception_data(
        key, [{"type": "value_error", "loc": (key,), "input": None, "ctx": {"error": error}}]
    )


def refuse_repeats(uses: Sequence[tuple[str, str]], what: str) -> None:
    """Raise ValueError if any value of these (value, user) pairs stands twice."""
    first_user: dict[str, str] = {}
    for value, user in uses:
        key = value.casefold()
        if key in first_user:
            raise ValueError(
                f"{what} {value} is used twice: by {first_user[key]} and by {user}. "
                "Give each its own"
            )
        first_user[key] = user

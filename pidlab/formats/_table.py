"""A table with named columns, however it was saved."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pidlab._errors import InputError
from pidlab.formats._cells import (
    SEPARATORS,
    decimal_mark_of,
    looks_numeric,
    parse_number,
    sheets_of,
    split,
    tidy,
)

T = TypeVar("T")

_HEADER_WITHIN_LINES = 200
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")
# A unit that may follow the number in a cell, by how the column's name ends.
_UNITS = {"_c": r"°? ?C", "_pct": r"% ?(RH)?", "_v": "V", "hours": "h", "_a": "A", "_w": "W"}

_DATE = re.compile(r"([0-9]{1,4})[/.]([0-9]{1,2})[/.]([0-9]{1,4})")
_DATE_FORMS = ("{0}-{1:02}-{2:02}", "{2}-{1:02}-{0:02}", "{2}-{0:02}-{1:02}")

_SPELT = str.maketrans({"%": "pct", "µ": "u", "μ": "u", "²": "2"})

Columns = Mapping[str, Sequence[str]]
"""Each column's name, and the other headings that mean the same."""


class Table:
    def __init__(
        self,
        path: Path,
        required: Columns,
        optional: Columns | None = None,
        *,
        is_text: bool = False,
    ) -> None:
        """With `is_text`, a first row with no number in it is data, and no row of units."""
        self.path = path
        lines, start, self._separator, self._columns = _find_table(path, required, optional or {})
        header = split(lines[start], self._separator)
        self._rows: list[tuple[int, list[str]]] = []
        for number, cells in self._records(lines, start):
            if any(cells[len(header) :]):
                raise InputError(
                    f"{path}, line {number}: {len(cells)} cells under {len(header)} headings. "
                    "With decimal commas, separate the cells by semicolons."
                )
            is_units = (
                not is_text
                and number == start + 2
                and len(header) > 2
                and not any(map(str.isdigit, "".join(cells)))
            )
            if any(cells) and cells != header and not is_units:
                self._rows.append((number, cells + [""] * (len(header) - len(cells))))
        if not self._rows:
            raise InputError(f"{path}: there are no rows under the heading on line {start + 1}.")
        used = self._columns.values()
        self._decimal_mark = decimal_mark_of(cells[n] for _, cells in self._rows for n in used)

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, column: str) -> bool:
        return column in self._columns

    def place(self, row: int, column: str) -> str:
        return f"{self.path}, line {self._rows[row][0]}, {column}:"

    def texts(self, column: str) -> list[str]:
        cells = self.cells(column)
        if "" in cells:
            raise InputError(f"{self.place(cells.index(''), column)} empty. Fill in every row.")
        return cells

    def choices(self, column: str, meanings: Mapping[str, T]) -> list[T]:
        """What each word means. An optional column that is absent is all empty."""
        words = (
            [cell.lower() for cell in self.cells(column)] if self.has(column) else [""] * len(self)
        )
        is_unknown = np.array([word not in meanings for word in words])
        self.require(column, is_unknown, f"is none of: {', '.join(filter(None, meanings))}")
        return [meanings[word] for word in words]

    def numbers(self, column: str, *, may_be_blank: bool = False) -> NDArray[np.float64]:
        """A blank, where allowed, is NaN; so is all of an optional column that is absent."""
        if not self.has(column):
            return np.full(len(self), np.nan)
        values = []
        unit = next((unit for ending, unit in _UNITS.items() if column.endswith(ending)), None)
        suffix = re.compile(rf"(?<=[0-9])\s*({unit})$", re.IGNORECASE) if unit else None
        for row, cell in enumerate(self.cells(column)):
            if may_be_blank and cell.lower() in _BLANKS:
                values.append(math.nan)
                continue
            try:
                values.append(
                    parse_number(suffix.sub("", cell) if suffix else cell, self._decimal_mark)
                )
            except ValueError as error:
                raise InputError(f"{self.place(row, column)} {error}.") from None
        return np.array(values)

    def times_s(self, column: str) -> list[float]:
        """Unix seconds, from dates and times that are UTC unless they say otherwise."""
        cells = self.cells(column)
        found = [list(itertools.takewhile(bool, _times(cells, form))) for form in _DATE_FORMS]
        whole = {tuple(times) for times in found if len(times) == len(cells)}
        if len(whole) != 1:
            row = 0 if whole else max(map(len, found))
            problem = "could have its day or its month first" if whole else "is not a time"
            raise InputError(
                f"{self.place(row, column)} {cells[row]!r} {problem}. Write it as 2026-03-01 08:00."
            )
        return [time.replace(tzinfo=time.tzinfo or UTC).timestamp() for time in whole.pop() if time]

    def require(self, column: str, is_bad: NDArray[np.bool_], cure: str) -> None:
        if is_bad.any():
            row = int(is_bad.argmax())
            raise InputError(f"{self.place(row, column)} {self.cells(column)[row]} {cure}.")

    def cells(self, column: str) -> list[str]:
        return [cells[self._columns[column]] for _, cells in self._rows]

    def _records(self, lines: list[str], header: int) -> Iterator[tuple[int, list[str]]]:
        body = lines[header + 1 :]
        if self._separator == " ":
            body = [line.strip() for line in body]
        reader = csv.reader(
            io.StringIO("\n".join(body)), delimiter=self._separator, skipinitialspace=True
        )
        try:
            for cells in reader:
                # A remark fills one cell; a module may well be named "#1".
                if not (cells and cells[0].startswith("#") and self._is_remark(cells)):
                    yield header + 1 + reader.line_num, [tidy(cell) for cell in cells]
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {header + 1 + reader.line_num}: {error}. Check the quotes."
            ) from None

    @staticmethod
    def _is_remark(cells: list[str]) -> bool:
        return cells[0] == "#" or not any(looks_numeric(cell.strip()) for cell in cells[1:])


def _times(cells: Sequence[str], form: str) -> Iterator[datetime | None]:
    """`form` puts a date's three numbers in the order of ISO 8601."""
    for cell in cells:
        if date := _DATE.match(cell):
            cell = form.format(*map(int, date.groups())) + cell[date.end() :]
        try:
            yield datetime.fromisoformat(re.sub(r" (?=[0-9]:)", " 0", cell))
        except ValueError:
            yield None


def has_column(path: Path, name: str) -> bool:
    """For telling one kind of table from another."""
    lines = (
        line
        for sheet in sheets_of(path, max_mb=200)
        for line in itertools.islice(sheet, _HEADER_WITHIN_LINES)
    )
    rows = (
        split(line, separator)
        for line in lines
        if _key(name) in _key(line)
        for separator in SEPARATORS
    )
    return any(
        len(row) > 1 and _key(name) in map(_key, row) and not any(map(looks_numeric, row))
        for row in rows
    )


def leakage_table(
    path: Path, amounts: Sequence[str], required: Columns, optional: Columns
) -> tuple[Table, str]:
    """With the first of `amounts` that it has. In a workbook, another sheet may have another."""
    refusals = []
    for column in (name for name in amounts if has_column(path, name)):
        try:
            return Table(path, {**required, column: ()}, optional), column
        except InputError as refusal:
            refusals.append(refusal)
    absent = InputError(f"{path}: no column of leakage. Add one of: {', '.join(amounts)}.")
    raise refusals[0] if refusals else absent


def says_simulated(about: Path) -> bool:
    """Whether this is the table `about` of an export of simulated data."""
    try:
        return "simulated" in Table(about, {"key": (), "value": ()}).cells("value")
    except InputError:
        return False


def _key(heading: str) -> str:
    return re.sub("[^a-z0-9]", "", heading.lower().translate(_SPELT))


def _find_table(
    path: Path, required: Columns, optional: Columns
) -> tuple[list[str], int, str, dict[str, int]]:
    """Of the first sheet that will do: its lines, heading's index, separator and columns."""
    names = {
        _key(heading): name
        for name, others in {**required, **optional}.items()
        for heading in (name, *others)
    }
    best: tuple[int, list[str]] = (0, [])
    for sheet in sheets_of(path):
        top = list(itertools.islice(sheet, _HEADER_WITHIN_LINES))
        for (number, line), separator in itertools.product(enumerate(top), SEPARATORS):
            headings = split(line, separator)
            found = [names.get(_key(heading)) for heading in headings]
            present = [name for name in required if name in found]
            if len(present) == len(required):
                columns = _index(f"{path}, line {number + 1}", headings, found)
                return [*top, *sheet], number, separator, columns
            if len(present) > len(best[1]):
                best = (number + 1, present)
    missing = ", ".join(name for name in required if name not in best[1])
    where = f"{path}, line {best[0]}" if best[1] else str(path)
    raise InputError(f"{where}: no column {missing}. The heading needs: {', '.join(required)}.")


def _index(place: str, headings: list[str], found: list[str | None]) -> dict[str, int]:
    columns = {}
    for name in set(filter(None, found)):
        candidates = [index for index, other in enumerate(found) if other == name]
        exact = [index for index in candidates if _key(headings[index]) == _key(name)]
        if len(exact or candidates) > 1:
            raise InputError(f"{place}: two columns could be {name}. Rename or delete one.")
        columns[name] = (exact or candidates)[0]
    return columns

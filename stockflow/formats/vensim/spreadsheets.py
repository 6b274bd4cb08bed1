"""The GET XLS and GET DIRECT functions, which read the cells of files beside the model."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from stockflow.errors import Fault, StockflowError
from stockflow.formats.fields import number_text, parse_finite
from stockflow.formats.files import Neighbours
from stockflow.formats.tables.grid import UNCALCULATED, Cell, Source
from stockflow.formats.text import decode
from stockflow.formats.translate.declarations import Table
from stockflow.formats.translate.equations import EquationError
from stockflow.formats.vensim.contents import Contents
from stockflow.limits import Limits

Place = tuple[int, int]
"""A cell's row and column, counted from 1."""
Cells = dict[Place, Cell]

_CELL = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]{1,7})")
_DEFINED_NAME = re.compile(r'<(?:\w+:)?definedName\b[^<>]*?\bname="([^"]*)"[^<>]*>([^<]*)<')


def cells_of(data: bytes, file: str, tab: str | None, limits: Limits) -> Cells:
    """The cells that are not empty. For a text file, `tab` may be its delimiter."""
    rows: Sequence[tuple[int, Sequence[Cell]]]
    if data.startswith(b"PK\x03\x04"):
        from stockflow.formats.tables.workbook import read_sheet

        rows = read_sheet(data, file, tab, limits).rows
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        from stockflow.formats.tables.other_workbooks import read_other_sheet

        rows = read_other_sheet(data, Source(file), tab, limits).rows
    else:
        text = decode(data)
        usual = "\t" if "\t" in text.partition("\n")[0] else ","
        delimiter = tab if tab in (",", ";", "\t", " ", "|") else usual
        try:
            lines = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter)
            rows = [(n, [cell.strip() for cell in line]) for n, line in enumerate(lines, 1)]
        except csv.Error as error:
            raise Source(file).error(f"the table cannot be read: {error}") from None
    return {(n, k): cell for n, row in rows for k, cell in enumerate(row, 1) if cell != ""}


def number_in(cell: Cell | None) -> float | None:
    if cell == UNCALCULATED:
        raise EquationError("a formula in its workbook has no saved result; open it and save it")
    return cell if isinstance(cell, float) else parse_finite(cell) if type(cell) is str else None


def aliases_of(contents: Contents, text: str, warnings: list[Fault]) -> dict[str, str]:
    """The file for each name such as '?data'. Where the settings have none, Vensim would ask."""
    pairs = (value.partition("=") for code, value in contents.settings if code == "30")
    aliases = {alias.lower(): file.strip() for alias, _, file in pairs}
    for alias in dict.fromkeys(re.findall(r"'(\?[^'\n]{1,80})'", text.lower())):
        pattern = rf"'((?:[^'\n]{{0,200}}[/\\])?{re.escape(alias[1:])}\.xls[xm]?)'"
        if alias not in aliases and (named := re.search(pattern, text, re.IGNORECASE)):
            aliases[alias] = named[1]
            warnings.append(Fault(f"{alias} is taken to be {named[1]}, which the model also reads"))
    return aliases


class Spreadsheets:
    """Reads each file once. `aliases` has the files for names such as '?data'."""

    def __init__(
        self, neighbours: Neighbours | None, aliases: Mapping[str, str], limits: Limits
    ) -> None:
        self._neighbours, self._aliases, self._limits = neighbours, aliases, limits
        self._files: dict[str, bytes | None] = {}
        self._sheets: dict[tuple[str, str], Cells] = {}

    def _bytes(self, written: str) -> bytes:
        name = self._aliases.get(written.lower(), written).replace("\\", "/")
        if name not in self._files:
            self._files[name] = self._neighbours.read(name) if self._neighbours else None
        if (data := self._files[name]) is not None:
            return data
        if name.startswith("?"):
            raise EquationError(f"the model does not say which file {name:.80} is; name the file")
        raise EquationError(f"its file, {name:.80}, must be in the model's own folder or below it")

    def _sheet(self, file: str, tab: str) -> Cells:
        if (file, tab) not in self._sheets:
            try:
                self._sheets[file, tab] = cells_of(self._bytes(file), file, tab, self._limits)
            except StockflowError as error:
                raise EquationError(str(error)) from None
        return self._sheets[file, tab]

    def _area(self, file: str, tab: str, written: str) -> tuple[Place, Place | None]:
        """A cell such as B2, or else the corners of a workbook's named range."""
        if cell := _CELL.fullmatch(written := written.strip()):
            return _place(cell), None
        for name, reference in self._defined_names(file):
            import html

            sheet, _, area = html.unescape(reference).rpartition("!")
            corners = [_place(cell) for cell in _CELL.finditer(area)]
            if corners and (name.lower(), sheet.strip("'").lower()) == (
                written.lower(),
                tab.lower(),
            ):
                return corners[0], corners[-1]
        raise EquationError(f"{written!r:.40} is no cell or named range of {tab:.40} in {file:.80}")

    def _defined_names(self, file: str) -> list[tuple[str, str]]:
        """Only for a file that `_sheet` has read, and so found sound and within the limits."""
        data = io.BytesIO(self._bytes(file))
        import zipfile

        with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(data) as archive:
            return _DEFINED_NAME.findall(archive.read("xl/workbook.xml").decode(errors="replace"))
        return []

    def constants(
        self, file: str, tab: str, first: str, count: int, width: int
    ) -> list[float | None]:
        """`count` numbers in rows of `width`, or in columns if `first` ends in a star."""
        cells = self._sheet(file, tab)
        (row, column), _ = self._area(file, tab, first.strip().removesuffix("*"))
        steps = (divmod(n, width) for n in range(count))
        turned = first.strip().endswith("*")
        return [
            number_in(cells.get((row + b, column + a) if turned else (row + a, column + b)))
            for a, b in steps
        ]

    def series(self, file: str, tab: str, axis: str, first: str, count: int) -> list[Table]:
        """`count` series side by side. `axis` is the row or the column of their times."""
        cells, axis = self._sheet(file, tab), axis.strip()
        start, _ = self._area(file, tab, first)
        corner = None
        if re.fullmatch("[0-9]{1,7}", axis):
            across, origin = True, (int(axis), start[1])
        elif re.fullmatch("[A-Za-z]{1,3}", axis):
            across, origin = False, (start[0], _column(axis))
        else:
            origin, corner = self._area(file, tab, axis)
            across = corner is None or corner[0] == origin[0]
        times: dict[int, float] = {}
        for offset, cell in _line(cells, origin, across, corner):
            if (time := number_in(cell)) is not None:
                if times and time < next(reversed(times.values())):
                    if offset - 1 in times:
                        raise EquationError(f"the times in {axis} of {file:.80} are out of order")
                    break  # another table, further along
                times[offset] = time
        tables = []
        for n in range(count):
            places = ((n, k) if across else (k, n) for k in times)
            values = (number_in(cells.get((start[0] + a, start[1] + b))) for a, b in places)
            points = [(x, y) for x, y in zip(times.values(), values, strict=True) if y is not None]
            tables.append(table_of(points))
        return tables

    def subscripts(self, file: str, tab: str, first: str, last: str, prefix: str) -> list[str]:
        """`last` is a cell, or the column or the row to follow until a cell is empty."""
        cells, last = self._sheet(file, tab), last.strip()
        start, end = self._area(file, tab, first)
        if end is None and _CELL.fullmatch(last):
            end, _ = self._area(file, tab, last)
        if end:
            inside = (p for p in cells if start[0] <= p[0] <= end[0] and start[1] <= p[1] <= end[1])
            found = [cells[place] for place in sorted(inside)]
        else:
            across = last.isdigit() or (not last and (start[0] + 1, start[1]) not in cells)
            line = enumerate(_line(cells, start, across, None))
            found = [cell for n, (offset, cell) in line if n == offset]
        return [prefix + (number_text(c) if isinstance(c, float) else str(c)) for c in found]


def table_of(points: Sequence[tuple[float, float]]) -> Table:
    return Table(tuple(x for x, _ in points), tuple(y for _, y in points), "continuous")


def _line(
    cells: Cells, start: Place, across: bool, end: Place | None
) -> Iterator[tuple[int, Cell]]:
    """The cells from `start` along its row or its column, each with its distance."""
    fixed, moving = (0, 1) if across else (1, 0)
    for place in sorted(
        p for p in cells if p[fixed] == start[fixed] and p[moving] >= start[moving]
    ):
        if end is None or place[moving] <= end[moving]:
            yield place[moving] - start[moving], cells[place]


def _place(cell: re.Match[str]) -> Place:
    return int(cell[2]), _column(cell[1])


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**n for n, letter in enumerate(reversed(letters.upper())))

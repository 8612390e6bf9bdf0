"""The sheets of an .xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator

from optdeploy.core import MAX_FILE_BYTES, MAX_TABLE_CELLS, InputError, unknown, within
from .sheets import Sheet

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, source: str, only: str | None, notes: list[str]) -> dict[str, Sheet]:
    """The visible sheets that hold anything, by name, or just the sheet `only`."""
    try:
        _inspect(data, source, notes)
        return dict(_sheets(data, source, only))
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # a panic in the Rust reader is no Exception
        raise InputError(
            f"{source}: is damaged, has a password, or is no .xlsx workbook; save it again as .xlsx or CSV"
        ) from None


def _inspect(data: bytes, source: str, notes: list[str]) -> None:
    """The reader allocates the whole rectangle up to the farthest cell, so measure that first."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        archive.getinfo("xl/workbook.xml")
        parts = archive.infolist()
        within(sum(part.file_size for part in parts), MAX_FILE_BYTES, f"unpacked bytes in {source}")
        cells = 0
        for part in parts:
            width, height, tail = 0, 0, b""
            with archive.open(part) as stream:
                while block := stream.read(1 << 20):
                    if found := _FILLED_CELL.findall(tail + block):
                        width = max(width, *map(_column_number, {letters for letters, _ in found}))
                        height = max(height, *(int(row) for _, row in found))
                    if b' t="e"' in tail + block:
                        notes.append(f"{source}: cells with errors such as #N/A were read as empty")
                    tail = block[-1000:]
            cells += width * height
        within(cells, MAX_TABLE_CELLS, f"cells in {source}", "clear any stray cells far from the table")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _sheets(data: bytes, source: str, only: str | None) -> Iterator[tuple[str, Sheet]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if only is None:
        names = [sheet.name for sheet in listed if sheet.visible == SheetVisibleEnum.Visible]
    elif not (names := [sheet.name for sheet in listed if sheet.name.casefold() == only.casefold()]):
        raise InputError(f"{source}: {unknown('sheet', only, book.sheet_names)}")
    for name in names:
        sheet, rows, lines = book.get_sheet_by_name(name), [], []
        for number, cells in enumerate(sheet.to_python(), (sheet.start or (0, 0))[0] + 1):
            row = [cell.strip() if isinstance(cell, str) else cell for cell in cells]
            if row.count("") < len(row):
                rows.append(row)
                lines.append(number)
        if rows:
            yield name, Sheet(f"{source}#{name}" if len(listed) > 1 else source, rows, lines)

"""The sheets of an .xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator

from optdeploy.core import MAX_TABLE_CELLS, within
from . import archives
from .decoding import File
from .sheets import Sheet
from .values import UNCOMPUTED

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_FORMULA_CELL = re.compile(
    rb"<((?:\w+:)?)c(\s[^<>]*|)>\s*<\1f\b(?:[^<>]*/>|[^<>]*>[^<]*</\1f>)\s*"
    rb"(?:<\1v\s*/>|<\1v>([^<]*)</\1v>)?\s*</\1c>"
)
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")


def fits(file: File) -> bool:
    return file.data.startswith((archives.ZIP, b"\xd0\xcf\x11\xe0"))


def read(file: File) -> dict[str, Sheet]:
    """The visible sheets that hold anything, or just the sheet that is named."""
    damaged = "is damaged, has a password, or is no .xlsx workbook; save it again as .xlsx or CSV"
    with archives.refusing(file, damaged), archives.opened(file) as archive:
        archive.getinfo("xl/workbook.xml")
        with_formulas = _inspect(archive, file)
        return dict(_sheets(_marked(archive, with_formulas, file) if with_formulas else file.data, file))


def _inspect(archive: zipfile.ZipFile, file: File) -> set[str]:
    """The reader allocates the whole rectangle up to the farthest cell, so measure that first.

    Returns the sheets that have formulas.
    """
    cells, with_formulas = 0, set()
    for part in archive.infolist():
        width, height, tail = 0, 0, b""
        with archive.open(part) as stream:
            while block := stream.read(1 << 20):
                if found := _FILLED_CELL.findall(tail + block):
                    width = max(width, *map(_column_number, {letters for letters, _ in found}))
                    height = max(height, *(int(row) for _, row in found))
                if b' t="e"' in tail + block:
                    file.note("cells with errors such as #N/A were read as empty")
                if "worksheets/" in part.filename and _FORMULA.search(tail + block):
                    with_formulas.add(part.filename)
                tail = block[-1000:]
        cells += width * height
    within(cells, MAX_TABLE_CELLS, f"cells in {file.source}", "clear any stray cells far from the table")
    return with_formulas


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _marked(archive: zipfile.ZipFile, with_formulas: set[str], file: File) -> bytes:
    """A copy in which a formula that was never computed says so. The reader would leave its cell empty."""
    stored: set[bytes] = set()

    def mark(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, value = cell.groups()
        stored.add((value or b"")[:2])
        if value or (b"<" + prefix + b"v" in cell[0] and _TYPE.findall(attributes) == [b"str"]):
            return cell[0]
        kept, text = _TYPE.sub(b"", attributes), UNCOMPUTED.encode()
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (prefix, kept, prefix, text, prefix, prefix)

    with zipfile.ZipFile(copy := io.BytesIO(), "w") as written:
        for name in set(archive.namelist()):
            data = archive.read(name)
            written.writestr(name, _FORMULA_CELL.sub(mark, data) if name in with_formulas else data)
    if stored == {b"0"}:
        file.note("every formula has the stored value 0; if they were never computed, open and save the file")
    return copy.getvalue()


def _sheets(data: bytes, file: File) -> Iterator[tuple[str, Sheet]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in listed if file.part or sheet.visible == SheetVisibleEnum.Visible]
    for name in file.chosen(names, "sheet"):
        sheet, rows, lines = book.get_sheet_by_name(name), [], []
        top, margin = sheet.start or (0, 0)
        for number, cells in enumerate(sheet.to_python(), top + 1):
            row = [""] * margin + [cell.strip() if isinstance(cell, str) else cell for cell in cells]
            if row.count("") < len(row):
                rows.append(row)
                lines.append(number)
        if rows:
            yield name, Sheet(file.source_of(name, len(listed)), rows, lines, margin=margin)

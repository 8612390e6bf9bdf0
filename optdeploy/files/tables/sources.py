"""The one sheet of a source that holds the wanted table."""

from collections.abc import Mapping

from optdeploy.core import MAX_POINTS, InputError, listing, within
from ..text import sheets, tsplib
from ..text.arrays import sheets_in
from ..text.content import Content
from ..text.maps import Features
from .features import has_points, has_polygons, sheet_from
from .headers import Wanted, heading, scope_of


def sheet_of(content: Content, wanted: Wanted, notes: list[str]) -> sheets.Sheet:
    if content.text is not None:
        if content.layout:
            raise InputError(f"{content.source}: has no part #{content.layout}")
        if tsplib.is_tsplib(content.text):
            return tsplib.nodes_sheet(content.text, content.source, notes)
        if wanted.kind != "link":
            within(content.text.count("\n") - sheets.HEAD, MAX_POINTS, f"rows in {content.source}")
        return sheets.from_text(content.text, content.source, wanted.find_header)
    if found := content.layers:
        return sheet_from([found[name] for name in _layers(content, wanted, notes)], wanted, notes)
    if content.book is not None:
        if not (book := sheets_in(content.book, content.source, wanted.kind == "link")):
            raise InputError(f"{content.source}: holds no table")
        fitting = [name for name, sheet in book.items() if wanted.heads(sheet)] or list(book)
        return book[_chosen(fitting, book, content.source, wanted, notes)]
    value = content.value
    table = value.get(scope_of(wanted.kind), value) if isinstance(value, Mapping) else value
    return sheets.from_object(table, content.source, wanted.noun, "score" if "score" in wanted.roles else "z")


def _layers(content: Content, wanted: Wanted, notes: list[str]) -> list[str]:
    """Beside layers of points, one of polygons alone is read only if the user names it."""
    found, source = content.layers, content.source
    marked = [name for name in found if has_points(found[name])]
    areas = [
        name for name in found if name not in marked and wanted.takes_polygons and has_polygons(found[name])
    ]
    layers = {name: found[name] for name in marked or areas or found}
    names = [*layers] if content.layout else [_chosen([*layers], layers, source, wanted, notes)]
    names += [name for name in areas if marked and name in (content.layout or "").split("+")]
    if marked and (idle := [name for name in areas if name not in names]):
        both = f"{source.partition('#')[0]}#{content.layout or names[0]}+{idle[0]}"
        notes.append(f"{source}: the polygons of {listing(idle)} were not read; to serve them, give {both!r}")
    return names


def _chosen(
    fitting: list[str], book: Mapping[str, object], source: str, wanted: Wanted, notes: list[str]
) -> str:
    fitting = [name for name in fitting if heading(name).key == scope_of(wanted.kind)] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{source}: {listing(fitting)} may each hold the {wanted.noun}s; "
            f"choose one, as in '{source}#{min(fitting, key=lambda name: ', ' in name)}'"
            + f", or several, as in '{source}#{'+'.join(fitting[:2])}'"
            * isinstance(book[fitting[0]], Features)
        )
    if others := [name for name in book if name not in fitting]:
        notes.append(f"{source}: the {wanted.noun}s were read from {fitting[0]}, and not {listing(others)}")
    return fitting[0]

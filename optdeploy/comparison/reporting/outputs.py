"""Writes a comparison's folder. A file that fails does not keep the others from being written."""

import base64
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optdeploy.core import Figure
from optdeploy.files import inert
from ..running.design import slug
from . import markup, tables
from .folder import DATA_FILE, Folder
from .section import Section

if TYPE_CHECKING:
    from pandas import DataFrame

_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx,longtable}
\begin{document}
"""


def write_data(folder: Folder, document: Mapping[str, Any], frames: Mapping[str, "DataFrame"]) -> None:
    folder.write(DATA_FILE, json.dumps(document, allow_nan=False) + "\n")
    for name, frame in frames.items():
        text = {column: frame[column].map(inert) for column in frame if frame[column].dtype.kind == "O"}
        folder.write(f"{name}.csv", frame.assign(**text).to_csv(index=False, lineterminator="\n"))


def write_tables(folder: Folder, document: Mapping[str, Any], sections: Sequence[Section]) -> None:
    pages = [
        f"# {markup.markdown(document['title'])}\n",
        *(markup.markdown(n) + "\n" for n in document["notes"]),
    ]
    lines = [rf"\section*{{{markup.latex(document['title'])}}}"]
    lines += [markup.latex(note) + r"\par" for note in document["notes"]]
    for section in sections:
        pages.append(f"## {markup.markdown(section.title)}\n")
        for sheet in tables.sheets(section):
            folder.write(f"tables/{sheet.name}.tex", markup.as_latex(sheet))
            pages.append(markup.as_markdown(sheet))
            lines += [r"\clearpage"] * (len(sheet.rows) > markup.LONG_TABLE)  # or it overtakes the floats
            lines.append(rf"\input{{tables/{sheet.name}}}")
        pages += [markup.markdown(remark) + "\n" for remark in tables.remarks(section)]
        lines.append(r"\clearpage")
    folder.write("tables.md", "\n".join(pages))
    folder.write("tables.tex", _PREAMBLE + "\n".join([*lines, r"\end{document}"]) + "\n")


def write_report(folder: Folder, document: Mapping[str, Any], sections: Sequence[Section]) -> None:
    """The figures as PDF, and one HTML page that holds everything."""
    with folder.attempt("report.html"):
        import jinja2

        drawn = set[tuple[str, str]]()
        parts = [_part(folder, section, drawn) for section in sections]
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        page = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
        folder.write("report.html", page.render(**document, sections=parts, mark=markup.MARK))


def _part(folder: Folder, section: Section, drawn: set[tuple[str, str]]) -> dict[str, Any]:
    """A sweep's part of the page. Its plots are written as PDF on the way."""
    from . import figures

    sweep, plots = slug(section.design.name), []
    with figures.style():
        for name, caption, figure in figures.plots(section):
            with folder.attempt(file := f"figures/{sweep}-{name}.pdf"):
                content = io.BytesIO()  # matplotlib answers a full disk with errors about other things
                figure.savefig(content, format="pdf", metadata={"CreationDate": None})
                folder.write(file, content.getvalue())
            figure.set_layout_engine("none")  # it is laid out now
            plots.append({"caption": caption, "wide": name == "sweep", "data": _embedded(figure, "svg")})
        pictures = [
            {"caption": caption, "data": _embedded(figure, "png", dpi=80)}
            for caption, figure in figures.pictures(section, drawn)
        ]
    return {
        "id": sweep,
        "title": section.title,
        "plots": plots,
        "pictures": pictures,
        "protocol": tables.protocol(section),
        "sheets": list(tables.sheets(section)),
        "remarks": tables.remarks(section),
    }


def _embedded(figure: Figure, form: str, **options: Any) -> str:
    content = io.BytesIO()
    figure.savefig(content, format=form, **options)
    kind = "svg+xml" if form == "svg" else form
    return f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode()}"

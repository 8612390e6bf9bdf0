"""Writes a comparison's folder."""

import base64
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optdeploy.comparison import markup, tables
from optdeploy.comparison.section import Section, slug
from optdeploy.files.atomic import PathLike, replacing, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx,longtable}
\begin{document}
"""


def write_data(folder: PathLike, document: Mapping[str, Any], frames: Mapping[str, "DataFrame"]) -> None:
    write_text(Path(folder, "comparison.json"), json.dumps(document, allow_nan=False) + "\n")
    for name, frame in frames.items():
        text = {
            column: frame[column].map(markup.inert) for column in frame if frame[column].dtype.kind == "O"
        }
        write_text(Path(folder, f"{name}.csv"), frame.assign(**text).to_csv(index=False, lineterminator="\n"))


def write_tables(folder: PathLike, document: Mapping[str, Any], sections: Sequence[Section]) -> None:
    pages = [
        f"# {markup.markdown(document['title'])}\n",
        *(markup.markdown(n) + "\n" for n in document["notes"]),
    ]
    lines = [rf"\section*{{{markup.latex(document['title'])}}}"]
    lines += [markup.latex(note) + r"\par" for note in document["notes"]]
    for section in sections:
        pages.append(f"## {markup.markdown(section.title)}\n")
        for sheet in tables.sheets(section):
            write_text(Path(folder, "tables", f"{sheet.name}.tex"), markup.as_latex(sheet))
            pages.append(markup.as_markdown(sheet))
            lines += [r"\clearpage"] * (len(sheet.rows) > markup.LONG_TABLE)  # or it overtakes the floats
            lines.append(rf"\input{{tables/{sheet.name}}}")
        pages += [markup.markdown(remark) + "\n" for remark in tables.remarks(section)]
        lines.append(r"\clearpage")
    write_text(Path(folder, "tables.md"), "\n".join(pages))
    write_text(Path(folder, "tables.tex"), _PREAMBLE + "\n".join([*lines, r"\end{document}"]) + "\n")


def write_report(folder: PathLike, document: Mapping[str, Any], sections: Sequence[Section]) -> None:
    """The figures as PDF, and one HTML page that holds everything."""
    import jinja2

    from optdeploy.comparison import figures

    parts, drawn = [], set[tuple[str, str]]()
    with figures.style():
        for section in sections:
            plots = []
            for name, caption, figure in figures.plots(section):
                with replacing(Path(folder, "figures", f"{slug(section.design.name)}-{name}.pdf")) as scratch:
                    figure.savefig(scratch, format="pdf", metadata={"CreationDate": None})
                figure.set_layout_engine("none")  # it is laid out now
                plots.append({"caption": caption, "wide": name == "sweep", "data": _embedded(figure, "svg")})
            pictures = [
                {"caption": caption, "data": _embedded(figure, "png", dpi=80)}
                for caption, figure in figures.pictures(section, drawn)
            ]
            shown = {"sheets": list(tables.sheets(section)), "remarks": tables.remarks(section)}
            parts.append(
                {
                    "id": slug(section.design.name),
                    "title": section.title,
                    "plots": plots,
                    "pictures": pictures,
                    "protocol": tables.protocol(section),
                    **shown,
                }
            )
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    write_text(Path(folder, "report.html"), template.render(**document, sections=parts, mark=markup.MARK))


def _embedded(figure: "Figure", form: str, **options: Any) -> str:
    content = io.BytesIO()
    figure.savefig(content, format=form, **options)
    kind = "svg+xml" if form == "svg" else form
    return f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode()}"

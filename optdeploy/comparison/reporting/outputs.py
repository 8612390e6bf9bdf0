"""Writes a comparison's folder. A file that fails does not keep the others from being written."""

import base64
import io
import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optdeploy.core import Figure, InputError
from optdeploy.files import PathLike, check_writable, inert, replacing, write_text
from ..running.design import slug
from . import markup, tables
from .section import Section

if TYPE_CHECKING:
    from pandas import DataFrame

_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx,longtable}
\begin{document}
"""


class Unsaved(InputError):
    """Some outputs could not be written. `result` is the whole comparison all the same."""

    def __init__(self, failures: Sequence[str], result: Any = None) -> None:
        super().__init__(list(failures))
        self.failures, self.result = list(failures), result

    def __str__(self) -> str:
        return "\n".join(self.failures)


class Folder:
    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self.failures: list[str] = []

    def check(self) -> None:
        """Refuse it before the runs. Only a trial shows a full disk or a read-only file system."""
        for name in ("report.html", "tables/*.tex", "figures/*.pdf"):
            check_writable(self._path / name)
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self._path, buffering=0) as trial:
                trial.write(b"trial")
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None

    @contextmanager
    def attempt(self, name: str) -> Iterator[Path]:
        """Yield the path of an output, and note it if the block fails."""
        try:
            yield self._path / name
        except InputError as error:
            self.failures.append(str(error))
        except Exception as error:  # drawing, for one, must not cost the results
            self.failures.append(f"{self._path / name}: cannot be written: {type(error).__name__}: {error}")

    def write(self, name: str, text: str) -> None:
        with self.attempt(name) as path:
            write_text(path, text)


def write_data(folder: Folder, document: Mapping[str, Any], frames: Mapping[str, "DataFrame"]) -> None:
    folder.write("comparison.json", json.dumps(document, allow_nan=False) + "\n")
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
    with folder.attempt("report.html") as path:
        import jinja2

        drawn = set[tuple[str, str]]()
        parts = [_part(folder, section, drawn) for section in sections]
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        page = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
        write_text(path, page.render(**document, sections=parts, mark=markup.MARK))


def _part(folder: Folder, section: Section, drawn: set[tuple[str, str]]) -> dict[str, Any]:
    """A sweep's part of the page. Its plots are written as PDF on the way."""
    from . import figures

    sweep, plots = slug(section.design.name), []
    with figures.style():
        for name, caption, figure in figures.plots(section):
            with folder.attempt(f"figures/{sweep}-{name}.pdf") as path:
                content = io.BytesIO()  # matplotlib answers a full disk with errors about other things
                figure.savefig(content, format="pdf", metadata={"CreationDate": None})
                with replacing(path) as scratch:
                    scratch.write_bytes(content.getvalue())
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

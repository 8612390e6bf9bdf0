"""Draws a solution and writes it as PNG, SVG or PDF, or as a page."""

import io
import textwrap
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Axes, Figure, Instance, Result, Solution, amount, percent
from optdeploy.geometry import canvas
from optdeploy.geometry.scene import drawable, has_areas, is_site_plan
from optdeploy.placement.built import as_built
from ..atomic import PathLike, check_writable, replacing, write_text
from .page import page_text

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
PICTURE_SUFFIXES = (*FIGURE_SUFFIXES, ".html")
TICKS_ROOM = 34  # typographic points below a map, for its ticks and its label


def check_drawable(instance: Instance, path: PathLike) -> Path:
    """Refuse now a page that could not be written after solving."""
    path = check_writable(path, PICTURE_SUFFIXES)
    if path.suffix.lower() == ".html":
        instance.definition.scene(instance, None)
        canvas.view_of(instance)
    return path


def new_figure(width: float, height: float, layout: str) -> Figure:
    """One that pyplot does not keep. A notebook shows it even if pyplot was never used."""
    import matplotlib.figure

    figure = matplotlib.figure.Figure(figsize=(width, height), layout=layout)
    figure.set_label(canvas.OWN_FIGURE)
    figure._repr_png_ = partial(_rendered, figure, "png", 100)
    return figure


def picture(instance: Instance, result: Result | None, summary: str = "") -> Figure:
    """`summary` takes the place of the result's own headline in the title."""
    figure = new_figure(7.5, 6.8, "compressed")
    built = as_built(instance, _shown(result))
    if large := is_site_plan(instance):
        width, height = canvas.site_plan_inches(built)
        figure.set_size_inches(max(width + 2, 7.5), height + 2)
    axes, solution = figure.subplots(), drawable(_shown(result))
    instance.definition.draw(built, solution, axes)
    instance.definition.draw_panels(built, solution, result.details if result else {}, axes)
    _add_legend(figure, axes, figure.get_figwidth(), 10, loc="outside lower center")
    maps = [each for each in figure.axes if each.get_label() != "<colorbar>"]
    if not large and len(maps) == 1 and maps[0].get_aspect() == 1:
        # A wide map would float above its legend.
        width = 6.7 if len(figure.axes) == 1 else 5.2
        figure.set_figheight(min(6.8, 2 + width * maps[0].get_data_ratio()))
    title = _title(instance, result, summary)
    figure.suptitle(title, parse_math=False, wrap="$" not in title)  # wrapping parses it anyway
    return figure


def draw_into(axes: Axes, instance: Instance, result: Result | None, summary: str = "") -> Figure:
    """The map, with its title, legend and colour bars, in the room that `axes` has. Returns its figure."""
    figure, room = axes.figure.figure, axes.get_position(original=True)
    width, height = room.size * axes.figure.bbox.size / figure.dpi
    instance.definition.draw(as_built(instance, _shown(result)), drawable(_shown(result)), axes)
    font, characters = 9 if width > 5 else 7, max(int(12 * width), 20)
    lines = _title(instance, result, summary, "\n").splitlines()
    title = "\n".join(textwrap.fill(line, characters) for line in lines)
    axes.set_title(title, parse_math=False, fontsize=font + 2)
    beside = max([0, *(bar.get_tightbbox().x1 - axes.bbox.x1 for bar in axes.child_axes)]) / figure.dpi
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": TICKS_ROOM / font}
    legend = _add_legend(axes, axes, width - beside + 1, font, **place)
    below = 0.15 + legend.get_window_extent().height / figure.dpi if legend else 0
    margins = beside / width, below / height, 0.15 * title.count("\n") / height
    if axes.get_subplotspec() and isinstance(axes.get_axes_locator(), _Margins | None):
        axes.set_axes_locator(_Margins(axes, *np.minimum(margins, (0.6, 0.4, 0.2))))
    return figure


class _Margins(NamedTuple):
    """Keeps those shares of a subplot free, unless a layout such as `tight_layout` makes room by itself."""

    axes: Axes
    right: float
    bottom: float
    top: float

    def __call__(self, axes: Axes, renderer: Any) -> Any:
        room = axes.get_position(original=True)
        if axes.figure.get_layout_engine():
            return room
        x, y, width, height = room.bounds
        kept = (1 - self.right) * width, (1 - self.bottom - self.top) * height
        return room.from_bounds(x, y + self.bottom * height, *kept)

    def get_subplotspec(self) -> Any:
        """`tight_layout` asks for it."""
        return self.axes.get_subplotspec()


def _add_legend(holder: Any, axes: Axes, inches: float, font: float, **place: Any) -> Any:
    """Of all that has a label in `axes`, in as many columns as fit that width. A problem's own one stays."""
    handles, labels = axes.get_legend_handles_labels()
    if not labels or axes.get_legend():
        return None
    for columns in range(min(len(labels), 5), 0, -1):
        parts = np.array_split([len(label) for label in labels], columns)
        if font * (sum(0.53 * part.max() + 4.8 for part in parts) - 2) <= 72 * inches:
            break
    legend = holder.legend(handles, labels, ncols=columns, fontsize=font, frameon=False, **place)
    for text in legend.get_texts():
        text.set_parse_math(False)  # a type's id may hold dollar signs
    return legend


def save_picture(
    instance: Instance, result: Result | None, path: PathLike, figure: Figure = None, summary: str = ""
) -> None:
    """The result's figure, which is drawn unless it is given; or, as .html, its page."""
    if check_drawable(instance, path).suffix.lower() == ".html":
        notes = list(dict.fromkeys([*instance.notes, *(result.notes if result else ())]))
        write_text(path, page_text(instance, _shown(result), _title(instance, result, summary), notes))
        return
    save_figure(figure or picture(instance, result, summary), path)


def save_figure(figure: Figure, path: PathLike) -> None:
    content = _rendered(figure, Path(path).suffix[1:].lower(), 150)
    with replacing(path) as scratch:  # matplotlib answers a full disk with errors about other things
        scratch.write_bytes(content)


def _rendered(figure: Figure, form: str, dpi: int) -> bytes:
    figure.savefig(content := io.BytesIO(), format=form, dpi=dpi, bbox_inches="tight", pad_inches=0.2)
    return content.getvalue()


def _shown(result: Result | None) -> Solution | None:
    return (result.solution or result.details.get("attempt")) if result else None


def _title(instance: Instance, result: Result | None, summary: str = "", space: str = " ") -> str:
    if result is None:
        return instance.name
    metrics = result.metrics
    if has_areas(instance) and "area_served" not in metrics and (solution := _shown(result)):
        metrics = {**metrics, **instance.definition.measures(as_built(instance, solution), solution)}
    lines = (
        f"{instance.name}, {result.method}:{space}{summary or headline(instance, result)}",
        coverage(instance, metrics),
    )
    return "\n".join(filter(None, lines))


def coverage(instance: Instance, metrics: Mapping[str, float]) -> str:
    """Such as "94.12% of the true area is served, and 100% of the lattice". Empty for listed points alone."""
    if "area_served" not in metrics:
        return ""
    points, covered = instance.points, metrics.get("covered")
    # Short of the checker's proof for regions, the share is measured, and a thin gap may be left.
    is_proven = covered == metrics["area_served"] == 1 and not points.lattice
    share, whole = _percent(metrics["area_served"], is_proven), "true" if points.lattice else "regions'"
    whole = "region's" if not points.lattice and len(points.regions) == 1 else whole
    text = f"{share} of the {whole} area is {instance.definition.served}"
    if covered is not None and not points.regions:
        which = "the lattice's" if points.lattice == len(points) else "all"
        text += f", and {_percent(covered, covered == 1)} of {which} points"
    return text


def _percent(share: float, is_all: bool) -> str:
    return "over 99.99%" if share > 0.9999 and not is_all else percent(share)


def headline(instance: Instance, result: Result) -> str:
    """Such as "chargers 13, proven optimal"."""
    if result.objective is None:
        return result.status
    value = f"{instance.definition.unit(instance)} {amount(result.objective)}"
    if result.status == "optimal":
        return f"{value}, proven optimal"
    if result.bound is None:
        return value
    return f"{value}, bound {amount(result.bound)}" + (
        "" if result.gap is None else f", gap {result.gap:.2%}"
    )

"""Draws a solution and writes it as PNG, SVG or PDF."""

from optdeploy.core import Figure, Instance, Result, amount
from ..atomic import PathLike, check_writable, replacing

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def picture(instance: Instance, result: Result | None, summary: str = "") -> Figure:
    """`summary` takes the place of the result's own headline in the title."""
    import matplotlib.figure

    figure = matplotlib.figure.Figure(figsize=(7.5, 6.8), layout="compressed")
    solution = (result.solution or result.details.get("attempt")) if result else None
    instance.definition.draw(instance, solution, figure)
    instance.definition.draw_details(result.details if result else {}, figure)
    if len(figure.axes) == 1 and figure.axes[0].get_aspect() == 1:  # a wide map would float above its legend
        figure.set_figheight(min(6.8, 2 + 6.7 * figure.axes[0].get_data_ratio()))
    title = instance.name + (f", {result.method}: {summary or headline(instance, result)}" if result else "")
    figure.suptitle(title, parse_math=False, wrap="$" not in title)  # wrapping parses it anyway
    return figure


def save_figure(figure: Figure, path: PathLike) -> None:
    suffix = check_writable(path, PICTURE_SUFFIXES).suffix
    with replacing(path) as scratch:
        figure.savefig(scratch, format=suffix[1:].lower(), dpi=150, bbox_inches="tight", pad_inches=0.2)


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

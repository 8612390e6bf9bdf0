"""What the problems' pictures share. Matplotlib is slow to load, so it is imported only once it draws."""

import colorsys
from typing import Any

import numpy as np

from optdeploy.core import Area, Axes, Floats, Floor, Instance, NotApplicable
from .checking import misplaced
from .footprints import footprints
from .ground import ground_of
from .layers import layers_of
from .plane import distances, horizontal_radii, spatial_index
from .reach import Reach
from .scene import STAND_INS, UNKNOWN, Devices, PowerMap, extremes, has_types, is_site_plan

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#7F7F7F"
SAND = "#FFE680"  # of exposed spots
OUTLINED = {"edgecolors": "black", "linewidths": 0.5}
TINTS = (ORANGE, GREEN, PURPLE, "#56B4E9", "#7B61C9", "#9DB300", "#B0703C")  # tell neighbours' reach apart
TYPE_MARKERS = "^vp><"  # so that types differ in grey print too
MOST_NUMBERED = 300
MOST_UNUSED_TYPES = 7  # a longer catalogue would fill the legend
LONGEST_ID = 30  # characters in a legend


def view_of(instance: Instance) -> tuple[Floats, Floats]:
    """The lower and the upper corner of a map."""
    if any(table is not None and "x" not in table for table in (instance.points, instance.sites)):
        raise NotApplicable("a picture needs the positions of the points and the sites")
    landmarks = instance.definition.landmarks(instance.parameters)
    listed = [table.xy for table in (instance.points, instance.installed, instance.exposed) if table]
    shown = np.vstack([*listed, np.reshape(instance.area, (2, 2)), *landmarks])
    low, high = shown.min(axis=0), shown.max(axis=0)
    margin = (0.02 if instance.floor else 0.04) * (high - low).max() or 1.0
    return low - margin, high + margin


def site_plan_inches(instance: Instance) -> Floats:
    """The width and height of its map, which grows with what it must show."""
    low, high = view_of(instance)
    least = 110 if instance.floor or instance.exposed else 50
    sides, square_inches = high - low, np.clip(len(instance.points) / 8, least, 400)
    return sides * min(np.sqrt(square_inches / sides.prod()), 1.8 * np.sqrt(square_inches) / sides.max())


def draw_map(axes: Axes, instance: Instance) -> Axes:
    """The area, any floor plan and any listed sites, at equal scale in metres."""
    low, high = view_of(instance)
    area, floor = ground_of(instance).bare, instance.floor
    if not (floor and floor.outline and area.holds(floor.corners).all()):  # else the area rules nothing out
        axes.fill(*area.ring.T, fill=False, edgecolor=GREY, linewidth=0.8)
    if floor:
        _draw_floor(axes, floor)
    if (sites := instance.sites) is not None and sites.source != STAND_INS:
        size = marker_size(len(sites), 40)
        axes.scatter(*sites.xy.T, s=size, marker="s", facecolors="none", edgecolors=GREY, label="site")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return axes


def _draw_floor(axes: Axes, floor: Floor) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    thinning = max(marker_size(len(floor.segments.loss) // 20, 1), 0.4)
    for layer in layers_of(floor):
        style = {"edgecolors": layer.colour, "zorder": 1.8 if layer.is_wall else 1.5}
        draw_lines(axes, layer.lines, linewidths=thinning * layer.width, **style)
        if layer.rings:
            shape = Path.make_compound_path(*(Path(ring, closed=True) for ring in layer.rings))
            style |= {"facecolors": layer.fill, "hatch": None if layer.is_wall else "////"}
            axes.add_collection(PathCollection([shape], linewidths=0.5 * thinning, **style), autolim=False)
        if layer.lines or layer.is_wall:
            axes.plot([], [], color=layer.colour, linewidth=1.5 * layer.width, label=layer.label)
        else:
            axes.fill([], [], facecolor=layer.fill, edgecolor=layer.colour, hatch="////", label=layer.label)
    axes.locator_params(nbins="auto", steps=[1, 2, 5, 10])
    axes.minorticks_on()
    axes.grid(color="black", alpha=0.08, linewidth=0.5)


def draw_discs(axes: Axes, xy: Floats, radius: float | Floats, colour: str, **style: Any) -> None:
    from matplotlib.collections import EllipseCollection

    size = np.full(len(xy), 2 * radius)
    style = {"facecolors": [(colour, 0.08)], "edgecolors": [(colour, 0.6)], "linewidths": 0.7, **style}
    discs = EllipseCollection(size, size, 0, units="xy", offsets=xy, offset_transform=axes.transData, **style)
    axes.add_collection(discs, autolim=False)


def draw_lines(axes: Axes, lines: Any, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    axes.add_collection(LineCollection(list(lines), **style), autolim=False)


def draw_sectors(axes: Axes, xy: Floats, first: Any, span: Any, size: float, **style: Any) -> None:
    """Markers that are sectors of a disc of that size, `span` degrees clockwise from the bearing `first`."""
    from matplotlib.path import Path

    angles = np.broadcast_to(90 - first, len(xy)) % 360, np.broadcast_to(span, len(xy))
    sectors = [Path.wedge(start - width, start) for start, width in zip(*angles, strict=True)]
    axes.scatter(*xy.T, s=size / 4, **style).set_paths(sectors)  # their radius is twice a marker's


def type_colour(index: int) -> str:
    if index < len(TINTS):
        return GREY if index == UNKNOWN else TINTS[index]
    hue = index * 0.618 % 1  # steps of the golden ratio never repeat a hue
    return "#" + bytes(round(255 * part) for part in colorsys.hsv_to_rgb(hue, 0.7, 0.75)).hex()


def type_labels(instance: Instance, devices: Devices) -> dict[int, str]:
    """For a legend, by type: such as "type wide: 3 of 9 in stock, and 1 installed"."""
    if devices.type is None or not has_types(instance) or not len(devices.xy):
        return {}
    types, labels = instance.parameters.devices, {}
    for index, each in enumerate(types):
        new, old = (int((part == index).sum()) for part in np.split(devices.type, [devices.new]))
        if new or old or len(types) <= MOST_UNUSED_TYPES:
            name = each.id if len(each.id) <= LONGEST_ID else f"{each.id[:LONGEST_ID]}…"
            stock = f" of {each.stock:,.0f} in stock" if np.isfinite(each.stock) else ""
            labels[index] = f"type {name}: {new:,}{stock}" + f", and {old:,} installed" * bool(old)
    if unknown := int((devices.type == UNKNOWN).sum()):
        labels[UNKNOWN] = f"no known type: {unknown:,}"
    return labels


def tints_of(instance: Instance, devices: Devices, colour: str = ORANGE) -> list[str]:
    """Its type's colour; or on a site plan, the tint that is farthest away among the chargers before it."""
    if devices.type is not None and has_types(instance):
        return [type_colour(index) for index in devices.type.tolist()]
    if devices.kind != "charger" or devices.signal == "power" or not is_site_plan(instance):
        return [colour] * len(devices.xy)
    nearest, tints = np.full((len(TINTS), len(devices.xy)), np.inf), []
    for row, xy in enumerate(devices.xy):
        tints.append(TINTS[tint := nearest[:, row].argmax()])
        nearest[tint] = np.minimum(nearest[tint], distances(devices.xy, xy))
    return tints


def draw_reach(
    axes: Axes, instance: Instance, devices: Devices, colour: str, drop: float = 0.0, **style: Any
) -> None:
    """What the devices reach `drop` below them."""
    from matplotlib.collections import PolyCollection
    from matplotlib.path import Path

    if not is_site_plan(instance):
        draw_discs(axes, devices.xy, horizontal_radii(devices.reach, np.array(drop)), colour, **style)
    elif tints := tints_of(instance, devices, colour):
        look = {"facecolors": [(t, 0.16) for t in tints], "edgecolors": [(t, 0.8) for t in tints]}
        paths = [
            Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings))
            for rings in footprints(instance, devices, drop)
        ]
        shapes = PolyCollection([], **{**look, "linewidths": 0.6, **style})
        shapes.set_verts_and_codes([path.vertices for path in paths], [path.codes for path in paths])
        axes.add_collection(shapes, autolim=False)


def draw_extremes(axes: Axes, instance: Instance, devices: Devices, colour: str, **style: Any) -> bool:
    """The widest reach and, dotted, the narrowest. Returns whether they differ enough to draw both."""
    (widest, least_drop), *others = extremes(instance, devices)
    draw_reach(axes, instance, widest, colour, least_drop, **style)
    reach, own = Reach.of(instance), devices.point_reach
    if not others or not len(devices.xy):
        return False
    is_shared = np.isfinite(reach.radius) and not has_types(instance)
    lengths = [reach.radius] if is_shared else np.unique(devices.reach).tolist()
    lengths += [each.min_reach for each in instance.parameters.devices]
    radii = [horizontal_radii(length, reach.drop) for length in (lengths if own is None else own)]
    if all(each.min() >= 0.99 * each.max() for each in radii):
        return False
    ((narrowest, drop),) = others
    draw_reach(axes, instance, narrowest, colour, drop, linestyles="dotted", facecolors="none")
    by_height = "reach at the highest point", "at the lowest"
    labels = by_height if own is None else ("widest reach of any point", "the narrowest")
    axes.plot([], [], color=colour, linewidth=0.9, label=labels[0])
    axes.plot([], [], color=colour, linewidth=0.9, linestyle="dotted", label=labels[1])
    return True


def draw_chargers(axes: Axes, instance: Instance, chargers: Devices, largest: float) -> None:
    xy, new, tints = chargers.xy, chargers.new, tints_of(instance, chargers)
    # On a site plan chargers are larger, so they go under the sensors that they would hide.
    crowd, zorder = (2, 2.9) if is_site_plan(instance) else (8, 4)
    size = marker_size(crowd * len(xy), largest)
    is_new, labels = np.arange(len(xy)) < new, type_labels(instance, chargers)
    for index, label in labels.items():
        marker = TYPE_MARKERS[index % len(TYPE_MARKERS)] if index != UNKNOWN else "o"
        style = {"color": type_colour(index), "zorder": zorder, **OUTLINED}
        axes.scatter(*xy[is_new & (chargers.type == index)].T, s=size, marker=marker, label=label, **style)
    for rows, marker, label, scale in (
        (slice(0 if labels else new), "^", "charger", 1),
        (slice(new, None), "D", "installed (i1, i2, …)", 0.6),
    ):
        if colours := tints[rows]:
            style = {"color": colours if len(set(colours)) > 1 else colours[0], "zorder": zorder, **OUTLINED}
            axes.scatter(*xy[rows].T, s=scale * size, marker=marker, label=label, **style)
    draw_faults(axes, xy[list(chargers.faults)], "lacks a type or a heading")
    draw_headings(axes, instance, chargers, size)
    draw_numbers(axes, instance, chargers)


def draw_headings(axes: Axes, instance: Instance, devices: Devices, size: float) -> None:
    """Under a beam, an arrow from each device, to go with markers of that size."""
    beams = np.array([each.beam or 0 for each in devices.types(instance)])
    if devices.heading is None or not (aimed := (devices.reach > 0) & (beams > 0)).any():
        return
    angle, length = np.radians(devices.heading[aimed]), np.sqrt(size) / 28
    style = {"units": "inches", "scale": 1 / length, "width": length / 22, "zorder": 2.8}
    axes.quiver(*devices.xy[aimed].T, np.sin(angle), np.cos(angle), scale_units="inches", **style)
    label = "heading of a beam" if np.ptp(beams[aimed]) else f"heading of a {beams[aimed][0]:g}° beam"
    axes.plot([], [], color="black", linestyle="none", marker=r"$\rightarrow$", markersize=12, label=label)


def draw_numbers(axes: Axes, instance: Instance, devices: Devices, *, bold: bool = True) -> None:
    """On a site plan: each device's number, on its emptiest side, and a ring round any that is misplaced."""
    from matplotlib.patheffects import withStroke

    wrong = list(misplaced(instance, devices.xy[: devices.new]))
    draw_faults(axes, devices.xy[wrong], f"no {devices.kind} may stand here")
    if not (is_site_plan(instance) and 0 < len(devices.xy) <= MOST_NUMBERED):
        return
    names: dict[tuple[float, ...], list[str]] = {}
    for row, xy in enumerate(devices.xy.tolist()):
        names.setdefault(tuple(xy), []).append(devices.number(row))
    size = (10 if len(names) <= 60 else 8) if bold else 6.5
    metres = np.ptp(axes.get_xlim()) / site_plan_inches(instance)[0] / 72  # in a typographic point
    sides = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1.4, 0), (-1.4, 0), (0, 1.4), (0, -1.4)])
    taken = [text.xy + metres * np.array(text.xyann) for text in axes.texts if text.get_text()]
    angle = np.radians(np.zeros(0) if devices.heading is None else devices.heading)
    arrows = devices.xy[: len(angle)] + 12 * metres * np.column_stack([np.sin(angle), np.cos(angle)])
    marks = spatial_index(np.vstack([instance.points.xy, devices.xy, arrows]))
    style: dict[str, Any] = {"fontsize": size, "weight": "bold" if bold else "normal"}
    style |= {
        "ha": "center",
        "va": "center",
        "path_effects": [withStroke(linewidth=2.2, foreground="white")],
        "zorder": 7,
        "in_layout": False,
    }
    for xy, own in names.items():
        is_run = len(own) > 2 and own[-1].isdigit() and int(own[-1]) - int(own[0]) == len(own) - 1
        text = f"{own[0]}–{own[-1]}" if is_run else ",".join(own)
        shifts = sides * (5 + 0.22 * size * len(text), 5 + 0.35 * size)
        gaps = marks.query(places := xy + metres * shifts)[0]
        if taken:
            gaps = np.minimum(gaps, 0.6 * distances(places[:, None], np.array(taken)).min(axis=1))
        taken.append(places[side := gaps.argmax()])
        axes.annotate(text, xy, tuple(shifts[side]), textcoords="offset points", **style)


def draw_faults(axes: Axes, xy: Floats, label: str) -> None:
    if len(xy):
        axes.scatter(*xy.T, s=300, label=label, facecolors="none", edgecolors=RED, linewidths=2, zorder=6)


def draw_unserved(axes: Axes, xy: Floats, size: float, label: str) -> None:
    if len(xy):
        axes.scatter(*xy.T, s=2 * size, color=RED, marker="x", label=label, zorder=5)


def draw_route(axes: Axes, depot: Floats, way: Floats, width: float = 0.9, end: Floats | None = None) -> None:
    """With an `end`, the route does not return to the depot."""
    if len(way):
        corners = np.vstack([depot, way, depot] if end is None else [depot, way])
        axes.plot(*corners.T, color="black", linewidth=width, label="route", zorder=2)
    if end is not None:
        axes.scatter(*end, s=60, color=RED, marker="s", label="end", zorder=5, clip_on=False, **OUTLINED)
    axes.scatter(*depot, s=170, color=RED, marker="*", label="depot", zorder=5, clip_on=False, **OUTLINED)


def draw_power(axes: Axes, area: Area, power: PowerMap) -> Any:
    """Returns the image, for a colour bar."""
    limits, extent = (axes.get_xlim(), axes.get_ylim()), (*area[::2], *area[1::2])
    image = axes.imshow(power.watts, origin="lower", extent=extent, zorder=0, **power.shades)
    axes.set(xlim=limits[0], ylim=limits[1])
    return image


def pale(name: str) -> Any:
    """The light part of a colour map, on which walls and arrows stay visible."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps[name](np.linspace(0, 0.62, 256)))


def colour_bar(axes: Axes, instance: Instance, shaded: Any, label: str, **style: Any) -> Any:
    if is_site_plan(instance):  # a bar of one size, however large the map
        width, height = site_plan_inches(instance)
        style = {"shrink": min(4.5 / height, 1), "aspect": 5.5 * min(height, 4.5), "pad": 0.15 / width}
    return axes.figure.colorbar(shaded, ax=axes, label=label, **{"shrink": 0.8, **style})


def marker_size(count: int, largest: float = 18) -> float:
    """Markers shrink as they multiply."""
    return largest * float(np.clip(np.sqrt(200 / max(count, 1)), 0.03, 1))


def legend_below(axes: Axes, columns: int = 5) -> None:
    handles, labels = axes.get_legend_handles_labels()
    style = {"loc": "outside lower center", "ncols": min(len(labels), columns), "frameon": False}
    for text in axes.figure.legend(handles, labels, **style).get_texts():
        text.set_parse_math(False)  # a type's id may hold dollar signs

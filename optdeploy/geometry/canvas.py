"""What the problems' pictures share. Matplotlib is slow to load, so it is imported only once it draws."""

import colorsys
from collections.abc import Sequence
from typing import Any

import numpy as np

from optdeploy.core import Axes, Floats, Floor, Instance, NotApplicable
from .checking import AsBuilt
from .footprints import footprints
from .ground import ground_of
from .layers import Layer, layers_of
from .plane import distances, horizontal_radii, spatial_index
from .reach import Reach
from .scene import (
    UNKNOWN,
    Devices,
    PowerMap,
    Scale,
    Scene,
    closed_rings,
    extremes,
    faults_of,
    has_types,
    is_outlined,
    is_site_plan,
    plain_points,
)
from .shapes import filled

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#7F7F7F"
SAND = "#FFE680"  # of exposed spots
DARK = "#333333"
COBALT, CRIMSON = "#1546E0", "#C8102E"  # of regions and gaps, which must show on any reach and any power
OUTLINED = {"edgecolors": "black", "linewidths": 0.5}
TINTS = (ORANGE, GREEN, PURPLE, "#56B4E9", "#7B61C9", "#9DB300", "#B0703C")  # tell neighbours' reach apart
TYPE_MARKERS = "^vp><"  # so that types differ in grey print too
OWN_FIGURE = "optdeploy"  # the label of a figure that we made
MOST_NUMBERED = 300
MOST_UNUSED_TYPES = 7  # a longer catalogue would fill the legend
LONGEST_ID = 30  # characters in a legend
MOST_NAMED_REGIONS = 60  # more names would hide the map
MOST_VECTOR_DOTS = 5000  # of a lattice. More would make an SVG or a PDF slow to open, so they become an image


def view_of(instance: Instance) -> tuple[Floats, Floats]:
    """The lower and the upper corner of a map."""
    if any(table is not None and "x" not in table for table in (instance.points, instance.sites)):
        raise NotApplicable("a picture needs the positions of the points and the sites")
    landmarks = instance.definition.landmarks(instance.parameters)
    listed = [table.xy for table in (instance.points, instance.installed, instance.exposed) if table]
    listed += [polygon[0] for polygon in instance.points.regions.values()]
    shown = np.vstack([*listed, np.reshape(instance.area, (2, 2)), *landmarks])
    low, high = shown.min(axis=0), shown.max(axis=0)
    if isinstance(instance, AsBuilt):  # misplaced devices show too, unless that would dwarf the map
        xy, extent = np.vstack([low, high, *(fault.xy for fault in instance.faults)]), (high - low).max()
        xy = xy[((xy >= low - extent) & (xy <= high + extent)).all(axis=1)]
        low, high = xy.min(axis=0), xy.max(axis=0)
    margin = (0.02 if instance.floor else 0.04) * (high - low).max() or 1.0
    return low - margin, high + margin


def site_plan_inches(instance: Instance) -> Floats:
    """The width and height of its map, which grows with what it must show."""
    low, high = view_of(instance)
    least = 110 if instance.floor or instance.exposed else 50
    sides, square_inches = high - low, np.clip(plain_points(instance).stop / 8, least, 400)
    return sides * min(np.sqrt(square_inches / sides.prod()), 1.8 * np.sqrt(square_inches) / sides.max())


def draw_map(axes: Axes, instance: Instance) -> Axes:
    """The area, any floor plan and any listed sites, at equal scale in metres."""
    low, high = view_of(instance)
    area, floor = ground_of(instance).bare, instance.floor
    if not (floor and floor.outline and area.holds(floor.corners).all()):  # else the area rules nothing out
        axes.fill(*area.ring.T, fill=False, edgecolor=GREY, linewidth=0.8)
    if floor:
        _draw_floor(axes, floor)
    if (sites := instance.sites) is not None:
        size = marker_size(len(sites), 40)
        axes.scatter(*sites.xy.T, s=size, marker="s", facecolors="none", edgecolors=GREY, label="site")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return axes


def _draw_floor(axes: Axes, floor: Floor) -> None:
    thinning = max(marker_size(len(floor.segments.loss) // 20, 1), 0.4)
    for layer in layers_of(floor):
        style = {"edgecolors": layer.colour, "zorder": 1.8 if layer.is_wall else 1.5}
        draw_lines(axes, layer.lines, linewidths=thinning * layer.width, **style)
        if layer.rings:
            style |= {"facecolors": layer.fill, "hatch": None if layer.is_wall else "////"}
            _draw_rings(axes, layer.rings, linewidths=0.5 * thinning, **style)
        if layer.lines or layer.is_wall:
            axes.plot([], [], color=layer.colour, linewidth=1.5 * layer.width, label=layer.label)
        else:
            axes.fill([], [], facecolor=layer.fill, edgecolor=layer.colour, hatch="////", label=layer.label)
    axes.locator_params(nbins="auto", steps=[1, 2, 5, 10])
    axes.minorticks_on()
    axes.grid(color="black", alpha=0.08, linewidth=0.5)


def _draw_rings(axes: Axes, rings: Sequence[Floats], **style: Any) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    shape = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
    axes.add_collection(PathCollection([shape], **style), autolim=False)


def area_layers(instance: Instance, scene: Scene) -> list[Layer]:
    """The regions, with those that are at fault apart, and the part of the area that is not served."""
    points, word, layers = instance.points, instance.definition.served, []
    rows = np.array([*points.regions], np.int64)
    is_faulty = np.isin(rows, scene.gaps.regions) & scene.must_serve_all
    for own, colour, fault in (
        (rows[~is_faulty], COBALT, ""),
        (rows[is_faulty], CRIMSON, f", not {word} all over"),
    ):
        if len(own):
            name = f"region: {_shortened(points.ids[own[0]])}" if len(own) == 1 else f"{len(own):,} regions"
            rings = closed_rings(filled([points.regions[row] for row in own]))
            tint = "#FFFFFF00" if scene.power else f"{BLUE}0A"  # it would shift the shades of power
            layers.append(Layer(name + fault, colour, 1.4, rings, rings, tint))
    if scene.gaps.rings:
        label = "area below its demand" if scene.devices[0].signal == "power" else f"area not {word}"
        colour = CRIMSON if scene.must_serve_all or scene.devices[0].signal == "power" else GREY
        layers.append(Layer(label, f"{colour}00", 0, rings=scene.gaps.rings, fill=f"{colour}70"))
    return layers


def unserved_colour(scene: Scene) -> str:
    return RED if scene.must_serve_all else DARK


def lattice_keys(instance: Instance, scene: Scene) -> list[tuple[Floats, str, str]]:
    """Positions, colour and label of the lattice's points that are served, and of any that are not."""
    points = instance.points
    rows = slice(len(points) - points.lattice, None)
    xy, unserved = points.xy[rows], scene.unserved[rows]
    if not len(xy):
        return []
    word, count = instance.definition.served, f"{len(xy):,} point{'s' * (len(xy) > 1)}"
    count = f"{(~unserved).sum():,} of {count} {word}" if unserved.any() else count
    keys = [(xy[~unserved], GREY, f"{instance.parameters.lattice:g} m lattice: {count}")]
    colour = CRIMSON if scene.must_serve_all else DARK
    return keys + [(xy[unserved], colour, f"lattice point not {word}")] * bool(unserved.any())


def draw_areas(axes: Axes, instance: Instance, scene: Scene) -> None:
    """Regions and a lattice, with what is not served of them."""
    from matplotlib.patheffects import withStroke

    points = instance.points
    for layer in area_layers(instance, scene):
        _draw_rings(axes, layer.rings, facecolors=layer.fill, linewidths=0, zorder=1.2)
        draw_lines(axes, layer.lines, colors=layer.colour, linewidths=layer.width, zorder=1.7)
        axes.fill([], [], facecolor=layer.fill, edgecolor=layer.colour, label=layer.label)
    for row in points.regions if 1 < len(points.regions) <= MOST_NAMED_REGIONS else ():
        text: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9, "color": COBALT, "zorder": 2.7}
        text |= {"path_effects": [withStroke(linewidth=2, foreground="white")], "in_layout": False}
        axes.annotate(_shortened(points.ids[row]), points.xy[row], parse_math=False, **text)
    for rank, (xy, colour, label) in enumerate(lattice_keys(instance, scene)):
        inches = site_plan_inches(instance).max() if is_site_plan(instance) else 5.5
        apart = 72 * inches * instance.parameters.lattice / np.ptp(view_of(instance), axis=0).max()
        size = (min(0.18 * apart, 1.8) * (1 + 0.7 * rank)) ** 2  # like `apart`, in typographic points
        style = {"color": colour, "linewidths": 0, "zorder": 1.6, "snap": False}
        axes.scatter(*xy.T, s=size, rasterized=points.lattice > MOST_VECTOR_DOTS, **style)
        axes.scatter([], [], s=5 + 7 * rank, label=label, **style)
    draw_unserved(axes, scene.gaps.thin.xy, 18, "gap too thin to shade")
    if scene.worst is not None:
        ring = {"facecolors": "none", "edgecolors": "black", "linewidths": 1.6, "zorder": 5, "clip_on": False}
        axes.scatter(*scene.worst, s=160, label="worst served position", **ring)


def _shortened(name: str) -> str:
    return name if len(name) <= LONGEST_ID else f"{name[:LONGEST_ID]}…"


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
            name = _shortened(each.id)
            stock = f" of {each.stock:,.0f} in stock" if np.isfinite(each.stock) else ""
            labels[index] = f"type {name}: {new:,}{stock}" + f", and {old:,} installed" * bool(old)
    if unknown := int((devices.type == UNKNOWN).sum()):
        labels[UNKNOWN] = f"no known type: {unknown:,}"
    return labels


def tints_of(instance: Instance, devices: Devices, colour: str = ORANGE) -> list[str]:
    """Its type's colour; or on a site plan, the tint that is farthest away among the chargers before it."""
    if devices.type is not None and has_types(instance):
        return [type_colour(index) for index in devices.type.tolist()]
    has_edges = is_outlined(instance, devices) if devices.signal != "sight" else devices.kind == "charger"
    if not (has_edges and is_site_plan(instance)):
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
    if not others or all(each.is_smooth for each in devices.types(instance)):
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


def draw_types(axes: Axes, instance: Instance, devices: Devices, size: float, zorder: float) -> bool:
    """The new devices, with a marker for each type. Returns whether there are types."""
    xy, labels = devices.xy, type_labels(instance, devices)
    for index, label in labels.items():
        marker = TYPE_MARKERS[index % len(TYPE_MARKERS)] if index != UNKNOWN else "o"
        style = {"color": type_colour(index), "zorder": zorder, **OUTLINED}
        rows = (np.arange(len(xy)) < devices.new) & (devices.type == index)
        axes.scatter(*xy[rows].T, s=size, marker=marker, label=label, **style)
    return bool(labels)


def draw_chargers(axes: Axes, instance: Instance, chargers: Devices, largest: float) -> None:
    xy, new, tints = chargers.xy, chargers.new, tints_of(instance, chargers)
    # On a site plan chargers are larger, so they go under the sensors that they would hide.
    crowd, zorder = (2, 2.9) if is_site_plan(instance) else (8, 4)
    size = marker_size(crowd * len(xy), largest)
    is_typed = draw_types(axes, instance, chargers, size, zorder)
    for rows, marker, label, scale in (
        (slice(0 if is_typed else new), "^", "charger", 1),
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

    draw_faults(axes, devices.xy[[*faults_of(instance, devices)]], f"misplaced {devices.kind}")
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
    marks = spatial_index(np.vstack([instance.points.xy[plain_points(instance)], devices.xy, arrows]))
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


def draw_unserved(axes: Axes, xy: Floats, size: float, label: str, colour: str = RED) -> None:
    if len(xy):
        axes.scatter(*xy.T, s=2 * size, color=colour, marker="x", label=label, zorder=5)


def draw_route(axes: Axes, depot: Floats, way: Floats, width: float = 0.9, end: Floats | None = None) -> None:
    """With an `end`, the route does not return to the depot."""
    if len(way):
        corners = np.vstack([depot, way, depot] if end is None else [depot, way])
        axes.plot(*corners.T, color="black", linewidth=width, label="route", zorder=2)
    if end is not None:
        axes.scatter(*end, s=60, color=RED, marker="s", label="end", zorder=5, clip_on=False, **OUTLINED)
    draw_landmark(axes, depot, "depot")


def draw_landmark(axes: Axes, xy: Floats, label: str) -> None:
    axes.scatter(*xy, s=170, color=RED, marker="*", label=label, zorder=5, clip_on=False, **OUTLINED)


def draw_power(axes: Axes, instance: Instance, power: PowerMap) -> None:
    """With a colour bar, on which the levels that are needed are marked."""
    from matplotlib.ticker import MaxNLocator

    (left, bottom, right, top), scale = power.area, power.scale
    look: dict[str, Any] = {"origin": "lower", "interpolation": "bilinear", "interpolation_stage": "data"}
    image = axes.imshow(power.levels, extent=(left, right, bottom, top), zorder=0, **look, **shades(scale))
    bar = colour_bar(axes, instance, image, scale.label)
    span, marks, last = scale.high - scale.low, dict[float, str](), -np.inf
    for level in sorted(scale.marks):
        bar.ax.axhline(level, color="black", linewidth=1.2)
        if level - last > span / 30:  # or else the words would overlap
            marks[last := level] = f"{round(level, 1) + 0:g} {scale.marks[level]}"
    for level in MaxNLocator(steps=[1, 2, 5, 10]).tick_values(scale.low, scale.high):
        if scale.low <= level <= scale.high and all(abs(level - mark) > span / 20 for mark in scale.marks):
            marks[level] = f"{level + 0:g}"
    bar.set_ticks([*marks], labels=[text.replace("-", "\N{MINUS SIGN}") for text in marks.values()])


def shades(scale: Scale) -> dict[str, Any]:
    """Grey where the level is too low, and from yellow to blue above. All are pale, so that marks show."""
    from matplotlib.colors import LinearSegmentedColormap

    step = (scale.suffices - scale.low) / (scale.high - scale.low)
    above = zip(np.linspace(step, 1, 3), ("#FFF6BF", "#C4E8BC", "#86C9E0"), strict=True)
    colours = LinearSegmentedColormap.from_list("level", [(0, "white"), (step, "#D4D4DA"), *above], N=1024)
    return {"cmap": colours, "vmin": scale.low, "vmax": scale.high}


def colour_bar(axes: Axes, instance: Instance, shaded: Any, label: str, **style: Any) -> Any:
    from matplotlib.transforms import ScaledTranslation

    if axes.figure.get_label() != OWN_FIGURE:  # the bar is then a part of the user's Axes, and is compact
        shift = ScaledTranslation(0.08 + 0.6 * len(axes.child_axes), 0, axes.figure.dpi_scale_trans)
        inset = axes.inset_axes((1, 0, 0.03, 1), transform=axes.transAxes + shift)
        bar = axes.figure.colorbar(shaded, cax=inset)
        bar.set_label(label, fontsize=7, labelpad=2)
        inset.tick_params(labelsize=7, length=2, pad=1.5)
        return bar
    if is_site_plan(instance):  # a bar of one size, however large the map
        width, height = site_plan_inches(instance)
        style = {"shrink": min(4.5 / height, 1), "aspect": 5.5 * min(height, 4.5), "pad": 0.15 / width}
    return axes.figure.colorbar(shaded, ax=axes, label=label, **{"shrink": 0.8, **style})


def marker_size(count: int, largest: float = 18) -> float:
    """Markers shrink as they multiply."""
    return largest * float(np.clip(np.sqrt(200 / max(count, 1)), 0.03, 1))

"""A sweep's figures: curves, gap distributions, convergence, performance profiles and solutions."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, PercentFormatter

from optdeploy.files import picture
from optdeploy.geometry.canvas import BLUE, GREEN, ORANGE, PURPLE, RED
from optdeploy.geometry.scene import plain_points
from ..grading import Graded
from ..running.design import slug
from ..running.sweeps import VIRTUAL_BEST
from ..statistics import grouped, optimum
from ..timing import RESOLUTION, improvements
from .section import Section
from .tables import flagged, is_share, verdict

COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, "#56b4e9", "#7b3294", "#8c564b", "#999933", "#555555", "#e7298a")
MARKERS = "os^Dv<>P"
DASHES = ("-", "--", "-.", ":")
SIZE = (5.6, 3.4)
MOST_DRAWN_POINTS = 20_000
MOST_DOTS = 300
PANELS_ACROSS = 3
WIDE_RANGE = 30  # values this many times apart need a logarithmic axis
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def plots(section: Section) -> Iterator[tuple[str, str, Figure]]:
    """Name, caption and figure of each plot that the sweep has data for."""
    runs = [run for run in section.runs if run.attempted and run.method in section.methods]
    by_method = grouped(runs, lambda run: run.method)
    if not runs:
        return
    if section.cases[0].values:
        yield (
            "sweep",
            "Means at each setting. A marker is hollow where some runs found no solution.",
            _curves(section),
        )
    if any(_has_gap(run) for run in runs):
        target = section.best
        caption = f"Each run's gap to {target}, with quartiles; beside each name, the runs solved."
        yield "gaps", caption, _gaps(section, by_method, target)
        caption = f"Performance profile: the share of runs within a given gap of {target}."
        yield "profile", caption, _profile(section, by_method, target)
        if any(run.seconds is not None and _has_gap(run) for run in runs):
            caption = (
                "Convergence: the median gap over time. A line starts once half the runs have a solution."
            )
            yield "convergence", caption, _convergence(section, by_method, target)
    if section.shows_times:
        yield "time-to-target", f"The share of runs that {section.goal} by a given time.", _to_target(section)
        caption = f"Dolan and Moré's profile of the time to {section.goal}."
        yield "time-profile", caption, _time_profile(section)
    for name in section.design.traces:
        if figure := _traces(section, runs, name):
            yield f"trace-{slug(name)}", f"The mean {_words(name)}, smoothed.", figure


def pictures(section: Section, drawn: set[tuple[str, str]]) -> Iterator[tuple[str, Figure]]:
    """One instance as each method left it, but for the (problem, method) already in `drawn`."""
    small = [case for case in section.cases if plain_points(case.instance).stop <= MOST_DRAWN_POINTS]
    chosen = {case.instance.problem: case for case in small}
    for run in section.runs:
        instance = run.case.instance
        if chosen.get(instance.problem) is not run.case or (instance.problem, run.method) in drawn:
            continue
        result = run.outcome.unpacked() if not run.outcome.fault else None
        if result and (result.solution or result.details.get("attempt")):
            summary = run.status if run.objective is None else verdict(run)
            try:
                figure = picture(instance, replace(result, method=run.method), summary)
            except Exception:
                if result.solution:
                    raise
                continue  # a refused attempt may be malformed in any way
            drawn.add((instance.problem, run.method))
            yield f"{run.method} on {instance.name}, seed {run.seed}", figure


def _has_gap(run: Graded) -> bool:
    return run.gap is not None and math.isfinite(run.gap)


def _words(name: str) -> str:
    return name.replace("_", " ")


def _literal(text: str) -> str:
    """Matplotlib reads $...$ as a formula, and hides a label that starts with an underscore."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _look(section: Section, method: str) -> dict[str, Any]:
    if method == VIRTUAL_BEST:
        return {"color": "0.8", "linewidth": 4, "zorder": 1, "label": method}
    position = section.methods.index(method)
    row = section.totals[method]
    colour, dashes = COLOURS[position % len(COLOURS)], DASHES[position % len(DASHES)]
    return {"color": colour, "linestyle": dashes, "label": _literal(flagged(method, row))}


def _canvas(x: str, y: str, size: tuple[float, float] = SIZE) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.add_subplot(xlabel=_literal(x), ylabel=_literal(y))


def _with_legend(figure: Figure) -> Figure:
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles, loc="outside right upper", fontsize=8)
    return figure


def _plain_log(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _numbers(values: Sequence[float | None]) -> Any:
    return np.array([math.nan if value is None else value for value in values], float)


def _curves(section: Section) -> Figure:
    """A panel for each measure; where several keys vary, for each combination of the later ones too."""
    first, *others = section.cases[0].values
    measures = {"mean": section.unit, **{f"metric_{n}": section.heading(n) for n in section.design.metrics}}
    measures["seconds"] = "seconds"
    facets = grouped(
        section.settings.items(),
        lambda item: ", ".join(f"{key}={item[1][0].case.values[key]}" for key in others),
    )
    panels = [(key, title) for key in measures for title in facets]
    across = 2 if len(panels) == 4 else min(len(panels), PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    figure = Figure(figsize=(1.4 + 3.6 * across, max(3.2, 2.8 * down)), layout="constrained")
    shared: dict[str, Any] = {}
    for position, (key, title) in enumerate(panels, 1):
        axes = figure.add_subplot(down, across, position, sharey=shared.get(key))
        shared[key] = axes
        axes.set(xlabel=_literal(_words(first)), ylabel=_literal(measures[key]), title=_literal(title))
        _panel(axes, section, dict(facets[title]), first, key)
    return _with_legend(figure)


def _panel(axes: Any, section: Section, settings: dict[str, list[Graded]], varied: str, key: str) -> None:
    at = {setting: runs[0].case.values[varied] for setting, runs in settings.items()}
    if all(type(value) in (int, float) for value in at.values()):
        at = dict(sorted(at.items(), key=lambda item: item[1]))
        x = np.array(list(at.values()), float)
        axes.xaxis.set_major_locator(
            MaxNLocator(6, integer=bool((x == x.round()).all()), steps=[1, 2, 5, 10])
        )
    else:
        x = np.arange(len(at))
        axes.set_xticks(x, [_literal(str(value)) for value in at.values()])
    for position, method in enumerate(section.methods):
        rows = [section.cells[setting, method] for setting in at]
        y, look = _numbers([row.get(key) for row in rows]), _look(section, method)
        partial, marker = np.array([row["solved"] != 1 for row in rows]), MARKERS[position % len(MARKERS)]
        axes.plot(x, y, marker=marker, **look)
        if key != "seconds":
            axes.plot(x[partial], y[partial], marker, color=look["color"], markerfacecolor="white")
    if key == "mean":
        known = [optimum(settings[setting]) for setting in at]
        best, bound = (_numbers([row[end] for row in known]) for end in ("best_known", "bound_known"))
        settled = all(row["settled"] for row in known)
        label = "quoted " * any(row["quoted"] for row in known) + ("optimum" if settled else "bound")
        axes.plot(x, best if settled else bound, "k-", linewidth=2, zorder=1, label=label)
        if not settled:
            axes.fill_between(x, bound, best, color="0.88", zorder=0, label="optimum's range")
    if is_share(key.removeprefix("metric_")):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        return
    values = [row[key] for row in section.cells.values() if row.get(key) is not None]
    if values and min(values) > 0 and max(values) > WIDE_RANGE * min(values):
        axes.set_yscale("log")
        _plain_log(axes.yaxis)


def _gaps(section: Section, by_method: dict[str, list[Graded]], target: str) -> Figure:
    figure, axes = _canvas(f"gap to {target}", "", (SIZE[0], max(SIZE[1], 0.26 * len(by_method))))
    rng, labels = np.random.default_rng(0), []
    for row, (method, runs) in enumerate(by_method.items()):
        gaps, colour = [run.gap for run in runs if _has_gap(run)], _look(section, method)["color"]
        solved = sum(run.objective is not None for run in runs)
        labels.append(f"{_look(section, method)['label']} ({solved}/{len(runs)})")
        if gaps:
            least, low, middle, high, most = np.percentile(_numbers(gaps), [0, 25, 50, 75, 100])
            axes.barh(row, high - low, 0.6, low, color=colour, alpha=0.25)
            axes.plot(
                [least, most, math.nan, middle, middle], [row, row, row, row - 0.3, row + 0.3], color=colour
            )
            dots = rng.permutation(_numbers(gaps))[:MOST_DOTS]
            axes.plot(dots, row + rng.uniform(-0.2, 0.2, len(dots)), ".", color=colour, alpha=0.6)
    axes.use_sticky_edges = False
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    widest = _widest(by_method)
    _gap_axis(axes, widest)
    return figure


def _widest(by_method: dict[str, list[Graded]]) -> float:
    return 1.05 * max(0.01, *(run.gap or 0 for runs in by_method.values() for run in runs if _has_gap(run)))


def _gap_axis(axes: Any, widest: float) -> None:
    """Past 100% the axis turns logarithmic, or one poor method would squeeze the rest into a line."""
    if widest > 3:
        axes.set_xscale("symlog", linthresh=1, linscale=3)
        steps = np.outer(10.0 ** np.arange(math.log10(widest)), [1, 3] if widest < 30 else [1]).ravel()
        axes.set_xticks([0, 0.25, 0.5, 0.75, *steps[steps <= widest]])
    axes.set_xlim(-0.03 * min(widest, 3), widest)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))


def _profile(section: Section, by_method: dict[str, list[Graded]], target: str) -> Figure:
    figure, axes = _canvas(f"gap to {target}", "share of runs within it")
    widest = _widest(by_method)
    for method, runs in by_method.items():
        gaps = np.sort(_numbers([run.gap for run in runs if _has_gap(run)]))
        x = np.unique([0, *gaps, widest])
        axes.step(x, np.searchsorted(gaps, x, "right") / len(runs), where="post", **_look(section, method))
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _gap_axis(axes, widest)
    return _with_legend(figure)


def _convergence(section: Section, by_method: dict[str, list[Graded]], target: str) -> Figure:
    figure, axes = _canvas("seconds", f"median gap to {target}")
    longest = max(run.seconds or 0 for runs in by_method.values() for run in runs)
    times = np.geomspace(0.01, max(0.1, 1.3 * longest), 120)
    for method, runs in by_method.items():
        if timed := [_gap_at(run, times) for run in runs if run.seconds is not None]:
            median = np.sort(timed, axis=0)[(len(timed) - 1) // 2]
            axes.step(
                times, np.where(np.isfinite(median), median, np.nan), where="post", **_look(section, method)
            )
    axes.set_xscale("log")
    axes.set_xlim(times[0], times[-1])
    if (top := max(0.01, axes.get_ylim()[1])) > 3:
        axes.set_yscale("symlog", linthresh=1, linscale=3)
        axes.set_yticks([0, 0.25, 0.5, 0.75, *10.0 ** np.arange(math.log10(top))])
    axes.set_ylim(-0.03 * min(top, 3), top)
    _plain_log(axes.xaxis)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure)


def _gap_at(run: Graded, times: Any) -> Any:
    steps = improvements(run)
    gaps = [math.inf, *(run.known.gaps(value)[0] for _, value in steps)]
    return np.array(gaps)[np.searchsorted(_numbers([at for at, _ in steps]), times, "right")]


def _to_target(section: Section) -> Figure:
    race, curves = section.race, {}
    for method in race.names:
        cases = race.quickest(method)
        curves[method] = [(each.to_target, 1 / len(seeds) / len(cases)) for seeds in cases for each in seeds]
    horizon = max(seeds[0].horizon for cases in race.methods.values() for seeds in cases.values())
    return _shares(section, curves, ("seconds", "share of runs at the target"), RESOLUTION, horizon)


def _time_profile(section: Section) -> Figure:
    ratios = {method: section.race.ratios(method) for method in section.race.names}
    curves = {method: [(ratio, 1 / len(own)) for ratio in own] for method, own in ratios.items()}
    return _shares(
        section, curves, ("times the fastest method's time", "share of instances within it"), 1, 10
    )


def _shares(
    section: Section,
    curves: dict[str, list[tuple[float, float]]],
    names: tuple[str, str],
    low: float,
    high: float,
) -> Figure:
    """Each method's distribution, from values with their shares, on a logarithmic axis."""
    figure, axes = _canvas(*names)
    high = max([high, 10 * low, *(1.2 * x for own in curves.values() for x, _ in own if x < math.inf)])
    for method, own in curves.items():
        values, shares = np.array(sorted(own)).T
        x = np.unique([low, *values[values < math.inf], high])
        y = np.r_[0, np.cumsum(shares)][np.searchsorted(values, x, "right")]
        axes.step(x, y, where="post", **_look(section, method))
    axes.set(xscale="log", xlim=(0.95 * low, high), ylim=(-0.03, 1.03))
    _plain_log(axes.xaxis)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure)


def _traces(section: Section, runs: Sequence[Graded], name: str) -> Figure | None:
    """A list of numbers that methods keep in their results' details, such as a learning curve."""
    figure, axes = _canvas("step", _words(name))
    lines = grouped(runs, lambda run: (run.method, run.case.setting))
    for position, ((method, setting), own) in enumerate(lines.items()):
        found = [run.outcome.result.details.get(name) for run in own if run.outcome.result]
        traces = [t for t in found if isinstance(t, list) and t and all(type(v) in (int, float) for v in t)]
        if traces:
            length = min(map(len, traces))
            window = max(1, length // 40)
            smooth = np.convolve(
                np.mean([t[:length] for t in traces], axis=0), np.ones(window) / window, "valid"
            )
            label = _literal(method + f", {setting}" * (len(section.settings) > 1))
            axes.plot(
                np.arange(window, length + 1), smooth, color=COLOURS[position % len(COLOURS)], label=label
            )
    return _with_legend(figure) if axes.lines else None

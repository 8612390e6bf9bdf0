"""Reads a study file: sweeps that inherit from its top level, and what `quick` makes of them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from optdeploy.core import InputError, parse, unknown
from optdeploy.files import PathLike, check_format, read_document
from .design import Design, at, entry, shown, slug
from .sweeps import Sweep, expand
from .workers import Workers

STUDY_FORMAT = 2
BUILT_IN = Path(__file__).parents[1] / "studies"
QUICK_DRAWS = 2
Layer = dict[str, Any]


class Study(NamedTuple):
    title: str
    sweeps: list[Sweep]
    notes: list[str]
    path: Path


def read_study(source: PathLike, workers: Workers, quick: bool = False) -> Study:
    path, notes = _locate(source), list[str]()
    document = read_document(path, notes)
    check_format(document, STUDY_FORMAT, source)
    old_defaults = float(document.get("format", STUDY_FORMAT)) < 2
    with at(str(source)):
        top, top_quick = _layers(document, "format", "sweep")
        title = top.pop("title", path.stem)
        listed = document.get("sweep", [{"title": title}])
        if not (listed and isinstance(listed, list) and all(isinstance(table, dict) for table in listed)):
            raise InputError("write each sweep under its own [[sweep]], with double brackets")
        sweeps: dict[str, Sweep] = {}
        for position, table in enumerate(listed, 1):
            with at(f"sweep {table.get('name', position)!r}" if "sweep" in document else ""):
                own, own_quick = _layers(table)
                start = {"name": f"sweep {position}" if "sweep" in document else "main", "threads": 1}
                whole = _merged(start, top, own)
                design = _design(whole, quick=False)
                if quick:
                    layer = _merged(whole, _thinned(design), top_quick, own_quick)
                    if not layer.get("preset") and "draws" not in own_quick:
                        layer.pop("draws", None)  # meant for the sweeps that draw their instances
                    full, design = design, _design(layer, quick=True)
                    notes.append(f"quick, {design.name}: {_left_out(full, design)}")
                if slug(design.name) in sweeps:
                    raise InputError(
                        "its name is too like an earlier sweep's: their files would have one name"
                    )
                sweeps[slug(design.name)] = expand(design, path.parent, workers, old_defaults)
    return Study(title, list(sweeps.values()), notes, path)


def _locate(source: PathLike) -> Path:
    path, built_in = Path(source), {file.stem: file for file in sorted(BUILT_IN.glob("*.toml"))}
    if str(source) in built_in:
        return built_in[str(source)]
    if path.suffix.lower() != ".toml":
        raise InputError(f"{unknown('study', str(source), built_in)} (a study file's name ends in .toml)")
    return path


def _layers(table: Layer, *others: str) -> tuple[Layer, Layer]:
    """A table's own keys and its `quick` keys, both checked whether or not they will be used."""
    for key in table:
        if key not in (known := [*Design.model_fields, "quick", *others]):
            raise InputError(unknown("key", key, known))
    own = {key: value for key, value in table.items() if key in Design.model_fields}
    for place, layer in (("", own), ("quick", _quick_table(table))):
        with at(place):
            _design(layer, quick=True).axes()
    return own, _quick_table(table)


def _quick_table(table: Layer) -> Layer:
    if not isinstance(quick := table.get("quick", {}), dict):
        raise InputError(f"key 'quick' must be a table of the keys that --quick changes, not {quick!r}")
    return quick


def _design(layer: Layer, quick: bool) -> Design:
    design = parse(Design, layer, "key")
    if design.methods is None:
        return design
    with at("methods"):
        methods = [_method(item, quick) for item in design.methods]
    return design.model_copy(update={"methods": methods})


def _method(item: Any, quick: bool) -> Any:
    if isinstance(item, dict):
        own = {key: value for key, value in item.items() if key != "quick"}
        item = _merged(own, _quick_table(item)) if quick else own
    entry(item)
    return item


def _merged(*layers: Mapping[str, Any]) -> Layer:
    """Later layers win, and one source of instances replaces the other."""
    merged: Layer = {}
    for layer in layers:
        displaced = ("preset", "points", "draws") * ("instances" in layer) + ("instances",) * (
            "preset" in layer
        )
        merged = _overlaid({key: merged[key] for key in merged if key not in displaced}, layer)
    return merged


def _overlaid(below: Any, above: Any) -> Any:
    if not (isinstance(below, Mapping) and isinstance(above, Mapping)):
        return above
    return {**below, **{key: _overlaid(below.get(key), value) for key, value in above.items()}}


def _thinned(design: Design) -> Layer:
    """What `quick` means where the file does not say: two draws, one seed, and three values of each key."""
    vary: Layer = {}
    for (kind, name), values in design.axes().items():
        few = [values[place] for place in sorted({0, len(values) // 2, len(values) - 1})]
        vary[kind] = few if kind == name else {**vary.get(kind, {}), name: few}
    return {"draws": min(design.draws, QUICK_DRAWS), "seeds": design.seeds[:1], "vary": vary}


def _left_out(full: Design, quick: Design) -> str:
    parts = [f"{quick.draws} of {full.draws} draws"] * (quick.draws != full.draws)
    parts += [f"{len(quick.seeds)} of {len(full.seeds)} seeds"] * (quick.seeds != full.seeds)
    for (kind, name), values in full.axes().items():
        if dropped := [value for value in values if value not in quick.axes()[kind, name]]:
            parts.append(f"without {name} {', '.join(str(shown((kind, name), v, values)) for v in dropped)}")
    labels = [[item.label or item.name for item in map(entry, d.methods or ())] for d in (full, quick)]
    parts += [f"without {label}" for label in labels[0] if label not in labels[1]]
    before = _flattened(full)
    for key, value in _flattened(quick).items():
        usual = before.get(key, before.get(key.rpartition("'s ")[2], "the default"))
        if usual != value:
            parts.append(f"{key} {_plain(value)} instead of {_plain(usual)}")
    return "; ".join(parts) or "nothing is left out"


def _plain(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _flattened(design: Design) -> Layer:
    """The keys that `_left_out` has no wording of its own for."""
    flat = design.model_dump(
        exclude={"draws", "seeds", "vary", "methods", "options", "parameters"}, exclude_none=True
    )
    flat |= {**design.parameters, **design.options}
    for item in map(entry, design.methods or ()):
        own = item.model_dump(exclude={"name", "label", "options"}, exclude_unset=True) | item.options
        flat |= {f"{item.label or item.name}'s {key}": value for key, value in own.items()}
    return flat

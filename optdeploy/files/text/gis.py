"""The points of a GeoPackage or a Shapefile, which may be zipped."""

import warnings
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from optdeploy.core import MAX_POINTS, MAX_TABLE_CELLS, InputError, within
from . import archives
from .decoding import File, read_bytes
from .sheets import Sheet, from_records, with_position

_SHAPEFILE, _SQLITE = b"\0\0\x27\x0a", b"SQLite format 3\0"
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")


def fits(file: File) -> bool:
    return file.data.startswith((_SHAPEFILE, _SQLITE)) or bool(archives.members(file, ".shp"))


def read(file: File) -> dict[str, Sheet]:
    """The part is a layer. GDAL sees only copies under plain names: it reads commands into others."""
    try:
        import pyogrio
    except ImportError:
        raise InputError(f"{file.source}: reading it needs pip install 'optdeploy[gis]'") from None
    damaged = "is damaged, or is no GeoPackage or Shapefile"
    with TemporaryDirectory() as folder, archives.refusing(file, damaged), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if file.data.startswith(_SQLITE):
            if not file.data[68:].startswith(b"GP"):
                raise InputError(f"{file.source}: {damaged}")
            (path := Path(folder, "copy.gpkg")).write_bytes(file.data)
            kinds = dict(pyogrio.list_layers(path).tolist())
            layers = {name: (path, name) for name in kinds if kinds[name]}
        else:
            layers = {name: (path, None) for name, path in _shapefiles(file, Path(folder)).items()}
            kinds = {name: pyogrio.list_layers(path)[0, 1] for name, (path, _) in layers.items()}
        names = file.chosen(list(layers), "layer")
        names = [name for name in names if "Point" in str(kinds[name])] or names
        return {name: _layer(file, file.source_of(name, len(layers)), *layers[name]) for name in names}


def _shapefiles(file: File, folder: Path) -> dict[str, Path]:
    def copied(name: str, number: int, data: bytes, companion: Callable[[str], bytes | None]) -> Path:
        if not data.startswith(_SHAPEFILE):
            raise InputError(f"{file.source}: {name!r} is no Shapefile")
        (path := folder / f"{number}.shp").write_bytes(data)
        for suffix in _COMPANIONS:
            if (found := companion(suffix)) is not None:
                path.with_suffix(suffix).write_bytes(found)
            elif suffix == ".shx":
                raise InputError(f"{file.source}: {name + suffix!r} must be beside it")
            elif suffix == ".dbf":
                file.note(f"{name + suffix!r} is missing, so the points have no ids or other columns")
        return path

    def beside(suffix: str) -> bytes | None:
        paths = (file.path.with_suffix(spelt) for spelt in (suffix, suffix.upper()))
        return next((read_bytes(path) for path in paths if path.exists()), None)

    if file.data.startswith(_SHAPEFILE):
        return {file.path.stem: copied(file.path.stem, 0, file.data, beside)}
    with archives.opened(file) as archive:
        spelling, paths = {name.lower(): name for name in archive.namelist()}, {}
        for number, main in enumerate(archives.members(file, ".shp")):

            def packed(suffix: str, stem: str = main[:-4].lower()) -> bytes | None:
                return archive.read(spelling[stem + suffix]) if stem + suffix in spelling else None

            name = PurePosixPath(main).stem
            name += f" {number + 1}" * (name in paths)
            paths[name] = copied(name, number, archive.read(main), packed)
        return paths


def _layer(file: File, source: str, path: Path, name: str | None) -> Sheet:
    import pyogrio
    import shapely
    from pyproj import CRS, Transformer

    # A GeoPackage is UTF-8, and a Shapefile that states its encoding knows best.
    encoding = None if name or path.with_suffix(".cpg").exists() else file.encoding
    most = MAX_TABLE_CELLS // (2 + len(pyogrio.read_info(path, name, encoding=encoding)["fields"]))
    facts, _, geometry, fields = pyogrio.raw.read(
        path, name, encoding=encoding, max_features=(most := min(most, MAX_POINTS)) + 1
    )
    within(len(geometry), most, f"or more features in {source}")
    shapes = shapely.from_wkb(geometry)
    for number, shape in enumerate(shapes, 1):
        if shape is not None and "Point" not in shape.geom_type:
            raise InputError(f"{source}: feature {number} is a {shape.geom_type}; only points can be read")
    xy, owners = shapely.get_coordinates(shapes, return_index=True)
    roles, crs = ("x", "y"), CRS(facts["crs"]) if facts["crs"] else None
    if crs and (crs.is_projected or crs.is_geographic):
        lon, lat = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(*xy.T.tolist())
        roles, xy = ("lon", "lat"), np.column_stack([lon, lat])
    else:
        file.notes.append(f"{source}: states no projection, so its coordinates were taken as they are")
    empty = np.setdiff1d(np.arange(len(shapes)), owners)
    owners, xy = np.r_[owners, empty], np.vstack([xy, np.full((len(empty), 2), np.nan)])
    order, columns = np.argsort(owners, kind="stable"), list(map(_cells, fields))
    rows = [
        with_position(
            {title: column[owner] for title, column in zip(facts["fields"], columns, strict=True)},
            **dict(zip(roles, position, strict=True)),
        )
        for owner, position in zip(owners[order].tolist(), xy[order].tolist(), strict=True)
    ]
    return from_records(rows, source, "feature", (owners[order] + 1).tolist())


def _cells(values: Any) -> list[Any]:
    return [None if cell != cell else cell for cell in values.tolist()]

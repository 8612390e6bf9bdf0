"""Points from KML, GPX, GIS, MATLAB and NumPy files are those of the same table."""

import io
import re
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from optdeploy import InputError
from optdeploy.files.text import archives, matlab
from .array_support import saved

PLACES = {"Süd": (4.8952, 52.3702), "B": (4.896, 52.3705), "C": (4.93, 52.36)}
XY = np.array([[1.5, 2], [3, 4], [5, 6], [9, 1]])


@pytest.fixture
def same(read):
    table = read("id,lon,lat\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in PLACES.items())).points

    def same(instance):
        return instance.points.ids == table.ids and instance.points.xy == pytest.approx(table.xy, abs=0.01)

    return same


def placemarks(places=PLACES):
    data = '<ExtendedData><Data name="weight"><value>7</value></Data></ExtendedData>'
    return "".join(
        f"<Placemark><name>{name}</name>{data}"
        f"<Point><coordinates>\n {x},{y},9\n</coordinates></Point></Placemark>"
        for name, (x, y) in places.items()
    )


def kml(body, prolog='<?xml version="1.0" encoding="UTF-8"?>'):
    return f'{prolog}\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


KML = kml(placemarks())


@pytest.mark.parametrize(
    "content",
    [
        KML,
        KML.encode("utf-16"),
        KML.replace("UTF-8", "cp850").encode("cp850"),
        re.sub("<(/?)(?=[A-Za-z])", r"<\1k:", KML),
        KML.replace("</name>", "</name><description><![CDATA[<!DOCTYPE html>]]></description>"),
        zipped(**{"images/a.png": b"", "doc.kml": KML}),
    ],
    ids=range(6),
)
def test_kml(read, same, content):
    instance = read(content, "map")
    assert same(instance) and instance.points["weight"].tolist() == [7, 7, 7]


def test_what_else_a_map_holds_is_said(read, write, same):
    line = (
        "<Placemark><name>road</name><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"
    )
    poles = placemarks({"P": (4.9, 52.37)})
    folders = (
        f"<Folder><name>Sensors</name>{placemarks()}{line}</Folder><Folder><name>Poles</name>{poles}</Folder>"
    )
    path = write(kml(folders), "a.kml")
    notes = " ".join(read(path).notes)
    assert "were not read: 'road'" in notes and "Sensors, Poles were read as one" in notes
    instance = read(path.with_name("a.kml#sensors"), sites=path.with_name("a.kml#Poles"))
    assert same(instance) and instance.sites.ids == ("P",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (kml("&e;", '<!DOCTYPE kml [<!ENTITY e SYSTEM "points.csv">]>'), "declares entities"),
        (kml("&e;", '<!DOCTYPE kml [<!ENTITY e "ee">]>'), "declares entities"),
        (kml("", '<!DOCTYPE kml SYSTEM "kml.dtd">'), "an outside DTD"),
        (KML[:-30], r"line \d+: "),
        (kml("<a>" * 300), "levels of tags"),
        (kml(placemarks() + "<Placemark><name>D</name></Placemark>"), r"no position: placemark 4 \('D'\)"),
        (kml(""), "there are no points"),
    ],
    ids=range(7),
)
def test_faulty_xml(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "a.kml")


def test_gpx(read, write, same):
    points = "".join(f'<wpt lat="{y}" lon="{x}"><name>{name}</name></wpt>' for name, (x, y) in PLACES.items())
    track = '<trk><trkseg><trkpt lat="52" lon="4"/></trkseg></trk>'
    path = write(f'<gpx version="1.1">{points}{track}</gpx>', "a.gpx")
    assert same(instance := read(path)) and "and not its tracks" in instance.notes[0]
    assert len(read(path.with_name("a.gpx#tracks")).points) == 1


def write_layer(path, crs=4326, shapes=None, **rest):
    pyogrio, shapely = pytest.importorskip("pyogrio"), pytest.importorskip("shapely")
    from pyproj import Transformer

    xy = Transformer.from_crs(4326, crs, always_xy=True).transform(*zip(*PLACES.values(), strict=True))
    shapes = shapely.points(*xy) if shapes is None else shapely.from_wkt(shapes)
    fields = [np.array(list(PLACES), object), np.array([7, np.nan, 2])], ["name", "weight"]
    kind = shapes[0].geom_type
    pyogrio.raw.write(path, shapely.to_wkb(shapes), *fields, geometry_type=kind, crs=f"EPSG:{crs}", **rest)
    return path


@pytest.mark.parametrize("crs", [4326, 3857, 32631])
@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.shp.zip"])
def test_gis_files_in_any_projection(read, same, tmp_path, name, crs):
    (folder := tmp_path / "layer").mkdir()
    path = write_layer(folder / name.removesuffix(".zip"), crs)
    if name.endswith(".zip"):  # pyogrio 0.10 cannot write one
        path = Path(shutil.make_archive(tmp_path / path.name, "zip", folder))
    instance = read(path)
    assert same(instance) and instance.points["weight"].tolist() == [7, 1, 2]


def test_layers_and_missing_parts(read, same, tmp_path, monkeypatch):
    path = write_layer(tmp_path / "a.gpkg", layer="roads", shapes=["LINESTRING (0 0, 1 1)"] * 3)
    with pytest.raises(InputError, match="feature 1 is a LineString"):
        read(path)
    assert same(read(write_layer(path, layer="trees")))
    write_layer(path, layer="poles", shapes=["POINT (4 52)", None, "POINT (4 52.1)"])
    with pytest.raises(InputError, match="trees, poles may each hold the points"):
        read(path)
    assert read(path.with_name("a.gpkg#poles"), skip_incomplete=True).points.ids == ("Süd", "C")
    write_layer(path := tmp_path / "b.shp", 32631).with_suffix(".prj").unlink()
    assert "states no projection" in read(path).notes[0]
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"'b\.shx' must be beside it"):
        read(path)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"optdeploy\[gis\]"):
        read(path)


STRUCTS = np.array([tuple(row) for row in XY], [("x", object), ("y", object)])
ARRAYS = {
    "npy": saved(np.save, XY),
    "lying": saved(np.save, XY.T),
    "with z": saved(np.save, np.c_[XY, [7, 7, 7, 7]]),
    "with ids": saved(np.save, np.c_[1:5, XY]),
    "records": saved(np.save, STRUCTS.astype([("x", float), ("y", float)])),
    "npz": saved(np.savez_compressed, x=XY[:, 0], y=XY[:, 1], seed=3),
    "mat": saved(scipy.io.savemat, {"nodes": XY, "n": 4, "far": np.ones((30, 30))}, do_compression=True),
    "vectors": saved(scipy.io.savemat, {"X": XY[:, 0], "Y": XY[:, 1]}),
    "struct": saved(scipy.io.savemat, {"net": {"x": XY[:, 0], "y": XY[:, 1]}}),
    "structs": saved(scipy.io.savemat, {"S": STRUCTS}),
    "version 4": saved(scipy.io.savemat, {"nodes": XY}, format="4"),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_arrays(read, name):
    assert read(ARRAYS[name], "a.mat").points.xy.tolist() == XY.tolist()
    with pytest.raises(InputError, match=r"a\.mat"):
        read(ARRAYS[name][:-20], "a.mat")


def test_a_variable_is_chosen_by_name(read, write):
    path = write(saved(scipy.io.savemat, {"nodes": XY, "poles": XY[:2]}), "a.mat")
    with pytest.raises(InputError, match=r"nodes, poles may each hold the points; .*a\.mat#nodes"):
        read(path)
    assert len(read(path.with_name("a.mat#nodes"), sites=path.with_name("a.mat#poles")).sites) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, STRUCTS), "not safe to load"),
        (ARRAYS["npy"].replace(b"(4, 2), }        ", b"(999999999, 2), }"), "cut short"),
        (b"MATLAB 7.3".ljust(126) + b"IM", "'-v7'"),
    ],
    ids=range(3),
)
def test_faulty_arrays(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("module", "content"),
    [
        (archives, zipped(**{"doc.kml": KML + " " * 20_000})),
        (archives, saved(np.savez_compressed, xy=np.zeros((2000, 2)))),
        (matlab, saved(scipy.io.savemat, {"a": {"xy": np.zeros((2000, 2))}}, do_compression=True)),
    ],
    ids=["kmz", "npz", "mat"],
)
def test_the_limit_on_size_counts_unpacked_bytes(read, monkeypatch, module, content):
    monkeypatch.setattr(module, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacked bytes"):
        read(content)

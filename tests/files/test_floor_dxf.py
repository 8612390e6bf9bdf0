"""DXF drawings: entities, blocks, units and limits."""

import sys

import ezdxf
import numpy as np
import pytest

from optdeploy import InputError
from tests.files.floor_support import load, loss, said

WALL = {"layer": "Wall"}


@pytest.fixture
def document():
    return ezdxf.new(units=ezdxf.units.M)


@pytest.fixture
def read(document, tmp_path):
    def read(layers=(("wall", 3),), fmt="asc", **rest):
        document.saveas(tmp_path / "plan.dxf", fmt=fmt)
        return load(tmp_path / "plan.dxf", dict(layers), **rest)

    return read


def hatch(space):
    paths = space.add_hatch(dxfattribs=WALL).paths
    paths.add_polyline_path([(-1, 3), (1, 3), (1, 5), (-1, 5)])
    paths.add_polyline_path([(5, 3), (6, 3), (6, 5), (5, 5)])


ENTITIES = {
    "line": lambda space: space.add_line((-4, 4), (4, 4), WALL),
    "bulge": lambda space: space.add_lwpolyline([(4, 0, 1), (-4, 0, 0)], "xyb", dxfattribs=WALL),
    "old polyline": lambda space: space.add_polyline2d([(-4, 4), (4, 4)], dxfattribs=WALL),
    "wide": lambda space: space.add_lwpolyline([(-4, 4), (4, 4)], dxfattribs={**WALL, "const_width": 1.2}),
    "room": lambda space: space.add_lwpolyline([(-4, 4), (4, 4), (0, -4)], close=True, dxfattribs=WALL),
    "arc": lambda space: space.add_arc((0, 0), 4, 0, 180, dxfattribs=WALL),
    "mirrored arc": lambda space: space.add_arc(
        (4, 0), 6, 100, 170, dxfattribs={**WALL, "extrusion": (0, 0, -1)}
    ),
    "circle": lambda space: space.add_circle((0, 0), 4, WALL),
    "ellipse": lambda space: space.add_ellipse((0, 0), (8, 0), 0.5, dxfattribs=WALL),
    "spline": lambda space: space.add_spline([(-4, 0), (0, 4), (4, 0)], dxfattribs=WALL),
    "solid": lambda space: space.add_solid([(-1, 3), (1, 3), (-1, 5), (1, 5)], WALL),
    "multiline": lambda space: space.add_mline([(-4, 4), (4, 4)], dxfattribs={**WALL, "scale_factor": 0.2}),
    "hatch": hatch,
}


@pytest.mark.parametrize("fmt", ["asc", "bin"])
@pytest.mark.parametrize("kind", ENTITIES)
def test_each_entity_is_one_wall(document, read, kind, fmt):
    ENTITIES[kind](document.modelspace())
    instance = read(fmt=fmt)
    assert (loss(instance, (0.1, 1), (0.2, 7)), loss(instance, (0.1, 1), (0.2, 2.9))) == (3, 0)
    assert "repaired" not in said(instance)


def test_curves_are_followed_closely_in_a_scaled_block(document, read):
    document.blocks.new("round").add_circle((0, 0), 0.01)
    document.modelspace().add_blockref("round", (0, 0), {**WALL, "xscale": 500, "yscale": 500})
    middles = read().floor.segments.ends.mean(axis=1)
    assert abs(np.hypot(*middles.T) - 5).max() < 0.006


def test_an_open_border_of_a_hatch_is_skipped(document, read):
    hatch(document.modelspace())
    document.modelspace()[0].paths.add_polyline_path([(-9, 8), (9, 8), (9, 9)], is_closed=False, flags=33)
    assert loss(instance := read(), (3, 0), (3, 20)) == 0
    assert "1 open border of a hatch on 'Wall'" in said(instance)


def test_nested_blocks_are_placed_and_pass_on_their_layer(document, read):
    inner, outer = document.blocks.new("inner", base_point=(1, 0)), document.blocks.new("outer")
    inner.add_line((1, 0), (2, 0))
    inner.add_line((1, 5), (2, 5), {"layer": "chairs"})
    outer.add_blockref("inner", (0, 1), {"xscale": -3})
    document.modelspace().add_blockref("outer", (5, 5), {**WALL, "rotation": 90}).grid((2, 1), (2, 1))
    instance = read()
    assert sorted(sorted(ends) for ends in instance.floor.segments.ends.tolist()) == [
        [[2, 2], [2, 5]],
        [[4, 2], [4, 5]],
    ]
    assert "left out: 'chairs'" in said(instance)


def test_what_cannot_be_read_is_said(document, read):
    ENTITIES["line"](space := document.modelspace())
    space.add_text("Hall", dxfattribs=WALL)
    space.add_line((-4, 6), (4, 6), {**WALL, "invisible": 1})
    document.add_xref_def("core.dxf", "core")
    space.add_blockref("core", (0, 0))
    assert "1 TEXT on 'Wall', 1 invisible entity on 'Wall', 1 external reference on '0'" in said(read())


@pytest.mark.parametrize(("code", "size"), [(4, 1e-3), (5, 1e-2), (1, 0.0254), (2, 0.3048), (0, 1)])
def test_the_stated_unit_is_used_and_the_size_reported(document, read, code, size):
    document.units = code
    document.modelspace().add_line((0, 0), (20 / size, 10 / size), WALL)
    assert "the plan is 20 × 10 m" in said(read())


def test_a_wrong_unit_is_refused_and_can_be_overridden(document, read):
    document.modelspace().add_lwpolyline([(0, 0), (20_000, 0), (20_000, 10_000)], dxfattribs=WALL)
    with pytest.raises(
        InputError, match=r"another scale.*meters, as it states.*\(20000, 10000\).*--floor-unit"
    ):
        read()
    assert "read in mm, the plan is 20 × 10 m" in said(read(floor_unit="mm"))


def test_an_old_file_keeps_its_code_page(tmp_path):
    document = ezdxf.new("R12")
    document.modelspace().add_line((0, 0), (9, 0), {"layer": "Wände 墙"})
    document.saveas(tmp_path / "old.dxf")
    assert loss(load(tmp_path / "old.dxf", {"wände 墙": 2}), (1, 1), (1, -1)) == 2


def test_blocks_that_multiply_are_refused_before_they_expand(document, read):
    document.blocks.new("b0").add_line((0, 0), (1, 0))
    for depth in range(1, 13):
        block = document.blocks.new(f"b{depth}")
        for k in range(10):
            block.add_blockref(f"b{depth - 1}", (k, k))
    document.modelspace().add_blockref("b12", (0, 0), {"layer": "trees"})
    ENTITIES["line"](document.modelspace())
    assert len(read().floor.walls) == 1
    with pytest.raises(InputError, match="1,000,000,000,000 entities"):
        read({"trees": 1})
    with pytest.raises(InputError, match=r"trees +1,000,000,000,000 shapes\n +Wall +1 shape +8 × 0 m"):
        read({})


def test_a_block_that_holds_itself_is_refused(document, read):
    document.blocks.new("loop").add_blockref("loop", (1, 0))
    document.modelspace().add_blockref("loop", (0, 0), WALL)
    with pytest.raises(InputError, match="a block holds itself"):
        read()


def test_damaged_files_are_refused(document, read, write, tmp_path):
    ENTITIES["line"](document.modelspace())
    read()
    whole = (tmp_path / "plan.dxf").read_bytes()
    with pytest.raises(InputError, match=r"cut\.dxf: is damaged or cut short"):
        load(write(whole[: len(whole) // 2], "cut.dxf"), {"wall": 3})
    with pytest.raises(InputError, match="save the drawing as DXF"):
        load(write(b"AC1032\0\0\0", "plan.dwg"), {"wall": 3})


def test_a_missing_extra_is_named(read, tmp_path, monkeypatch, document):
    document.saveas(tmp_path / "plan.dxf")
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    with pytest.raises(InputError, match=r"optdeploy\[cad\]"):
        load(tmp_path / "plan.dxf", {"wall": 3})

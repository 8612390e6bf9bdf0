"""The kernels' cache: never stale, never fatal, and kept while nothing that matters changes."""

import errno
import importlib
import shutil
import sys
from pathlib import Path

import numba
import pytest

from optdeploy.core import jit

HEAD = "from optdeploy.core.jit import inner_kernel, kernel\n"
FILES = {
    "top": HEAD
    + """
from toy import dotted
from toy.middle import middle
from toy.unrelated import LABEL

@kernel
def top(pair):
    return middle(pair.first) + dotted.OFFSET + sum([dotted.TABLE[i] for i in range(1)])
""",
    "middle": HEAD
    + """
from toy.bottom import bottom
from toy.constants import FACTOR

@kernel
def middle(x):
    return FACTOR * bottom(x)
""",
    "bottom": HEAD + "@inner_kernel\ndef bottom(x):\n    return x + 1\n",
    "constants": "from toy.base import BASE\nFACTOR = 2 * BASE\n",
    "base": "BASE = 5\n",
    "dotted": "import numpy\nOFFSET = 100\nTABLE = numpy.array([1000])\n",
    "shapes": "import collections\nPair = collections.namedtuple('Pair', 'first second')\n",
    "unrelated": "LABEL = 'a'\n",
}
ANSWER = 10 * (1 + 1) + 100 + 1000


class Toy:
    """A package of kernels that can be edited and imported afresh."""

    def __init__(self, folder):
        self.folder, self.cache = folder / "toy", folder / "cache"
        self.folder.mkdir()
        for name, text in {**FILES, "__init__": ""}.items():
            (self.folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        assert old in FILES[name]
        (self.folder / f"{name}.py").write_text(FILES[name].replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    def start(self):
        self.forget()
        self.top = importlib.import_module("toy.top").top
        self.pair = importlib.import_module("toy.shapes").Pair(first=1, second=7)
        return self

    def call(self):
        """The answer, and whether its code came from the cache."""
        return self.top(self.pair), bool(self.top.stats.cache_hits)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    toy = Toy(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(toy.cache))
    assert toy.start().call() == (ANSWER, False)
    yield toy
    toy.forget()


def test_an_unrelated_edit_keeps_the_cache(toy):
    toy.edit("unrelated", "'a'", "'b'")
    assert toy.start().call() == (ANSWER, True)


@pytest.mark.parametrize(
    ("name", "old", "new", "change"),
    [
        ("middle", "FACTOR *", "3 * FACTOR *", 40),
        ("bottom", "x + 1", "x + 2", 10),
        ("base", "5", "6", 4),
        ("dotted", "= 100", "= 200", 100),
        ("dotted", "[1000]", "[3000]", 2000),
        ("shapes", "first second", "second first", 0),
    ],
)
def test_a_change_in_another_file_compiles_again(toy, name, old, new, change):
    toy.edit(name, old, new)
    assert toy.start().call() == (ANSWER + change, False)
    assert toy.start().call() == (ANSWER + change, True)


def test_a_process_that_outlives_an_upgrade_does_not_pass_its_code_off_as_new(toy):
    shutil.rmtree(toy.cache)
    toy.start().edit("bottom", "x + 1", "x + 2")
    assert toy.call() == (ANSWER, False)
    assert toy.start().call() == (ANSWER + 10, False)


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-50], lambda data: data[:900] + b"damaged!" + data[908:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_corrupt_cache_is_replaced(toy, damage):
    for path in toy.cache.rglob("*.nb?"):
        path.write_bytes(damage(path.read_bytes()))
    assert toy.start().call() == (ANSWER, False)
    assert toy.start().call() == (ANSWER, True)


def test_a_full_disk_leaves_neither_scraps_nor_stale_code(toy, monkeypatch):
    def full(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    before = set(toy.cache.rglob("*"))
    toy.edit("bottom", "x + 1", "x + 2")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        assert toy.start().call() == (ANSWER + 10, False)
    assert set(toy.cache.rglob("*")) == before
    assert toy.start().call() == (ANSWER + 10, False)


def test_a_folder_that_is_lost_after_import(toy):
    toy.start()
    shutil.rmtree(toy.cache)
    toy.cache.touch()
    assert toy.call() == (ANSWER, False)


def test_a_kernel_that_cannot_be_cached_at_all():
    names = {}
    exec("def double(x):\n    return 2 * x", names)
    assert jit.kernel(names["double"])(4) == 8

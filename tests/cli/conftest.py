import sys
from pathlib import Path

import pytest

from optdeploy.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder with a few inputs; returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    Path("points.csv").write_text("id,x,y,demand\na,0,0,1\nb,4,0,1\nc,20,0,1\n")
    Path("sites.csv").write_text("id,x,y\nnear,2,0\nfar,20,1\n")
    Path("cover.txt").write_text("2 3\n1 1 3\n2 1 3\n2 2 3\n")

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["optdeploy", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run

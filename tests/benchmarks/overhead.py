"""What starting the command takes, and what a study adds to each run of a trivial method.

usage: python tests/benchmarks/overhead.py
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

RUNS, REPEATS = 10_000, 5
METHOD = """
def trivial(instance):
    return {"chargers": [{"x": x, "y": y} for x, y in instance.points.xy]}
"""
DESIGN = f"preset = 'indoor'\npoints = 3\ndraws = 10\nseeds = {RUNS // 10}\nmethods = ['mine.py:trivial']"


def seconds(command, folder, **variables):
    began, words = time.perf_counter(), ["optdeploy", *command.split()]
    subprocess.run(words, cwd=folder, env=os.environ | variables, check=True, capture_output=True)
    return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as folder:
        seconds("generate indoor --points 50 --out room.json", folder)
        for command in ("--help", "solve room.json", "solve room.json --method exact"):
            print(f"{command}: {median(seconds(command, folder) for _ in range(REPEATS)):.2f} s")
        print(f"compare, compiling included: {seconds('compare', folder, NUMBA_CACHE_DIR=folder):.0f} s")
        Path(folder, "mine.py").write_text(METHOD)
        Path(folder, "study.toml").write_text(DESIGN)
        print(f"study: {1000 * seconds('study study.toml --out out --jobs 1', folder) / RUNS:.1f} ms a run")


if __name__ == "__main__":
    main()

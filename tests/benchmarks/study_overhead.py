"""Times a study of a trivial method, to show what the machinery adds to a run. The target is 5 ms.

python tests/benchmarks/study_overhead.py [RUNS]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

METHOD = """
def trivial(instance):
    return {"chargers": [{"x": x, "y": y} for x, y in instance.points.xy]}
"""


def main(runs: int = 10_000) -> None:
    print("| step | runs | seconds | ms a run |\n| --- | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(METHOD)
        design = (
            f"preset = 'indoor'\npoints = 3\ndraws = 10\nseeds = {runs // 10}\nmethods = ['mine.py:trivial']"
        )
        Path(folder, "study.toml").write_text(design)
        command = [sys.executable, "-m", "optdeploy", "study", "study.toml", "--out", "out", "--jobs", "1"]
        for step in ("whole command, report included", "again, all stored"):
            began = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            seconds = time.perf_counter() - began
            print(f"| {step} | {runs:,} | {seconds:.1f} | {1000 * seconds / runs:.2f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

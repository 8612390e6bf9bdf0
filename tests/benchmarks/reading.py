"""CPU time and memory of reading each format at two sizes: ten times the points may cost 15 times as much.

usage: python tests/benchmarks/reading.py [POINTS]
"""

import json
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl

import optdeploy

GIVEN = {"problem": "charger-cover", "parameters": {"reach": 5}}


def write_files(folder, count):
    xy = np.random.default_rng(0).uniform(0, 1000, (count, 2)).round(3)
    rows = [(f"n{k}", x, y) for k, (x, y) in enumerate(xy.tolist())]
    degrees = [(name, round(46 + y / 1e5, 8), round(11 + x / 1e5, 8)) for name, x, y in rows]
    plain = "id,x,y\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    features = [
        {"type": "Feature", "id": name, "geometry": {"type": "Point", "coordinates": [lon, lat]}}
        for name, lat, lon in degrees
    ]
    texts = {
        "plain.csv": plain,
        "decimal-commas.csv": plain.replace(",", ";").replace(".", ","),
        "spaces.txt": plain.replace(",", " "),
        "degrees.csv": "id,lat,lon\n" + "".join("{},{},{}\n".format(*row) for row in degrees),
        "points.geojson": json.dumps({"type": "FeatureCollection", "features": features}),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    optdeploy.save(optdeploy.load(xy, **GIVEN), folder / "instance.json")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("id", "x", "y"), *rows]:
        sheet.append(row)
    book.save(folder / "workbook.xlsx")
    return [folder / name for name in (*texts, "instance.json", "workbook.xlsx")]


def measure(path):
    optdeploy.load(path, **GIVEN)  # imports
    began = time.process_time()
    optdeploy.load(path, **GIVEN)
    seconds = time.process_time() - began
    tracemalloc.start()
    optdeploy.load(path, **GIVEN)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main(count=100_000):
    with tempfile.TemporaryDirectory() as folder:
        small, large = (
            {path.name: measure(path) for path in write_files(Path(folder), size)}
            for size in (count // 10, count)
        )
    print(f"| {count:,} points | CPU s | times a tenth's | Python's peak MB | times a tenth's |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, (seconds, peak) in large.items():
        slower, larger = seconds / small[name][0], peak / small[name][1]
        print(f"| {name} | {seconds:.2f} | {slower:.1f} | {peak:.0f} | {larger:.1f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))

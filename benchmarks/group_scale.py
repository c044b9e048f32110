"""The time and memory of `neuroharmonics group` on 1,000 subjects of 40,962 vertices.

It writes about 2 GB to a temporary folder, runs the study, adds a subject and runs it again.

    python benchmarks/group_scale.py [--subjects 1000]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from nibabel.freesurfer import write_geometry

from group_null import sample_cortex
from neuroharmonics.stats.simulation import Simulator


def write_subjects(folder, count):
    """Returns the table's lines."""
    pial, sphere, thickness = sample_cortex(6)
    simulator, rng = Simulator(pial, sphere, thickness), np.random.default_rng(0)
    write_geometry(folder / "lh.sphere", 100 * sphere.points, sphere.triangles)
    np.save(folder / "cortex.npy", simulator.cortex)
    lines = ["surface,data,group,age"]
    for index in range(count):
        age = rng.integers(20, 80)
        surface, values = simulator.draw(rng, age)
        write_geometry(folder / f"{index}.pial", surface.points, surface.triangles)
        np.save(folder / f"{index}.npy", values.astype(np.float32))
        lines.append(f"{index}.pial,{index}.npy,{index % 2},{age}")
    return lines


def run(folder, lines):
    (folder / "subjects.csv").write_text("\n".join(lines))
    flags = "subjects.csv --test group --covariates age --measure volume --sphere lh.sphere "
    flags += "--mask cortex.npy --cache cache --out out --quiet"
    start = time.perf_counter()
    command = [sys.executable, "-m", "neuroharmonics", "group", *flags.split()]
    _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
    if status:
        sys.exit("The study failed.")
    seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    fitted = json.loads((folder / "out" / "report.json").read_text())["computed"]
    print(f"{len(lines) - 1} subjects, {fitted} fitted: {seconds:.0f} s ({cpu:.0f} s CPU)", end="")
    print(f", peak {peak:.2f} GB", flush=True)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--subjects", type=int, default=1000)
    count = parser.parse_args().subjects
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = write_subjects(folder, count + 1)
        run(folder, lines[:-1])
        run(folder, lines)
        cached = sum(entry.stat().st_size for entry in (folder / "cache").iterdir())
        print(f"cache: {cached / (count + 1) / 1e6:.2f} MB a subject")


if __name__ == "__main__":
    main()

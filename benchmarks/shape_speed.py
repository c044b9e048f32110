"""The time and memory of a shape study of 60 real hippocampi, from label maps to its report."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from harness import data_folder, timed
from support.hippocampi import read_hippocampi, save_cohort


def run(*words):
    """The command's highest resident memory in GB, summed over it and its worker processes."""
    command = psutil.Popen(
        [sys.executable, "-m", "neuroharmonics", *words], stdout=subprocess.DEVNULL
    )
    peak = 0
    while command.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(p.memory_info().rss for p in [command, *command.children()]))
        time.sleep(0.1)
    if command.returncode:
        sys.exit("The study failed.")
    return peak / 1e9


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    table = save_cohort(folder, read_hippocampi(data_folder(), range(60)), group=np.arange(60) % 2)
    words = ["group", table, "--label", "1", "2", "--test", "group", "--cache", folder / "cache"]
    seconds, gigabytes = timed(lambda: run(*words, "--out", folder / "result"))
    print(f"{seconds:.0f} s, {gigabytes:.2f} GB; {sum(os.times()[2:4]):.0f} s of processor time")

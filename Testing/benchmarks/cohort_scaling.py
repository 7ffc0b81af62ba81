"""What each ear costs in a cohort of 100 and in one of 1,000, on local Dask workers, and how its page opens.

The argument is the number of workers. The ears are one bent tube, planned as cheaply as can be, so that any
cost of the cohort itself shows. Each file has its own comment, since identical cases are planned only once.
"""

import json
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster

from benchmarks.commands import cost
from LumenFitLib.lumen_file import lumen_to_json
from support.browser import start_browser
from support.quick import STEERED_FLAGS
from support.tubes import spiral_tube

_FLAGS = (*STEERED_FLAGS, "--starts", 1, "--advance", 2, "--elements", 12, "--step", 0.25)
_SIZES = (100, 1000)
_NOISE = 1.15  # between runs of the same work


def write_cohort(folder, count):
    folder.mkdir()
    lumen = lumen_to_json(spiral_tube(0))
    for number in range(count):
        (folder / f"{number}.json").write_text(json.dumps(lumen | {"comment": str(number)}))
    (folder / "cases.csv").write_text("\n".join(["input", *(f"{number}.json" for number in range(count))]))


def usage():
    """Of this process: CPU seconds, and the peak in megabytes."""
    own = resource.getrusage(resource.RUSAGE_SELF)
    return own.ru_utime + own.ru_stime, own.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def batch(folder, count, address):
    write_cohort(folder, count)
    return cost("batch", folder / "cases.csv", "--out", folder, "--scheduler", address, *_FLAGS)


def measure(folder, count, workers):
    """On a fresh cluster, which one case has warmed up."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **local) as cluster, Client(cluster) as client:
        batch(folder / f"before {count}", workers, cluster.scheduler_address)
        before, start = [usage(), *client.run(usage).values()], time.monotonic()
        seconds, megabytes = batch(folder / str(count), count, cluster.scheduler_address)
        elapsed, after = time.monotonic() - start, [usage(), *client.run(usage).values()]
    table = (folder / str(count) / "results.csv").read_text()
    assert table.count(",done,") == count == len(os.listdir(folder / str(count) / "cases"))
    return {
        "elapsed s": elapsed,
        "CPU s of the command": seconds,
        "CPU s of the cluster": sum(now[0] - then[0] for now, then in zip(after, before, strict=True)),
        "peak MB of the command": megabytes,
        "peak MB of a worker": max(peak for _, peak in after[1:]),
        "MB of the page": (folder / str(count) / "report.html").stat().st_size / 1e6,
    }


def opening_s(page):
    with start_browser() as browser:
        browser.get(page.as_uri())
        return browser.execute_script("return performance.getEntriesByType('navigation')[0].duration") / 1000


def main(workers=2):
    with tempfile.TemporaryDirectory() as name:
        small, large = (measure(Path(name), count, int(workers)) for count in _SIZES)
        for figures, count in zip((small, large), _SIZES, strict=True):
            figures["s to open the page"] = opening_s(Path(name, str(count), "report.html"))
    ratios = {key: (large[key] / _SIZES[1]) / (small[key] / _SIZES[0]) for key in small}
    for key, ratio in ratios.items():
        print(f"{key:>24}: {small[key]:7.2f} and {large[key]:7.2f}; for each ear × {ratio:.2f}")
    return max(ratios.values()) <= _NOISE


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))

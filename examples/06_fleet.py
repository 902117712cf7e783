"""Fit a fleet's UWB logs on a Dask cluster: python 06_fleet.py FOLDER... [--scheduler ADDRESS]

Each folder holds ranges.csv, anchors.csv and tags.csv, as `gptraj simulate ranges-split` writes them.
"""

import argparse
from pathlib import Path

from distributed import Client

import gptraj


def fit_log(folder: Path, options: gptraj.FitOptions) -> gptraj.FitResult:
    anchors = gptraj.read_places(folder / "anchors.csv")
    tags = gptraj.read_places(folder / "tags.csv")
    ranges = gptraj.read_ranges(folder / "ranges.csv", anchors, tags)
    return gptraj.fit(gptraj.FitData(ranges=ranges, anchors=anchors, tags=tags), options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--scheduler", help="an existing cluster; otherwise one is started on this machine")
    arguments = parser.parse_args()

    local = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None}
    with Client(arguments.scheduler) if arguments.scheduler else Client(**local) as client:
        # The cluster spreads the logs, so each fit takes one thread.
        pending = client.map(fit_log, arguments.folders, options=gptraj.FitOptions(threads=1))
        for folder, result in zip(arguments.folders, client.gather(pending), strict=True):
            result.trajectory.save(folder / "trajectory.gptraj")
            print(f"{folder}: range noise {result.noise.range:.3f} m")


if __name__ == "__main__":
    main()

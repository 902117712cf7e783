"""Lidar odometry over whole recordings."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._core import InputError, LidarOdometry
from ._data import Array, LidarSetup, Samples, Scan
from ._options import LidarOptions
from ._results import LidarResult

# The window reaches past a scan's end, and IMU samples must be there before it.
IMU_LEAD_SECONDS = 0.4


def seconds(times: ArrayLike) -> Array:
    array = np.asarray(times)
    return np.asarray(array if array.dtype.kind == "f" else array / 1e9, dtype=np.float64)


def by_end(index: int, scans: Iterable[Scan]) -> Iterator[tuple[float, int, Scan]]:
    for scan in scans:
        last = 0.0 if scan.offsets is None or len(scan.offsets) == 0 else float(np.max(scan.offsets))
        yield float(seconds(scan.time)) + last, index, scan


def lidar(
    scans: Sequence[Iterable[Scan]],
    options: LidarOptions | None = None,
    *,
    lidars: Sequence[LidarSetup] | None = None,
    imu: Samples | None = None,
    map: ArrayLike | None = None,
    progress: Callable[[str], object] | None = None,
) -> LidarResult:
    """Track lidars through a recording. `scans` holds a ScanReader, or any stream of Scans, for each."""
    setups = [LidarSetup() for _ in scans] if lidars is None else lidars
    if len(setups) != len(scans):
        raise InputError(f"there are {len(scans)} streams of scans, but {len(setups)} lidars")
    odometry = LidarOdometry(setups, options, map)
    odometry.keep_history()
    imu_times = seconds([] if imu is None else imu.times)
    given = 0
    merged = heapq.merge(*(by_end(*stream) for stream in enumerate(scans)), key=lambda item: item[0])
    for count, (end, index, scan) in enumerate(merged, 1):
        if imu is not None:
            due = max(given, int(np.searchsorted(imu_times, end + IMU_LEAD_SECONDS)))
            odometry.add_imu(imu[given:due])
            given = due
        odometry.add(index, scan)
        if odometry.lost():
            break
        if progress and count % 50 == 0:
            progress(f"Scan {count}")
    return odometry.finish()

#!/usr/bin/env python3
"""Compare `gptraj lidar` with KISS-ICP, both without a map and on one thread: error and time per scan.

KISS-ICP's voxel size follows the largest range, which its users set to suit the scene. So it runs with its
default and with two finer settings. Its time is that of registration alone; ours is that of the whole
process, reading and writing included.
"""

import argparse
import json
import resource
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from kiss_icp.config import load_config
from kiss_icp.kiss_icp import KissICP
from numpy.typing import NDArray
from pypcd4 import PointCloud
from scipy.spatial.transform import Rotation

Array = NDArray[np.float64]

# Once it has lost the track, KISS-ICP runs to its limit on iterations for every scan.
MOST_SECONDS = 60.0


@dataclass
class Recording:
    name: str
    scans: Path
    times: Path | None = None
    truth: list[str] | None = None  # The arguments that name it to `gptraj evaluate`.


def run(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, capture_output=True, text=True).stdout


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def error_text(program: Path, estimate: Path, recording: Recording) -> str:
    if recording.truth is None:
        return "no truth"
    result = json.loads(run(program, "evaluate", estimate, *recording.truth, "--align", "--json"))
    return f"{result['absolute']['position_m']['rmse']:.4f} m"


def run_gptraj(program: Path, recording: Recording, out: Path) -> tuple[str, float]:
    """Return the error and the CPU seconds."""
    times = ["--scan-times", recording.times] if recording.times else []
    before = children_seconds()
    run(program, "lidar", "--scans", recording.scans, *times, "--threads", 1, "--no-report", "--out", out)
    seconds = children_seconds() - before
    return error_text(program, out / "trajectory.gptraj", recording), seconds


def read_scan(path: Path) -> tuple[Array, Array]:
    """Return the points, and their seconds from the scan's stamp where the file has them."""
    cloud = PointCloud.from_path(path)
    offsets = cloud.numpy(("time",)).ravel() if "time" in cloud.fields else np.empty(0)
    return cloud.numpy(("x", "y", "z")).astype(np.float64), offsets.astype(np.float64)


def run_kiss(program: Path, recording: Recording, voxel: float, out: Path) -> tuple[str, float]:
    """Return the same for KISS-ICP, whose pose is that of a sweep's end."""
    config = load_config(None)
    config.mapping.voxel_size = voxel
    config.registration.max_num_threads = 1
    odometry = KissICP(config)
    files = sorted(recording.scans.glob("*.pcd"))
    stamps = recording.times.read_text().splitlines() if recording.times else [file.stem for file in files]
    seconds = 0.0
    rows = []
    for done, (file, stamp) in enumerate(zip(files, stamps, strict=False), 1):
        points, offsets = read_scan(file)
        before = time.process_time()
        odometry.register_frame(points, offsets)
        seconds += time.process_time() - before
        if seconds > MOST_SECONDS:
            return f"stopped after {done} scans", seconds * len(files) / done
        if recording.truth is not None:
            pose = odometry.last_pose
            end = float(stamp) + offsets.max(initial=0.0)
            rows.append([end, *pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_quat()])
    np.savetxt(out / "kiss.tum", rows, fmt="%.9f")
    return error_text(program, out / "kiss.tum", recording), seconds


def recordings(program: Path, data: Path, scratch: Path) -> list[Recording]:
    swung = scratch / "hand-held"
    run(program, "simulate", "hand-held", "--out", swung)
    shack = data / "lidar" / "quick-shack"
    kitti = data / "lidar" / "kitti-0005"
    reference = [str(shack / "optimized_poses.txt"), "--truth-times", str(shack / "times.txt")]
    return [
        Recording("hand-held", swung / "lidar0", truth=[str(swung / "truth.tum")]),
        Recording("quick-shack", shack / "Scans", shack / "times.txt", reference),
        Recording("kitti-0005", kitti / "scans", kitti / "velodyne_points" / "timestamps.txt"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="the gptraj program")
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    arguments = parser.parse_args()
    print("| Recording | Method | Position RMSE, aligned | CPU time per scan |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for recording in recordings(arguments.program, arguments.data, scratch):
            count = len(list(recording.scans.glob("*.pcd")))
            if count == 0:
                print(f"| {recording.name} | skipped: it is absent | | |")
                continue
            results = {"gptraj": run_gptraj(arguments.program, recording, scratch)}
            for voxel in (1.0, 0.5, 0.2):
                results[f"KISS-ICP, {voxel} m voxels"] = run_kiss(
                    arguments.program, recording, voxel, scratch
                )
            for method, (error, seconds) in results.items():
                print(
                    f"| {recording.name} | {method} | {error} | {1e3 * seconds / count:.1f} ms |", flush=True
                )


if __name__ == "__main__":
    main()

"""The container makes no difference to a fit."""

import numpy as np
import writers as w
from programs import gptraj


def test_csv_ros1_sqlite_and_mcap_give_the_same_bytes(tmp_path):
    times = w.ticks(400)
    t = np.arange(400) * w.STEP / 1e9
    zero = np.zeros_like(t)
    noise = np.random.default_rng(4).normal(0, 0.003, (400, 9))
    # Once a second, a radian round a circle, facing outwards.
    imu = np.array([0, 0, 1, -1, 0, 9.81]) + noise[:, :6]
    position = np.column_stack([np.cos(t), np.sin(t), zero]) + noise[:, 6:]
    poses = np.column_stack([position, zero, zero, np.sin(t / 2), np.cos(t / 2)])[::10]
    for name, head, stamps, rows in [
        ("imu", "t,wx,wy,wz,ax,ay,az", times, imu),
        ("poses", "t,x,y,z,qx,qy,qz,qw", times[::10], poses),
    ]:
        lines = [",".join(map(str, [stamp, *row])) for stamp, row in zip(stamps, rows, strict=True)]
        (tmp_path / f"{name}.csv").write_text("\n".join([head, *lines]))
    topics = {
        "/imu": w.imu_topic(times, imu),
        "/pose": w.stamped(w.POSE, times[::10], [{"pose": w.pose(row)} for row in poses]),
    }

    def fit(imu_source, pose_source):
        gptraj("fit", "--imu", imu_source, "--poses", pose_source, "--threads", 1, "--out", tmp_path / "out")
        return (tmp_path / "out/trajectory.gptraj").read_bytes()

    expected = fit(tmp_path / "imu.csv", tmp_path / "poses.csv")
    for form in ("ros1", "sqlite", "mcap-zstd"):
        bag = w.write_bag(tmp_path, form, topics)
        assert fit(bag, bag) == expected, form

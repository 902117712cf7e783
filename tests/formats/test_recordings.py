"""Public recordings, against rosbags, mcap and evo."""

import json
import zlib

import numpy as np
import pytest
from evo.core import metrics, sync
from evo.tools import file_interface
from numpy.testing import assert_allclose, assert_array_equal
from programs import DATA, dump, gptraj, needs_data, run_dump
from references import east_north_up, read_bag
from scipy.spatial.transform import Rotation

pytestmark = needs_data
BAGS = [*sorted(DATA.glob("bags/*/*")), DATA / "uwb/isas-walk/ISAS-Walk1.bag"]
TRAJECTORIES = DATA / "trajectories"


def parts(value, names="xyz"):
    return [getattr(value, name) for name in names]


def pose_row(position, rotation):
    quaternion = np.array(parts(rotation, "xyzw"))
    return [*parts(position), *quaternion / np.linalg.norm(quaternion)]


def stamp(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


READERS = {
    "Imu": ("imu", lambda m: parts(m.angular_velocity) + parts(m.linear_acceleration)),
    "PoseStamped": ("poses", lambda m: pose_row(m.pose.position, m.pose.orientation)),
    "Odometry": ("poses", lambda m: pose_row(m.pose.pose.position, m.pose.pose.orientation)),
    "PoseWithCovarianceStamped": ("poses", lambda m: pose_row(m.pose.pose.position, m.pose.pose.orientation)),
    "TransformStamped": ("poses", lambda m: pose_row(m.transform.translation, m.transform.rotation)),
    "NavSatFix": ("positions", lambda m: [m.latitude, m.longitude, m.altitude]),
}


def check_rows(source, kind, messages):
    reader, row = READERS[kind]
    expected = np.array([row(message) for message in messages])
    if kind == "NavSatFix":
        expected = east_north_up(expected)
    times = np.array([stamp(message) for message in messages])
    rows = dump(reader, source, *(["ax=:m/s2,wx=:rad/s"] if kind == "Imu" else []))
    assert rows.times == sorted(times), source
    tolerance = 1e-6 if kind == "NavSatFix" else 1e-14
    assert_allclose(
        rows.values, expected[np.argsort(times, kind="stable")], atol=tolerance, rtol=0, err_msg=source
    )


def check_clouds(source, messages):
    clouds = []
    for message in messages:
        offsets = {field.name: field.offset for field in message.fields}
        shape, step = message.width * message.height, message.point_step
        clouds.append(
            np.column_stack([np.ndarray(shape, "<f4", message.data, offsets[n], step) for n in "xyz"])
        )
    points = np.vstack(clouds)
    assert_array_equal(
        dump("scans", source).values[:, :3], points[np.isfinite(points).all(1) & points.any(1)]
    )


def check_transforms(source, messages):
    links = {}
    for transform in (transform for message in messages for transform in message.transforms):
        links.setdefault(f"{transform.header.frame_id}.{transform.child_frame_id}", []).append(transform)
    frames = max(links, key=lambda name: len(links[name]))
    check_rows(f"{source}:{frames}", "TransformStamped", links[frames])


@pytest.mark.parametrize("bag", BAGS, ids=lambda bag: bag.name)
def test_bag_gives_what_an_independent_reader_gives(bag):
    topics = read_bag(bag)
    result = run_dump("messages", bag)
    assert (result.returncode, result.stderr) == (0, "")
    expected = [
        f"{topic} {time} {zlib.crc32(data)}"
        for topic, (_, records, _) in topics.items()
        for time, data in records
    ]
    assert expected
    assert sorted(result.stdout.splitlines()) == sorted(expected)

    for topic, (name, records, decode) in topics.items():
        kind = name.rpartition("/")[2]
        messages = (decode(data, name) for _, data in records)
        if kind in READERS:
            check_rows(f"{bag}:{topic}", kind, list(messages))
        elif kind == "PointCloud2":
            check_clouds(f"{bag}:{topic}", messages)
        elif topic == "/tf":
            check_transforms(f"{bag}:{topic}", messages)


def assert_evaluation(arguments, truth, estimate, align):
    ours = json.loads(gptraj("evaluate", *arguments, "--json", *(["--align"] if align else [])))
    if align:
        estimate.align(truth)
    assert ours["compared"] == truth.num_poses
    relations = {
        "position_m": metrics.PoseRelation.translation_part,
        "rotation_deg": metrics.PoseRelation.rotation_angle_deg,
    }
    for group, metric_type in [("absolute", metrics.APE), ("relative", metrics.RPE)]:
        for key, relation in relations.items():
            metric = metric_type(relation)
            metric.process_data((truth, estimate))
            theirs = metric.get_all_statistics()
            for name, value in ours[group][key].items():
                # KITTI's matrices have seven digits, and evo does not make them orthogonal.
                assert value == pytest.approx(theirs[name], rel=1e-5, abs=1e-6), (
                    group,
                    key,
                    name,
                )


@pytest.mark.parametrize("align", [False, True])
def test_evaluate_agrees_with_evo_on_tum(tmp_path, align):
    paths = [tmp_path / "estimate.txt", TRAJECTORIES / "fr2_desk_groundtruth.txt"]
    # This stamp lies exactly between two of the truth's, and rounding to doubles decides which evo takes.
    lines = (TRAJECTORIES / "fr2_desk_ORB.txt").read_text().splitlines()
    paths[0].write_text("\n".join(line for line in lines if not line.startswith("1311868226.310950")))
    estimate, truth = map(file_interface.read_tum_trajectory_file, paths)
    assert_evaluation(paths, *sync.associate_trajectories(truth, estimate), align)


@pytest.mark.parametrize("align", [False, True])
def test_evaluate_agrees_with_evo_on_kitti(tmp_path, align):
    paths = [tmp_path / "estimate.txt", TRAJECTORIES / "KITTI_00_gt.txt"]
    poses = np.loadtxt(paths[1]).reshape(-1, 3, 4)
    random = np.random.default_rng(5)
    poses = Rotation.from_rotvec(random.normal([0.01, 0, 0.02], 0.001, (len(poses), 3))).as_matrix() @ poses
    np.savetxt(paths[0], poses.reshape(-1, 12))
    estimate, truth = map(file_interface.read_kitti_poses_file, paths)
    assert_evaluation(paths, truth, estimate, align)


def fit(folder, *arguments):
    gptraj("fit", *arguments, "--out", folder)
    return json.loads((folder / "summary.json").read_text())


def test_fit_on_ranges_and_imu_straight_from_a_bag(tmp_path):
    bag = BAGS[-1]
    (tmp_path / "tags.csv").write_text("id,x,y,z\n0,0.1,-0.025,0\n")
    summary = fit(
        tmp_path / "out",
        *["--ranges", f"{bag}:/rtls_flares", "--ranges-columns", "anchor=ranges.id,range=ranges.range"],
        *["--anchors", bag.parent / "anchors.csv", "--tags", tmp_path / "tags.csv"],
        *["--imu", f"{bag}:/waveshare_sense_hat_b"],
        *["--truth", f"{bag}:/vive/transform/tracker_1_ref", "--align"],
    )
    assert summary["truth"]["absolute"]["position_m"]["rmse"] <= 0.12


def test_fit_on_gnss_and_imu(tmp_path):
    bag = DATA / "bags/ros1/robot_localization_test1.bag"
    topic, (name, records, decode) = next(item for item in read_bag(bag).items() if "NavSatFix" in item[1][0])
    first = decode(records[0][1], name)
    summary = fit(tmp_path, "--positions", f"{bag}:{topic}", "--imu", bag)
    assert summary["converged"]
    assert summary["streams"]["positions"]["used"] == 989
    assert sorted(summary["geodetic_origin"].values()) == sorted(
        parts(first, ["latitude", "longitude", "altitude"])
    )

"""Each message type, in both encodings."""

import numpy as np
import pytest
import writers as w
from numpy.testing import assert_allclose, assert_array_equal
from programs import dump, refusal
from references import east_north_up
from scipy.spatial.transform import Rotation

TIMES = w.ticks(20)
POSES = w.pose_rows(20)
DEFINED = ["ros1", "sqlite", "mcap-bigendian"]
each_form = pytest.mark.parametrize("form", [*DEFINED, "sqlite-undefined"])


@each_form
@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (w.POSE, lambda row: {"pose": w.pose(row)}),
        ("geometry_msgs/msg/PoseWithCovarianceStamped", lambda row: {"pose": {"pose": w.pose(row)}}),
        ("nav_msgs/msg/Odometry", lambda row: {"child_frame_id": "odd", "pose": {"pose": w.pose(row)}}),
        ("geometry_msgs/msg/TransformStamped", w.transform),
    ],
)
def test_poses(tmp_path, form, kind, message):
    bag = w.write_bag(tmp_path, form, {"/pose": w.stamped(kind, TIMES, map(message, POSES))})
    rows = dump("poses", bag)
    assert rows.times == TIMES
    assert_allclose(rows.values, POSES, atol=1e-15)
    assert_array_equal(dump("positions", bag).values, POSES[:, :3])


@each_form
def test_points(tmp_path, form):
    topic = w.stamped(w.POINT, TIMES, [{"point": w.xyz(row[:3])} for row in POSES])
    rows = dump("positions", w.write_bag(tmp_path, form, {"/point": topic}))
    assert rows.times == TIMES
    assert_array_equal(rows.values, POSES[:, :3])


@each_form
def test_tf_chains_moving_and_static_transforms(tmp_path, form):
    def message(time, parent, child, row):
        return time, {"transforms": [{"header": w.header(time, parent)} | w.transform(row, child)]}

    mount = POSES[3]
    moving = [message(time, "map", "body", row) for time, row in zip(TIMES, POSES, strict=True)]
    bag = w.write_bag(
        tmp_path, form, {"/tf": (w.TF, moving), "/tf_static": (w.TF, [message(0, "body", "lidar", mount)])}
    )
    assert_allclose(dump("poses", bag).values, POSES, atol=1e-15)

    body = Rotation.from_quat(POSES[:, 3:])
    position, rotation = POSES[:, :3] + body.apply(mount[:3]), body * Rotation.from_quat(mount[3:])
    for frames, p, r in [
        ("map.lidar", position, rotation),
        ("lidar.map", -rotation.inv().apply(position), rotation.inv()),
    ]:
        rows = dump("poses", f"{bag}:/tf:{frames}")
        assert rows.times == TIMES
        assert_allclose(rows.values[:, :3], p, atol=1e-13)
        assert_allclose(Rotation.from_quat(rows.values[:, 3:]).as_matrix(), r.as_matrix(), atol=1e-13)
    assert "map.body" in refusal("poses", f"{bag}:/tf:map.nowhere")


@each_form
@pytest.mark.parametrize("origin", [(48.1, 11.6, 520), (-33.9, 179.999, -20)])
def test_fixes_become_east_north_up(tmp_path, form, origin):
    fixes = origin + POSES[:, :3] * [0.05, 0.05, 100]
    fixes[:, 1] = (fixes[:, 1] + 180) % 360 - 180
    messages = [dict(zip(("latitude", "longitude", "altitude"), fix, strict=True)) for fix in fixes]
    messages[0]["status"] = {"status": -1}
    rows = dump("positions", w.write_bag(tmp_path, form, {"/fix": w.stamped(w.FIX, TIMES, messages)}))
    assert rows.times == TIMES[1:]
    assert_allclose(rows.values, east_north_up(fixes[1:]), atol=1e-6, rtol=0)
    assert "dropped 1" in rows.warnings


def uwb_bag(folder, form):
    messages = [
        {
            "ranges": [{"label": "x" * i, "id": 2 - k, "range": 1 + i + k / 8} for k in range(i % 4)],
            "dis": [1, 2, 3 + i],
        }
        for i in range(20)
    ]
    return w.write_bag(folder, form, {"/uwb": w.stamped(w.UWB, TIMES, messages)})


@pytest.mark.parametrize("form", DEFINED)
def test_vendor_ranges(tmp_path, form):
    bag = uwb_bag(tmp_path, form)
    rows = dump("ranges", bag, "anchor=ranges.id,range=ranges.range")
    assert rows.times == [TIMES[i] for i in range(20) for _ in range(i % 4)]
    assert_array_equal(rows.values, [[2 - k, 1 + i + k / 8] for i in range(20) for k in range(i % 4)])
    rows = dump("ranges", bag, "anchor=dis.index,range=dis")
    assert_array_equal(rows.values, [row for i in range(20) for row in enumerate([1, 2, 3 + i])])
    rows = dump("positions", bag, "x=dis[2],y=dis[1],z=dis[0]")
    assert_array_equal(rows.values, [[3 + i, 2, 1] for i in range(20)])
    assert "ranges.length" in refusal("ranges", f"{bag}:/uwb", "anchor=ranges.id,range=ranges.length")


def test_vendor_type_without_a_definition_is_named(tmp_path):
    message = refusal("ranges", f"{uwb_bag(tmp_path, 'sqlite-undefined')}:/uwb", "anchor=dis.index,range=dis")
    assert "vendor/Ranges" in message
    assert "definition" in message


def test_tf_translations_too_large_to_compose_are_dropped(tmp_path):
    rows = np.vstack([POSES[:-1], [1e308, -1e308, 0, 0, 0, 0, 1]])
    moving = [
        (t, {"transforms": [{"header": w.header(t)} | w.transform(row)]})
        for t, row in zip(TIMES, rows, strict=True)
    ]
    read = dump("poses", w.write_bag(tmp_path, "ros1", {"/tf": (w.TF, moving)}))
    assert read.times == TIMES[:-1]
    assert "dropped 1" in read.warnings


def test_pose_that_holds_the_largest_double_is_dropped(tmp_path):
    rows = np.vstack([POSES[:-1], [0, 0, 0, 0, 0, 0, np.finfo(float).max]])
    topic = w.stamped(w.POSE, TIMES, [{"pose": w.pose(row)} for row in rows])
    read = dump("poses", w.write_bag(tmp_path, "ros1", {"/pose": topic}))
    assert read.times == TIMES[:-1]
    assert "dropped 1" in read.warnings

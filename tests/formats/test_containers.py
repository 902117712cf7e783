"""Every container gives what was written, and a damaged one gives what comes before the damage."""

import shutil
import struct

import numpy as np
import pytest
import writers as w
from programs import dump, refusal, run_dump

COUNT = 300
TIMES = w.ticks(COUNT)
ROWS = w.imu_rows(COUNT)
IMU = w.imu_topic(TIMES, ROWS)
POINTS = w.stamped(w.POINT, TIMES, [{}] * COUNT)


def assert_first(rows, count):
    assert rows.times == TIMES[:count]
    np.testing.assert_array_equal(rows.values, ROWS[:count])


def file_of(bag):
    return next(bag.glob("recording*")) if bag.is_dir() else bag


@pytest.mark.parametrize("form", w.FORMS)
def test_values_and_header_stamps_come_back_exactly(tmp_path, form):
    bag = w.write_bag(tmp_path, form, {"/points": POINTS, "/imu": IMU})
    for source in (bag, f"{bag}:/imu", f"{file_of(bag)}:imu"):
        rows = dump("imu", source)
        assert_first(rows, COUNT)
        assert not rows.warnings


@pytest.mark.parametrize("form", ["ros1", "sqlite", "sqlite-file", "rosbag2mcap"])
def test_split_bag_is_read_in_order(tmp_path, form):
    folder = tmp_path / "split"
    folder.mkdir()
    for i in range(12):
        part = w.write_bag(tmp_path, form, {"/imu": (w.IMU, IMU[1][25 * i : 25 * i + 25])}, f"recording_{i}")
        shutil.move(file_of(part), folder)
    assert_first(dump("imu", folder), COUNT)
    recorded = [int(line.split()[1]) for line in run_dump("messages", folder).stdout.splitlines()]
    assert recorded == [time + w.DELAY for time in TIMES]


def test_bag_time_is_used_when_asked_for_or_when_nothing_is_stamped(tmp_path):
    bare = [(time, message | {"header": {}}) for time, message in IMU[1]]
    bag = w.write_bag(tmp_path, "ros1", {"/imu": IMU, "/bare": (w.IMU, bare)})
    unstamped = dump("imu", f"{bag}:/bare")
    assert "no stamps" in unstamped.warnings
    assert unstamped.times == dump("imu", f"{bag}:/imu", "t=bag_time").times == [t + w.DELAY for t in TIMES]


@pytest.mark.parametrize("form", ["ros1", "sqlite", "mcap"])
@pytest.mark.parametrize(
    ("topic", "cause"),
    [(":/absent", "does not exist"), (":/empty", "is empty"), (":/points", "PointStamped"), ("", "several")],
)
def test_unusable_topic_is_refused_with_those_that_exist(tmp_path, form, topic, cause):
    bag = w.write_bag(tmp_path, form, {"/left": IMU, "/right": IMU, "/empty": (w.IMU, []), "/points": POINTS})
    message = refusal("imu", f"{bag}{topic}")
    for part in (str(bag), cause, "/left", "/right"):
        assert part in message


@pytest.mark.parametrize("form", [*w.ROS1_FORMS, "sqlite", "mcap", "mcap-zstd", "mcap-lz4", "mcap-unchunked"])
def test_cut_bag_is_read_up_to_the_cut(tmp_path, form):
    bag = w.write_bag(tmp_path, form, {"/imu": IMU})
    whole = file_of(bag).read_bytes()
    counts = []
    for share in (0.5, 0.7, 0.9):
        file_of(bag).write_bytes(whole[: int(share * len(whole))])
        rows = dump("imu", bag)
        assert "cut off" in rows.warnings
        assert_first(rows, len(rows.times))
        counts.append(len(rows.times))
    assert COUNT / 5 < counts[0] < counts[1] < counts[2]
    for size in (0, 5, 20):
        file_of(bag).write_bytes(whole[:size])
        assert str(bag) in refusal("imu", bag)


@pytest.mark.parametrize("form", w.ROS1_FORMS)
def test_ros1_bag_without_index(tmp_path, form):
    bag = w.write_bag(tmp_path, form, {"/imu": IMU})
    data = bytearray(bag.read_bytes())
    at = data.index(b"index_pos=") + 10
    (index,) = struct.unpack_from("<Q", data, at)
    data[at : at + 8] = bytes(8)
    bag.write_bytes(data[:index])
    rows = dump("imu", bag)
    assert_first(rows, COUNT)
    assert "index" in rows.warnings


@pytest.mark.parametrize("form", ["sqlite", "sqlite-message", "rosbag2mcap", "rosbag2mcap-file"])
def test_bag_without_metadata(tmp_path, form):
    bag = w.write_bag(tmp_path, form, {"/imu": IMU})
    (bag / "metadata.yaml").unlink()
    rows = dump("imu", bag)
    assert_first(rows, COUNT)
    assert "metadata.yaml" in rows.warnings


# The first MCAP record follows the signature, and a chunk's compression follows its size and checksum.
@pytest.mark.parametrize(
    ("form", "mark", "offset"),
    [
        ("ros1", b"V2.0\n", 5),
        ("ros1", b"size=", 9),
        ("ros1-lz4", b"size=", 5),
        ("ros1-bz2", b"size=", 5),
        ("mcap", b"MCAP0\r\n", 8),
        ("mcap-zstd", b"zstd", -16),
        ("mcap-zstd", b"zstd", -4),
        ("mcap-lz4", b"lz4", -16),
        ("mcap-lz4", b"lz4", 3),
    ],
)
@pytest.mark.parametrize("size", [900_000_000, 0xFFFFFFF0])
def test_false_size_is_reported_without_allocating_it(tmp_path, form, mark, offset, size):
    bag = w.write_bag(tmp_path, form, {"/imu": IMU})
    data = bytearray(bag.read_bytes())
    struct.pack_into("<I", data, data.index(mark) + offset, size)
    bag.write_bytes(data)
    result = run_dump("imu", bag)
    assert result.returncode in (0, 2), result.stderr
    assert str(bag) in result.stderr


@pytest.mark.parametrize("form", ["mcap-unchunked", "mcap-ros1-unchunked"])
def test_false_array_length_names_its_message(tmp_path, form):
    ranges = [{"ranges": [{"range": 1}] * count} for count in (1, 77)]
    bag = w.write_bag(tmp_path, form, {"/uwb": w.stamped(w.UWB, TIMES[:2], ranges)})
    bag.write_bytes(bag.read_bytes().replace(struct.pack("<I", 77), b"\xf0\xff\xff\xff", 1))
    assert "/uwb, message 2" in refusal("ranges", bag, "anchor=ranges.id,range=ranges.range")

"""Writes bags with rosbags and mcap. A message is a dict that holds the fields which are not zero."""

import sqlite3
from contextlib import closing
from functools import cache

import mcap.writer
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START = 1_700_000_000_123_456_789
STEP = 10_000_000
# How long after its stamp each message is recorded.
DELAY = 250_000_000
IMU = "sensor_msgs/msg/Imu"
TF = "tf2_msgs/msg/TFMessage"
FIX = "sensor_msgs/msg/NavSatFix"
POSE = "geometry_msgs/msg/PoseStamped"
POINT = "geometry_msgs/msg/PointStamped"
UWB = "vendor/msg/Ranges"
OWN_TYPES = {
    "livox_ros_driver/msg/CustomPoint": "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\n"
    "uint8 reflectivity\nuint8 tag\nuint8 line",
    "livox_ros_driver/msg/CustomMsg": "std_msgs/Header header\nuint64 timebase\nuint32 point_num\n"
    "uint8 lidar_id\nuint8[3] rsvd\nCustomPoint[] points",
    "vendor/msg/Range": "uint8 GOOD=1\nstring label\nuint16 id\nfloat64 range\nint8 quality",
    UWB: "std_msgs/Header header\nbool valid\nRange[] ranges\nfloat32[3] dis",
}
ROS1_FORMS = ["ros1", "ros1-bz2", "ros1-lz4"]
FORMS = [
    *ROS1_FORMS,
    *["sqlite", "sqlite-file", "sqlite-message", "sqlite-bigendian", "sqlite-undefined"],
    *["rosbag2mcap", "rosbag2mcap-file", "rosbag2mcap-message"],
    *["mcap", "mcap-zstd", "mcap-lz4", "mcap-ros1", "mcap-bigendian", "mcap-unchunked"],
]


@cache
def typestore(ros1):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    texts = OWN_TYPES | ({} if TF in store.fielddefs else {TF: "geometry_msgs/TransformStamped[] transforms"})
    for name, text in texts.items():
        store.register(get_types_from_msg(text, name))
    return store


def build(store, node, value):
    kind, detail = node
    if kind == Nodetype.NAME:
        fields = store.fielddefs[detail][1]
        return store.types[detail](**{name: build(store, n, (value or {}).get(name)) for name, n in fields})
    if kind == Nodetype.BASE:
        return value if value is not None else "" if detail[0] == "string" else 0
    element, length = detail
    if element[0] == Nodetype.NAME:
        return [build(store, element, item) for item in value or []]
    return np.array([0] * length if value is None else value, element[1][0])


def serialize(form, kind, message):
    store = typestore("ros1" in form)
    built = build(store, (Nodetype.NAME, kind), message)
    if "ros1" in form:
        return bytes(store.serialize_ros1(built, kind))
    return bytes(store.serialize_cdr(built, kind, little_endian="bigendian" not in form))


def definition(form, kind):
    return typestore("ros1" in form).generate_msgdef(kind, ros_version=1 if "ros1" in form else 2)[0]


def write_mcap(path, form, topics, records):
    compression = {"mcap-zstd": "ZSTD", "mcap-lz4": "LZ4"}.get(form, "NONE")
    ros1 = "ros1" in form
    with path.open("wb") as file:
        writer = mcap.writer.Writer(
            file,
            chunk_size=4096,
            compression=mcap.writer.CompressionType[compression],
            use_chunking="unchunked" not in form,
            enable_crcs="nocrc" not in form,
        )
        writer.start()
        channels = {}
        for topic, (kind, _) in topics.items():
            name = kind.replace("/msg/", "/") if ros1 else kind
            schema = writer.register_schema(
                name, "ros1msg" if ros1 else "ros2msg", definition(form, kind).encode()
            )
            channels[topic] = writer.register_channel(topic, "ros1" if ros1 else "cdr", schema)
        for time, topic, data in records:
            writer.add_message(channels[topic], time, data, time)
        writer.finish()


def rosbags_writer(path, container, variant):
    if container == "ros1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 4096
        if variant:
            writer.set_compression(rosbag1.Writer.CompressionFormat[variant.upper()])
        return writer
    plugin = rosbag2.StoragePlugin["SQLITE3" if container == "sqlite" else "MCAP"]
    writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
    if variant in ("file", "message"):
        writer.set_compression(rosbag2.CompressionMode[variant.upper()], rosbag2.CompressionFormat.ZSTD)
    return writer


def write_bag(folder, form, topics, name="recording"):
    """`topics` maps each name to its type and its list of (stamp, message). Returns the bag's path."""
    container, _, variant = form.partition("-")
    path = folder / (name + {"ros1": ".bag", "mcap": ".mcap"}.get(container, ""))
    records = [
        (time + DELAY, topic, serialize(form, kind, message))
        for topic, (kind, messages) in topics.items()
        for time, message in messages
    ]
    records.sort(key=lambda record: record[0])
    if container == "mcap":
        write_mcap(path, form, topics, records)
        return path
    with rosbags_writer(path, container, variant) as writer:
        store = typestore(container == "ros1")
        connections = {t: writer.add_connection(t, kind, typestore=store) for t, (kind, _) in topics.items()}
        for time, topic, data in records:
            writer.write(connections[topic], time, data)
    if variant == "undefined":
        with closing(sqlite3.connect(path / f"{name}.db3")) as database:
            database.execute("DROP TABLE message_definitions")
    return path


def header(time, frame="map"):
    return {"stamp": {"sec": time // 10**9, "nanosec": time % 10**9}, "frame_id": frame}


def stamped(kind, times, messages):
    return kind, [(t, {"header": header(t)} | message) for t, message in zip(times, messages, strict=True)]


def xyz(values):
    return dict(zip("xyzw", values, strict=False))


def pose(row):
    return {"position": xyz(row[:3]), "orientation": xyz(row[3:])}


def transform(row, child="body"):
    return {"child_frame_id": child, "transform": {"translation": xyz(row[:3]), "rotation": xyz(row[3:])}}


def imu_topic(times, rows):
    return stamped(
        IMU, times, [{"angular_velocity": xyz(r[:3]), "linear_acceleration": xyz(r[3:])} for r in rows]
    )


def ticks(count, step=STEP):
    return [START + i * step for i in range(count)]


def imu_rows(count):
    return np.random.default_rng(1).normal([0, 0, 0, 0, 0, 9.8], 0.5, (count, 6))


def pose_rows(count):
    rows = np.random.default_rng(2).normal(size=(count, 7))
    rows[:, 3:] /= np.linalg.norm(rows[:, 3:], axis=1, keepdims=True)
    return rows

"""What other libraries and textbook formulas give."""

from collections import defaultdict

import numpy as np
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation


def east_north_up(fixes):
    """Rows of latitude, longitude and altitude on WGS 84, about the first. By the reduced latitude."""
    a, b = 6378137.0, 6356752.314245179
    latitude, longitude = np.radians(fixes[:, :2]).T
    reduced = np.arctan(b / a * np.tan(latitude))
    radius = a * np.cos(reduced) + fixes[:, 2] * np.cos(latitude)
    height = b * np.sin(reduced) + fixes[:, 2] * np.sin(latitude)
    ecef = np.column_stack([radius * np.cos(longitude), radius * np.sin(longitude), height])
    return (
        Rotation.from_euler("ZX", [90 + fixes[0, 1], 90 - fixes[0, 0]], degrees=True)
        .inv()
        .apply(ecef - ecef[0])
    )


def read_bag(path):
    """Maps each topic to its type, its list of (bag time, bytes), and a function that decodes the bytes."""
    records = defaultdict(list)
    decoders = {}
    if path.suffix == ".mcap":
        with path.open("rb") as file:
            for schema, channel, message in make_reader(file).iter_messages():
                records[channel.topic].append((message.log_time, message.data))
                if channel.topic not in decoders:
                    kind = "/msg/".join(schema.name.replace("/msg/", "/").split("/"))
                    store = get_typestore(Stores.EMPTY)
                    store.register(get_types_from_msg(schema.data.decode(), kind))
                    ros1 = channel.message_encoding == "ros1"
                    decoders[channel.topic] = kind, store.deserialize_ros1 if ros1 else store.deserialize_cdr
    else:
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            # The reader forgets its types when it closes.
            store = get_typestore(Stores.EMPTY)
            store.register(reader.typestore.fielddefs)
            decode = store.deserialize_cdr if reader.is2 else store.deserialize_ros1
            for connection, time, data in reader.messages():
                records[connection.topic].append((time, bytes(data)))
                decoders[connection.topic] = connection.msgtype, decode
    return {topic: (kind, records[topic], decode) for topic, (kind, decode) in decoders.items()}

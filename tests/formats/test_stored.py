"""Files that earlier releases wrote open whole. Those in `stored` must never be rewritten."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
from programs import gptraj

STORED = Path(__file__).parent / "stored"


def table(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)


def test_version_1_gives_the_states_and_covariances_that_it_gave():
    found = table(
        gptraj("sample", STORED / "version1.gptraj", "--rate", 5, "--format", "states", "--covariance")
    )
    np.testing.assert_allclose(found, table((STORED / "version1.csv").read_text()), rtol=1e-9, atol=1e-12)


def test_version_1_is_laid_out_as_documented():
    data = (STORED / "version1.gptraj").read_bytes()
    assert struct.unpack_from("<8sIQ", data) == (b"\x89GPTRAJ\n", 1, len(data))
    assert data[-4:] == struct.pack("<I", zlib.crc32(data[:-4]))
    sections, place = {}, 20
    while place < len(data) - 4:
        tag, size = struct.unpack_from("<4sQ", data, place)
        sections[tag] = data[place + 12 : place + 12 + size]
        place += 12 + size
    assert struct.unpack_from("<II", sections[b"MODL"]) == (1, 0)
    knots = np.frombuffer(sections[b"KNOT"], [("time", "<i8"), ("state", "<f8", 19)])
    matrices = np.frombuffer(sections[b"COVA"], "<f8").reshape(2 * len(knots) - 1, 18, 18)
    first = table((STORED / "version1.csv").read_text())[0]
    np.testing.assert_allclose(first[1:4], knots["state"][0, 10:13], rtol=1e-12)
    np.testing.assert_allclose(first[20:], matrices[0][np.triu_indices(18)], rtol=1e-12)

"""Calibration from a bag, and its files as other parsers read them."""

import json

import numpy as np
import pytest
import writers as w
import yaml
from PIL import Image
from programs import DATA, gptraj, needs_data

BASALT = ["euroc_ds_calib.json", "tumvi_512_ds_calib.json", "tumvi_512_eucm_calib.json"]
KALIBR = [
    "kalibr_output/imu.yaml",
    "kalibr_output/result-imu.yaml",
    "kalibr_output/result-camchain.yaml",
    "kalibr_output/result-camchain-imucam.yaml",
    "openvins_tum_vi/kalibr_imucam_chain.yaml",
    "openvins_tum_vi/kalibr_imu_chain.yaml",
]
# OpenVINS's own names for a scale, which is the identity in its file and so is not written.
OPENVINS_ONLY = {"Tw", "Ta", "Tg", "R_IMUtoGYRO", "R_IMUtoACC", "model"}


def assert_holds(written, original):
    if isinstance(original, dict):
        for key in original.keys() - OPENVINS_ONLY:
            assert_holds(written[key], original[key])
    elif isinstance(original, list):
        for a, b in zip(written, original, strict=True):
            assert_holds(a, b)
    elif isinstance(original, float):
        assert np.isclose(written, original, rtol=1e-13, atol=1e-13)
    else:
        assert written == original


@needs_data
@pytest.mark.parametrize("name", BASALT)
def test_basalt_files_write_back(name, tmp_path):
    source = DATA / "calibration/basalt" / name
    gptraj("convert", source, tmp_path / "back.json")
    assert_holds(json.loads((tmp_path / "back.json").read_text()), json.loads(source.read_text()))


@needs_data
@pytest.mark.parametrize("name", KALIBR)
def test_kalibr_files_write_back(name, tmp_path):
    source = DATA / "calibration" / name
    gptraj("convert", source, tmp_path / "back.yaml")
    original = yaml.safe_load(source.read_text().replace("%YAML:", "#"))
    written = yaml.safe_load((tmp_path / "back.yaml").read_text())
    assert_holds(written, {"imu0": original} if "update_rate" in original else original)


def test_one_run_takes_a_bag_to_a_kalibr_file(tmp_path):
    gptraj("simulate", "camera-imu", "--images", "--camera-model=radtan", "--duration=4", "--out", tmp_path)
    files = sorted((tmp_path / "mav0/cam0/data").iterdir())
    colour = [np.array(Image.open(file).convert("RGB")).ravel() for file in files]
    images = [{"height": 512, "width": 512, "step": 1536, "encoding": "rgb8", "data": d} for d in colour]
    imu = np.loadtxt(tmp_path / "mav0/imu0/data.csv", delimiter=",", skiprows=1)
    topics = {
        "/front/image": w.stamped("sensor_msgs/msg/Image", [int(file.stem) for file in files], images),
        "/my/imu": w.imu_topic([round(t * 1e9) for t in imu[:, 0]], imu[:, 1:]),
    }
    bag = w.write_bag(tmp_path, "ros1", topics)
    gptraj("calibrate", bag, "--target", tmp_path / "target.yaml", "--out", tmp_path / "out")
    camera = yaml.safe_load((tmp_path / "out/camchain-imucam.yaml").read_text())["cam0"]
    truth = json.loads((tmp_path / "truth.json").read_text())["cameras"][0]
    assert (camera["rostopic"], camera["distortion_model"]) == ("/front/image", "radtan")
    assert camera["intrinsics"][0] == pytest.approx(truth["intrinsics"]["fx"], rel=0.002)
    assert camera["timeshift_cam_imu"] == pytest.approx(truth["time_offset_s"], abs=3e-4)
    assert np.linalg.inv(camera["T_cam_imu"])[:3, 3] == pytest.approx(truth["T_imu_cam"][:3], abs=5e-3)
    assert yaml.safe_load((tmp_path / "out/imu.yaml").read_text())["imu0"]["rostopic"] == "/my/imu"

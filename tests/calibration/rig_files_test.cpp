#include "gptraj/io/rig_files.hpp"

#include "gptraj/lie/so3.hpp"
#include "gptraj/sensors/lenses.hpp"
#include "io/scratch.hpp"
#include "support/shared.hpp"

namespace gptraj {
namespace {

using testing::HasSubstr;
using RigFiles = test::ScratchTest;

double pose_distance(const Pose& a, const Pose& b) {
  return (a.position - b.position).norm() + a.rotation.angularDistance(b.rotation);
}

Rig rig_of_every_model() {
  Rig rig{{{{CameraModel::kDoubleSphere, {158.25, 158.5, 255, 257, -0.125, 0.5}, 512, 512}},
           {{CameraModel::kExtendedUnified, {191, 192, 255, 257, 0.63, 1.04}, 512, 512}},
           {{CameraModel::kRadialTangential, {458, 457, 367, 248, -0.28, 0.07, 2e-5, -1e-3}, 752, 480}},
           {{CameraModel::kEquidistant, {191, 190, 255, 257, 0.0035, 0.0007, -0.002, 0.0002}, 512, 512}}},
          RigImu{.gyro_bias = {0.1, 0.2, 0.3},
                 .gyro_noise_density = {1e-4, 1e-4, 1e-4},
                 .accel_noise_density = {2e-3, 2e-3, 2e-3},
                 .rate = 200.0}};
  for (int i = 0; i < 4; ++i) {
    RigCamera& camera = rig.cameras[i];
    camera.T_imu_cam = {so3::exp(Eigen::Vector3d(0.0, i, 0.5 * i)), {0.25, 0.1 * i, 0.0}};
    camera.T_cam0_cam = rig.cameras[0].T_imu_cam->inverse() * *camera.T_imu_cam;
    camera.time_offset = 1e-5;
  }
  rig.imu->gyro_scale << 1.01, 0.02, -0.01, 0.003, 0.98, 0.01, -0.02, 0.0, 1.0;
  rig.imu->accel_scale << 0.99, 0.0, 0.0, 0.01, 1.02, 0.0, -0.03, 0.004, 1.0;
  return rig;
}

TEST_F(RigFiles, EveryModelAndTheImuReadBackFromBothFormats) {
  Rig rig = rig_of_every_model();
  rig.cameras[1].topic = "/a: b # c";
  const std::string kalibr = format_kalibr_camchain(rig) + format_kalibr_imu(*rig.imu);
  EXPECT_THAT(kalibr, HasSubstr("cam0:\n  T_cam_imu:\n    - [1.0, 0.0, 0.0, -0.25]"));
  EXPECT_THAT(kalibr, HasSubstr("intrinsics: [-0.125, 0.5, 158.25, 158.5, 255.0, 257.0]"));
  EXPECT_THAT(kalibr, HasSubstr("timeshift_cam_imu: 1.0e-05"));
  EXPECT_EQ(read_rig(write("rig", kalibr)).cameras[1].topic, rig.cameras[1].topic);
  EXPECT_LT(
      (read_rig(write("rig", format_basalt_calibration(rig))).imu->gyro_bias - rig.imu->gyro_bias).norm(),
      1e-14);
  for (const std::string& text : {kalibr, format_basalt_calibration(rig)}) {
    const Rig back = read_rig(write("rig", text));
    for (std::size_t i = 0; i < 4; ++i) {
      EXPECT_EQ(back.cameras.at(i).camera.model, rig.cameras[i].camera.model);
      EXPECT_EQ(back.cameras[i].camera.intrinsics, rig.cameras[i].camera.intrinsics);
      EXPECT_LT(pose_distance(back.cameras[i].T_imu_cam.value(), *rig.cameras[i].T_imu_cam), 1e-14);
      EXPECT_LT(pose_distance(back.cameras[i].T_cam0_cam.value(), *rig.cameras[i].T_cam0_cam), 1e-14);
      EXPECT_DOUBLE_EQ(back.cameras[i].time_offset.value(), 1e-5);
    }
    EXPECT_LT((back.imu.value().gyro_scale - rig.imu->gyro_scale).norm(), 1e-14);
    EXPECT_LT((back.imu->accel_scale - rig.imu->accel_scale).norm(), 1e-14);
    EXPECT_EQ(back.imu->accel_noise_density, rig.imu->accel_noise_density);
  }
}

TEST_F(RigFiles, ABadFileNamesItsEntry) {
  const auto refused = [&](const std::string& text) {
    return test::refusal([&] { read_rig(write("c", text)); });
  };
  EXPECT_THAT(refused("{\n\"value0\": {"), HasSubstr("line"));
  EXPECT_THAT(refused("[]"), HasSubstr("is not a calibration"));
  EXPECT_THAT(refused(R"({"intrinsics": [{"camera_type": "ucm"}], "resolution": [[1, 1]]})"),
              HasSubstr("intrinsics/0/camera_type"));
  EXPECT_THAT(refused("cam0:\n  camera_model: omni\n"), HasSubstr("line 2: cam0/camera_model"));
  EXPECT_THAT(refused("cam0:\n  camera_model: ds\n  intrinsics: [1, 2, 3, 4, 5, x]\n"), HasSubstr("not 'x'"));
  EXPECT_THAT(test::refusal([&] {
                read_pattern(write("t", "tagCols: 30\ntagRows: 30\ntagSize: 0.1\ntagSpacing: 0.3"));
              }),
              HasSubstr("587 tags"));
}

TEST_F(RigFiles, TargetsReadBack) {
  for (const Pattern& pattern : {Pattern{.rows = 5}, Pattern{Pattern::Kind::kCheckerboard, 7, 6, 0.03, 0.04}})
    EXPECT_EQ(read_pattern(write("t.yaml", format_kalibr_target(pattern))).points(), pattern.points());
}

TEST_F(RigFiles, KalibrsAndBasaltsTumViRigsAgree) {
  const std::filesystem::path folder = test::shared_path("data/calibration");
  GPTRAJ_SKIP_WITHOUT(folder);
  EXPECT_EQ(read_pattern(folder / "kalibr_output/april_6x6.yaml").width, 0.028);
  EXPECT_EQ(read_pattern(folder / "basalt/aprilgrid_6x6.json").points(), Pattern{}.points());
  const Rig kalibr = read_rig(folder / "openvins_tum_vi/kalibr_imucam_chain.yaml");
  for (const char* name : {"basalt/tumvi_512_ds_calib.json", "basalt/tumvi_512_eucm_calib.json"}) {
    const Rig basalt = read_rig(folder / name);
    for (std::size_t c = 0; c < 2; ++c) {
      const Pose apart = kalibr.cameras[c].T_imu_cam.value().inverse() * basalt.cameras[c].T_imu_cam.value();
      EXPECT_LT(apart.position.norm(), 3e-3);
      EXPECT_LT(so3::log(apart.rotation).norm(), 0.01);
      const Eigen::Vector3d point(1.0, -0.5, 0.7);
      EXPECT_LT((project(kalibr.cameras[c].camera, point).value() -
                 project(basalt.cameras[c].camera, point).value())
                    .norm(),
                0.5);
    }
  }
}

}  // namespace
}  // namespace gptraj

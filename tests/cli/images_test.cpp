#include <nlohmann/json.hpp>

#include "cli/program.hpp"
#include "gptraj/io/rig_files.hpp"

namespace gptraj {
namespace {

using ::testing::HasSubstr;

class FromImages : public test::ProgramTest {
 protected:
  /// Runs the command that `simulate` prints, and compares the files for a VIO system with the truth.
  void expect_calibrates(const std::string& scenario) {
    ASSERT_EQ(gptraj("simulate camera-imu --images --duration 10 --out rig " + scenario), 0) << err;
    command = out.substr(out.find(' '), out.find('\n') - out.find(' '));
    ASSERT_EQ(gptraj(command), 0) << err;
    const Rig rig = read_rig(path("rig/result/camchain-imucam.yaml"));
    for (std::size_t c = 0; c < 2; ++c) {
      const auto truth = nlohmann::json::parse(read("rig/truth.json"))["cameras"][c];
      const RigCamera& found = rig.cameras.at(c);
      const auto v = truth["T_imu_cam"].get<std::vector<double>>();
      EXPECT_NEAR(found.camera.intrinsics[0] / truth["intrinsics"]["fx"].get<double>(), 1.0, 0.002);
      EXPECT_LT((found.T_imu_cam.value().position - Eigen::Vector3d(v.data())).norm(), 2e-3);
      EXPECT_LT(found.T_imu_cam->rotation.angularDistance(Eigen::Quaterniond(&v[3])), 0.1 / 57.3);
      EXPECT_NEAR(found.time_offset.value(), truth["time_offset_s"].get<double>(), 3e-4);
      const double delay = truth["line_delay_s"].get<double>();
      EXPECT_NEAR(found.line_delay.value_or(0.0), delay, 0.05 * delay);
    }
  }

  std::string command;
};

TEST_F(FromImages, ARollingShutterPinhole) { expect_calibrates("--camera-model radtan --line-delay 3e-5"); }

TEST_F(FromImages, ASecondRunTakesTheSavedCorners) {
  expect_calibrates("--camera-model eucm");
  EXPECT_THAT(err, HasSubstr("searched"));
  const std::string first = read("rig/result/calibration.json");
  ASSERT_EQ(gptraj(command), 0) << err;
  EXPECT_THAT(err, ::testing::Not(HasSubstr("searched")));
  EXPECT_EQ(read("rig/result/calibration.json"), first);

  ASSERT_EQ(gptraj("calibrate rig --no-imu --detections rig/result --calibration rig/result/calibration.json "
                   "--out alone"),
            0)
      << err;
  EXPECT_FALSE(read_rig(path("alone/camchain.yaml")).cameras.at(1).T_imu_cam.has_value());

  // Other images are searched anew.
  std::filesystem::remove(std::filesystem::directory_iterator(path("rig/mav0/cam0/data"))->path());
  write("rig/mav0/cam0/data/1700000000000000000.png", "not an image");
  expect_refusal(command, "1700000000000000000.png");
}

}  // namespace
}  // namespace gptraj

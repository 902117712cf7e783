#include <nlohmann/json.hpp>

#include "cli/program.hpp"

namespace gptraj {
namespace {

using ::testing::HasSubstr;

class CalibrateProgram : public test::ProgramTest {
 protected:
  void simulate() { ASSERT_EQ(gptraj("simulate camera-imu --duration 5 --out 'my: rig'"), 0) << err; }
  [[nodiscard]] nlohmann::json json(const std::string& name) const {
    return nlohmann::json::parse(read(name));
  }
};

TEST_F(CalibrateProgram, TheDemoFindsTheTruth) {
  ASSERT_EQ(gptraj("demo --out demo"), 0) << err;
  EXPECT_THAT(out, HasSubstr("camera 1 time offset"));
  const auto summary = json("demo/summary.json");
  const auto found = summary.at("cameras").at(1);
  const auto truth = json("demo/input/truth.json").at("cameras").at(1);
  EXPECT_TRUE(summary.at("converged").get<bool>());
  EXPECT_NEAR(found.at("time_offset_s").get<double>(), truth.at("time_offset_s").get<double>(), 2e-4);
  EXPECT_NEAR(found.at("T_imu_cam").at(0).get<double>(), truth.at("T_imu_cam").at(0).get<double>(), 1e-3);
  EXPECT_THAT(read("demo/camchain-imucam.yaml"), HasSubstr("T_cn_cnm1"));
  for (const std::string file : {"demo/trajectory.gptraj", "demo/trajectory.tum"}) {
    ASSERT_EQ(gptraj("evaluate " + file + " demo/input/truth.tum --json"), 0) << err;
    EXPECT_LT(json("stdout").at("absolute").at("position_m").at("rmse").get<double>(), 3e-3) << file;
  }
}

TEST_F(CalibrateProgram, TheConfigRepeatsTheRunAndTheTruthDoesNotChangeIt) {
  simulate();
  ASSERT_EQ(gptraj("calibrate 'my: rig' --out first --quiet --gyro-noise-density 1e-4 --camera-sigma 0.2"), 0)
      << err;
  EXPECT_THAT(err, ::testing::Not(HasSubstr("Results")));
  const auto noise = json("first/summary.json").at("noise");
  EXPECT_NEAR(noise.at("gyro_sigma").get<double>(), 1e-4 * std::sqrt(200.0), 1e-6);
  EXPECT_EQ(noise.at("camera_sigma").get<double>(), 0.2);
  EXPECT_THAT(read("first/config.yaml"), HasSubstr("accel-sigma: auto  # used: "));

  ASSERT_EQ(
      gptraj("calibrate --config first/config.yaml --out second --truth 'my: rig/truth.tum' --quiet=false"),
      0)
      << err;
  EXPECT_THAT(err, HasSubstr("Against the truth"));
  EXPECT_TRUE(read("first/trajectory.gptraj") == read("second/trajectory.gptraj"));
}

TEST_F(CalibrateProgram, BadSettingsAreNamedAndWriteNothing) {
  simulate();
  write("typo.yaml", "loss: huber\nknot-spacng: 0.1\n");
  write("value.yaml", "knot_spacing: fast\n");
  write("broken.yaml", "loss: [huber\n");
  expect_refusal("calibrate --imu a.csv", "--camera for each camera");
  expect_refusal("calibrate 'my: rig' --camera-model ds", "--image-size");
  expect_refusal("calibrate 'my: rig' --image-size 512", "such as 752x480");
  expect_refusal("calibrate nowhere", "nowhere: is not a folder");
  expect_refusal("calibrate --config typo.yaml", "typo.yaml, line 2: knot-spacng");
  expect_refusal("calibrate --config value.yaml", "'fast'");
  expect_refusal("calibrate --config broken.yaml", "not valid YAML");
  expect_refusal("calibrate 'my: rig' --imu-sigma 0.1", "two values");
  expect_refusal("calibrate 'my: rig' --gyro-sigma 1 --gyro-noise-density 1", "both set");
  expect_refusal("calibrate 'my: rig' --imu-columns wx=gyro", "--imu-columns");
  expect_refusal("calibrate 'my: rig' --camera a --camera b --camera c", "describes 2 camera(s)");
  EXPECT_FALSE(std::filesystem::exists(path("gptraj-calibrate")));
}

}  // namespace
}  // namespace gptraj

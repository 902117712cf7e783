#include "cli/program.hpp"

#include <nlohmann/json.hpp>

#include "support/shared.hpp"

namespace gptraj {
namespace {

using ::testing::HasSubstr;
using ::testing::StartsWith;
using Program = test::ProgramTest;

/// x = t², from 0 to 2 s.
constexpr const char* kParabola =
    "t,px,py,pz,qx,qy,qz,qw,vx,vy,vz,ax,ay,az,wx,wy,wz,alphax,alphay,alphaz\n"
    "0,0,0,0,0,0,0,1,0,0,0,2,0,0,0,0,0,0,0,0\n"
    "2,4,0,0,0,0,0,1,4,0,0,2,0,0,0,0,0,0,0,0\n";

TEST_F(Program, ExplainsItsUsage) {
  EXPECT_EQ(gptraj("--help"), 0);
  EXPECT_THAT(out, HasSubstr("evaluate"));
  EXPECT_EQ(gptraj("sample --help"), 0);
  EXPECT_THAT(out, HasSubstr("tum|states|euroc|kitti"));
  expect_refusal("", "name a command");
  expect_refusal("smaple", "smaple");
  expect_refusal("evaluate one", "TRUTH");
}

TEST_F(Program, SamplesAStateTable) {
  write("knots.csv", kParabola);
  write("times.txt", "3\n1\n");
  ASSERT_EQ(gptraj("sample knots.csv --times times.txt --format tum"), 0) << err;
  EXPECT_EQ(out, "3.000000000 9 0 0 0 0 0 1\n1.000000000 1 0 0 0 0 0 1\n");
  EXPECT_THAT(err, HasSubstr("1 of 2 times lie outside"));
  ASSERT_EQ(gptraj("sample knots.csv --rate 1 --representation se3"), 0) << err;
  EXPECT_THAT(out, StartsWith("t,px,py,pz,qx,qy,qz,qw,vx,vy,vz,ax,ay,az,wx,wy,wz,alphax,alphay,alphaz\n"));
  EXPECT_THAT(out, HasSubstr("\n1.000000000,1,0,0,0,0,0,1,2,0,0,2,"));
}

TEST_F(Program, SampleRefusesWhatItCannotDo) {
  write("knots.csv", kParabola);
  write("damaged.gptraj", "text");
  expect_refusal("sample knots.csv", "--times or --rate");
  expect_refusal("sample knots.csv --rate -1", "--rate: '-1'");
  expect_refusal("sample knots.csv --rate 1e9", "limit");
  expect_refusal("sample knots.csv --rate 1 --format ply", "not one of");
  expect_refusal("sample knots.csv --rate 1 --covariance", "no covariance");
  expect_refusal("sample absent.csv --rate 1", "absent.csv");
  expect_refusal("sample damaged.gptraj --rate 1", "damaged.gptraj");
}

TEST_F(Program, EvaluatesPosesAgainstPositions) {
  write("estimate.tum", "0 0 0 1 0 0 0 1\n1 1 0 1 0 0 0 1\n2 1 1 1 0 0 0 1\n");
  write("truth.csv", "t,x,y,z\n0,0,0,0\n1,1,0,0\n2,1,1,0\n");
  write("later.csv", "t,x,y,z\n10,0,0,0\n11,1,0,0\n");
  ASSERT_EQ(gptraj("evaluate estimate.tum truth.csv --json"), 0) << err;
  const auto absolute = nlohmann::json::parse(out).at("absolute");
  EXPECT_EQ(absolute.at("position_m").at("rmse").get<double>(), 1.0);
  EXPECT_TRUE(absolute.at("rotation_deg").is_null());
  ASSERT_EQ(gptraj("evaluate estimate.tum truth.csv --align"), 0) << err;
  EXPECT_THAT(out, ::testing::ContainsRegex("absolute position .m. +0.000000"));
  expect_refusal("evaluate estimate.tum later.csv", "10.000000000 to 11.000000000 s");
}

// The figures are those of evo_ape and evo_rpe on the same files. One stamp lies exactly midway between two
// of the truth, and evo's rounding pairs it with the other one.
TEST_F(Program, AgreesWithEvoOnTumRgbd) {
  const std::string folder = test::shared_path("data/trajectories/").string();
  GPTRAJ_SKIP_WITHOUT(folder);
  ASSERT_EQ(gptraj("evaluate '" + folder + "fr2_desk_ORB.txt' '" + folder +
                   "fr2_desk_groundtruth.txt' --align --json"),
            0)
      << err;
  const auto json = nlohmann::json::parse(out);
  const auto rmse = [&](const char* kind, const char* part) {
    return json.at(kind).at(part).at("rmse").get<double>();
  };
  EXPECT_NEAR(rmse("absolute", "position_m"), 0.008119, 1e-6);
  EXPECT_NEAR(rmse("absolute", "rotation_deg"), 0.989036, 1e-5);
  EXPECT_NEAR(rmse("relative", "position_m"), 0.003490, 1e-6);
  EXPECT_NEAR(rmse("relative", "rotation_deg"), 0.280519, 1e-5);
}

TEST_F(Program, TheSeedDecidesASimulation) {
  ASSERT_EQ(gptraj("simulate camera-imu --duration 1 --seed 4 --out one"), 0) << err;
  EXPECT_EQ(out, "gptraj calibrate one --truth one/truth.tum --out one/result\n");
  ASSERT_EQ(gptraj("simulate camera-imu --duration 1 --seed 4 --out same"), 0) << err;
  ASSERT_EQ(gptraj("simulate camera-imu --duration 1 --seed 5 --out other"), 0) << err;
  EXPECT_TRUE(read("one/imu_data.csv") == read("same/imu_data.csv"));
  EXPECT_FALSE(read("one/imu_data.csv") == read("other/imu_data.csv"));
  expect_refusal("simulate sonar", "camera-imu");
}

}  // namespace
}  // namespace gptraj

#include "gptraj/io/files.hpp"

#include <sstream>

#include "gptraj/io/calibration_files.hpp"
#include "gptraj/io/tables.hpp"
#include "gptraj/io/trajectory_files.hpp"
#include "io/scratch.hpp"
#include "support/shared.hpp"

namespace gptraj {
namespace {

using ::testing::HasSubstr;
using Files = test::ScratchTest;

Trajectory two_knots() {
  Trajectory trajectory;
  StateVector change;
  for (int i = 0; i < change.size(); ++i) change[i] = std::sin(i + 1.0);
  trajectory.append(Time(1520527958474741167), State().plus(change));
  trajectory.append(Time(1520527959474741167), State().plus(0.3 * change));
  return trajectory;
}

Camera fisheye() {
  return {CameraModel::kDoubleSphere, {158.25, 158.5, 255.0, 257.0, -0.125, 0.5}, 512, 480};
}

TEST_F(Files, AFailedWriteChangesNothing) {
  write("kept", "old");
  EXPECT_THAT(test::refusal([&] {
                write_files({{path("kept"), "new"}, {path("kept/inside"), "new"}});
              }),
              HasSubstr("kept/inside: cannot be written"));
  EXPECT_EQ(read("kept"), "old");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(path("")), {}), 1);
}

TEST_F(Files, StateTablesAndTrajectoryFilesReloadBitForBit) {
  const Trajectory trajectory = two_knots();
  std::ostringstream table;
  write_table(table, trajectory, trajectory.times(), TableFormat::kStates);
  Remarks remarks;
  const Trajectory from_table = read_states({write("states.csv", table.str())}, {}, remarks);
  save_trajectory(trajectory, path("t.gptraj"));
  const Trajectory from_file = load_trajectory(path("t.gptraj"));
  EXPECT_EQ(from_table.times(), trajectory.times());
  for (std::size_t i = 0; i < 2; ++i) {
    EXPECT_EQ(from_table.knots()[i].minus({}), trajectory.at(trajectory.times()[i]).minus({}));
    EXPECT_EQ(from_file.knots()[i].minus({}), trajectory.knots()[i].minus({}));
  }
  EXPECT_THAT(test::refusal([&] { load_trajectory(write("cut.gptraj", read("t.gptraj").substr(0, 99))); }),
              HasSubstr("cut.gptraj: "));
}

TEST_F(Files, EveryPoseFormatReadsBack) {
  const Trajectory trajectory = two_knots();
  const std::vector<Time> times = times_at_rate(trajectory, 3.0);
  ASSERT_EQ(times.size(), 4U);
  for (const TableFormat format :
       {TableFormat::kTum, TableFormat::kStates, TableFormat::kEuroc, TableFormat::kKitti}) {
    std::ostringstream table;
    write_table(table, trajectory, times, format);
    Remarks remarks;
    const PoseSample sample = read_poses({write("poses", table.str())}, remarks).at(1);
    EXPECT_EQ(sample.time.count(), format == TableFormat::kKitti ? 1'000'000'000 : 1520527958808074500);
    EXPECT_EQ(sample.pose.position, trajectory.at(times[1]).position);
    EXPECT_LT(sample.pose.rotation.angularDistance(trajectory.at(times[1]).rotation), 1e-14);
  }
}

TEST_F(Files, ACalibrationFolderReadsBack) {
  CalibrationData data{{{0, 0, 0}, {0.1, 0.2, 0}}, {}, {{Time(5), {0.1, 0.2, 50.0}, {0, 0, 1}}}};
  data.cameras.assign(2, {fisheye(), std::nullopt, {{Time(7), {{1, {1.0 / 3.0, 2}}}}}});
  write_files(format_calibration_folder(data, path("rig")));
  Remarks remarks;
  const CalibrationData back = read_calibration_data(find_calibration_sources(path("rig")), remarks);
  EXPECT_EQ(back.target, data.target);
  EXPECT_EQ(back.imu.at(0).angular_velocity, data.imu[0].angular_velocity);
  EXPECT_EQ(back.imu.at(0).acceleration, data.imu[0].acceleration);
  EXPECT_EQ(back.cameras.at(1).camera.intrinsics, fisheye().intrinsics);
  EXPECT_EQ(back.cameras.at(1).frames.at(0).corners.at(0).pixel.x(), 1.0 / 3.0);
  EXPECT_FALSE(back.cameras[0].T_imu_cam.has_value());
}

TEST_F(Files, ReadsTheTumViRecording) {
  const std::string folder = test::shared_path("data/tumvi-calib").string();
  GPTRAJ_SKIP_WITHOUT(folder);
  Remarks remarks;
  const CalibrationData data = read_calibration_data(find_calibration_sources(folder), remarks);
  EXPECT_EQ(data.target.size(), 144U);
  EXPECT_EQ(data.imu.size(), 10345U);
  EXPECT_EQ(data.imu[0].time.count(), 1520527958474741167);
  EXPECT_EQ(data.cameras.at(1).frames.size(), 1038U);
  EXPECT_THAT(remarks.warnings, ::testing::IsEmpty());
}

}  // namespace
}  // namespace gptraj

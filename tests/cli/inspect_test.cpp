#include <cmath>
#include <nlohmann/json.hpp>

#include "cli/program.hpp"
#include "images/small_bag.hpp"
#include "support/shared.hpp"

namespace gptraj::test {
namespace {

class InspectProgram : public ProgramTest {
 protected:
  void inspect(const std::string& name) {
    ASSERT_EQ(gptraj("inspect --json '" + name + "'"), 0) << err;
    report_ = nlohmann::json::parse(out);
  }

  /// A value of the stream of that name, by its JSON pointer, as JSON text.
  [[nodiscard]] std::string of(const std::string& name, const std::string& pointer) const {
    for (const auto& stream : report_.at("streams")) {
      if (stream.at("name") == name) return stream.at(nlohmann::json::json_pointer(pointer)).dump();
    }
    return "(no such stream)";
  }

  /// Of the streams whose type ends in `type`.
  [[nodiscard]] int total(const std::string& type) const {
    int sum = 0;
    for (const auto& stream : report_.at("streams")) {
      const auto own = stream.at("type").get<std::string>();
      if (own.ends_with(type) && own != "tf frames") sum += stream.at("count").get<int>();
    }
    return sum;
  }

  void expect_suggestion_runs(const std::string& part) {
    const auto command = report_.at("command").get<std::string>();
    EXPECT_THAT(command, ::testing::HasSubstr(part));
    EXPECT_EQ(gptraj(command.substr(command.find(' '))), 0) << command << '\n' << err;
  }

 private:
  nlohmann::json report_;
};

TEST_F(InspectProgram, MeasuresATable) {
  std::string table = "time [ms];gx;gy;gz;ax;ay;az\n";
  for (int i = 0; i <= 300; ++i) {
    if (i <= 100 || i >= 150) table += std::to_string(10 * i) + ";0;0;0;0;0;1\n";
  }
  write("log.csv", table);
  inspect("log.csv");
  EXPECT_EQ(of("log.csv", "/read_as"), R"("imu")");
  EXPECT_EQ(of("log.csv", "/count"), "252");
  EXPECT_NEAR(std::stod(of("log.csv", "/timing/rate_hz")), 100.0, 1e-9);
  EXPECT_EQ(of("log.csv", "/timing/span_s"), "3.0");
  EXPECT_EQ(of("log.csv", "/timing/gaps"), "1");
  EXPECT_EQ(of("log.csv", "/timing/longest_gap_s"), "0.5");
  EXPECT_THAT(of("log.csv", "/notes"), ::testing::HasSubstr("in g"));
  ASSERT_EQ(gptraj("inspect log.csv"), 0);
  EXPECT_THAT(out,
              ::testing::HasSubstr("count 252, 100 Hz, 3.000 s from 0.000000000, 1 gap(s) of up to 0.5 s"));
  expect_refusal("inspect none.csv", "none.csv");
}

TEST_F(InspectProgram, SuggestsCommandsThatRunOnFolders) {
  ASSERT_EQ(gptraj("simulate tdoa-imu --duration 3 --out 'my walk'"), 0);
  write("my walk/empty.csv", "");
  inspect("my walk");
  EXPECT_NE(of("empty.csv", "/error"), "null");
  EXPECT_EQ(of("imu.csv", "/read_as"), R"("imu")");
  expect_suggestion_runs("--tdoa 'my walk/tdoa.csv' --anchors");
  ASSERT_EQ(gptraj("fit --poses 'my walk/truth.tum' --out fitted"), 0) << err;
  inspect("fitted/trajectory.gptraj");
  expect_suggestion_runs("gptraj sample");

  ASSERT_EQ(gptraj("simulate camera-imu --duration 3 --out rig"), 0);
  inspect("rig");
  EXPECT_EQ(of("corners2D_cam0.csv", "/read_as"), R"("corners")");
  expect_suggestion_runs("gptraj calibrate rig");
}

TEST_F(InspectProgram, MapsAnUnknownTypeAndOutlivesABadTopic) {
  using namespace ros1;
  SmallBag bag;
  const std::string name = "/it's \"uwb\" $HOME";
  const auto uwb =
      bag.topic(name, "acme/Frame",
                "Header header\nuint8 id\nNode[] nodes\n" + nested("acme/Node", "uint8 id\nfloat64 dis\n"));
  const auto bad = bag.topic("/bad", "acme/Bad", "Header header\nfloat64 value\n");
  bag.add(bag.topic("/undefined", "acme/Odd", "Missing part\n"), 9000, "x");
  for (std::uint32_t i = 0; i < 60; ++i) {
    std::string data = header(10'000 + 50 * i) + packed<std::uint8_t>(9) + packed(4U);
    for (std::uint8_t id = 0; id < 4; ++id) {
      const auto anchor = [&](int axis) { return id == axis ? 5.0 : 0.0; };
      data +=
          packed(id) + packed(std::hypot(1 + std::sin(0.05 * i) - anchor(1), 2 - anchor(2), 1 - anchor(3)) +
                              0.01 * std::sin(i * i + id));
    }
    bag.add(uwb, 10'250 + 50 * i, data);
    bag.add(bad, 10'250 + 50 * i, header(1));
  }
  write("a.bag", bag.bytes());
  write("anchors.csv", "id,x,y,z\n0,0,0,0\n1,5,0,0\n2,0,5,0\n3,0,0,5\n");
  inspect("a.bag");
  EXPECT_THAT(of("/bad", "/error"), ::testing::HasSubstr("message 1"));
  EXPECT_EQ(of("/bad", "/count"), "60");
  EXPECT_THAT(of("/undefined", "/error"), ::testing::HasSubstr("Missing"));
  EXPECT_EQ(of(name, "/columns"), R"("anchor=nodes.id,range=nodes.dis")");
  EXPECT_EQ(of(name, "/timing/start_ns"), "10000000000");
  EXPECT_THAT(of(name, "/notes"), ::testing::HasSubstr("0.2500 s later"));
  expect_suggestion_runs("--ranges-columns");
}

TEST_F(InspectProgram, CountsWhatTheRecordingsHold) {
  GPTRAJ_SKIP_WITHOUT(shared_path("data/bags"));
  struct Count {
    const char* path;
    const char* type;
    int count;
  };
  for (const auto& [name, type, count] :
       {Count{"bags/ros1/robot_localization_test1.bag", "/Imu", 11865},
        Count{"bags/ros1/robot_localization_test1.bag", "/NavSatFix", 989},
        Count{"bags/ros1/robot_localization_test1.bag", "/Odometry", 3952},
        Count{"bags/ros1/robot_localization_test2.bag", "/Imu", 3061},
        Count{"bags/ros1/robot_localization_test2.bag", "/Odometry", 3060},
        Count{"bags/ros1/embag_test.bag", "/PointCloud2", 5},
        Count{"bags/ros1/webviz_example.lz4.bag", "", 8647}, Count{"bags/ros2/s3e_playground_2", "/Imu", 14},
        Count{"bags/ros2/s3e_playground_2", "/PointCloud2", 2},
        Count{"bags/ros2/pointcloudset_test.mcap", "/Imu", 17},
        Count{"bags/ros2/pointcloudset_test.mcap", "/PointCloud2", 2},
        Count{"bags/ros2/evo_nav2_turtlebot.mcap", "/Odometry", 2639},
        Count{"lidar/quick-shack/Scans", "clouds", 241}, Count{"lidar/kitti-0005/scans", "clouds", 15},
        Count{"lidar/timed-sweeps", "clouds", 3}, Count{"calibration/aprilgrid-images", "images", 4}}) {
    inspect((shared_path("data") / name).string());
    EXPECT_EQ(total(type), count) << name << ' ' << type;
  }
  inspect(shared_path("data/bags/ros2/evo_nav2_turtlebot.mcap").string());
  EXPECT_EQ(of("/tf", "/count"), "5422");
  EXPECT_EQ(of("/tf:map.odom", "/read_as"), R"("poses")");
  inspect(shared_path("data/uwb/isas-walk/ISAS-Walk1.bag").string());
  EXPECT_EQ(of("/rtls_flares", "/columns"), R"("anchor=ranges.id,range=ranges.range")");
}

}  // namespace
}  // namespace gptraj::test

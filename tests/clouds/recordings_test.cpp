#include <cmath>

#include "clouds/made.hpp"
#include "support/shared.hpp"

namespace gptraj::test {
namespace {

/// Sums over the usable points, as pypcd4, plyfile, rosbags and numpy read them.
struct Recording {
  const char* path;
  std::size_t scans;
  std::size_t points;
  double coordinates;  // Of |x + 2y + 3z|.
  double intensities;
  double offsets;
  std::int64_t first_time;
};

TEST(CloudRecordings, AgreeWithIndependentReaders) {
  const std::vector<Recording> recordings{
      {"clouds/livox_zero_returns.pcd", 1, 21911, 268420.663963, 763298, 0, 0},
      {"clouds/ouster_cloud-ascii.ply", 1, 1, 14, 0, 0, 0},
      {"clouds/simpleHighway.pcd", 1, 976, 13705.2873321, 0, 0, 0},
      {"clouds/small_gicp_source.ply", 1, 64685, 519214.818409, 1969335, 0, 0},
      {"clouds/velodyne32_padding_fields.pcd", 1, 63694, 1108288.26488, 770192, 0, 0},
      {"lidar/three-lidars/left.pcd", 1, 8572, 139100.579591, 1295330, 369.914851, 1644917496994642019},
      {"lidar/three-lidars/right.pcd", 1, 9248, 130533.244942, 1536043, 307.432981, 1644917497046891928},
      {"lidar/three-lidars/top.pcd", 1, 92677, 4826050.12045, 6810430, 4606.86896, 1644917497000507832},
      {"lidar/quick-shack/map.pcd", 1, 119590, 1279842.44246, 0, 0, 0},
      {"lidar/quick-shack/Scans", 241, 1157101, 8089085.70818, 52045789, 0, 369098991630},
      {"lidar/timed-sweeps", 3, 242333, 15479079.4194, 16632046, 12995.9402, 1635236489369081974},
      {"lidar/kitti-0005/scans", 15, 1850933, 39525791.1924, 467071.13102, 0, 0},
      {"lidar/kitti-0005/velodyne_points", 1, 123397, 2543249.26956, 31781.7300765, 0, 1317042272335337762},
      {"bags/ros1/embag_test.bag", 5, 180822, 21465544.393, 12956.2314453, -5737.72581, 1583971570015299642},
      {"bags/ros2/s3e_playground_2", 2, 33618, 458892.123861, 540192, -1869.82594, 1661164286607675136},
      {"bags/ros2/pointcloudset_test.mcap", 2, 91525, 412231.430353, 14796836, 5179.19169,
       1588075038629915872},
  };
  for (const Recording& expected : recordings) {
    const auto path = shared_path("data") / expected.path;
    GPTRAJ_SKIP_WITHOUT(path);
    SCOPED_TRACE(expected.path);
    Remarks remarks;
    ScanReader reader({path.string()}, {}, remarks);
    Recording read{};
    while (const auto scan = reader.next()) {
      if (read.scans++ == 0) read.first_time = scan->time.count();
      read.points += scan->points.size();
      for (const Eigen::Vector3f& p : scan->points)
        read.coordinates += std::abs(p.x() + 2.0 * p.y() + 3.0 * p.z());
      for (const float intensity : scan->intensities) read.intensities += intensity;
      for (const float offset : scan->offsets) read.offsets += offset;
    }
    EXPECT_EQ(reader.size(), expected.scans);
    EXPECT_EQ(read.scans, expected.scans);
    EXPECT_EQ(read.points, expected.points);
    EXPECT_EQ(read.first_time, expected.first_time);
    EXPECT_NEAR(read.coordinates, expected.coordinates, 1e-10 * expected.coordinates);
    EXPECT_NEAR(read.intensities, expected.intensities, 1e-10 * expected.intensities);
    EXPECT_NEAR(read.offsets, expected.offsets, 1e-7 * static_cast<double>(expected.points));
  }
}

}  // namespace
}  // namespace gptraj::test

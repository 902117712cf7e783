#include "clouds/made.hpp"

namespace gptraj::test {
namespace {

constexpr std::int64_t kStart = 1'700'000'000'000'000'000;
constexpr std::int64_t kStep = 100'000'000;

// PointField's codes.
constexpr char kUint32 = 6;
constexpr char kFloat32 = 7;
constexpr char kFloat64 = 8;

std::uint32_t uint32(std::size_t value) { return static_cast<std::uint32_t>(value); }
std::string sized(const std::string& text) { return bytes_of(uint32(text.size())) + text; }
std::string ros_header(std::int64_t stamp) {
  return bytes_of(0, uint32(stamp / 1'000'000'000), uint32(stamp % 1'000'000'000)) + sized("lidar");
}

std::string point_field(const std::string& name, int offset, char type) {
  return sized(name) + bytes_of(offset, type, 1);
}

std::string xyz_fields() {
  return point_field("x", 0, kFloat32) + point_field("y", 4, kFloat32) + point_field("z", 8, kFloat32);
}

/// A PointCloud2 whose time field is unaligned, at offset 18.
template <class Number>
std::string timed_cloud(std::int64_t stamp, const std::string& name, char type,
                        const std::vector<Number>& times) {
  std::string data;
  for (const Number time : times) data += bytes_of(1.F, 2.F, 3.F) + "unused" + bytes_of(time);
  return ros_header(stamp) + bytes_of(1, uint32(times.size()), 4) + xyz_fields() +
         point_field(name, 18, type) + bytes_of(false, uint32(18 + sizeof(Number)), uint32(data.size())) +
         sized(data) + bytes_of(true);
}

std::string ouster_cloud(std::int64_t stamp, std::uint32_t first = 0, std::uint32_t last = 90'000'000) {
  return timed_cloud<std::uint32_t>(stamp, "t", kUint32, {first, last});
}

class Drivers : public CloudTest {
 protected:
  /// An MCAP file of ROS 1 messages, recorded 50 s after kStart and 0.1 s apart.
  Source bag(const std::vector<std::string>& messages, const std::string& type = "sensor_msgs/PointCloud2") {
    const auto record = [](char kind, const std::string& body) {
      return bytes_of(kind, std::uint64_t{body.size()}) + body;
    };
    const std::string part = std::string(80, '=') + "\nMSG: ";
    std::string definition =
        type == "sensor_msgs/PointCloud2"
            ? "Header header\nuint32 height\nuint32 width\nPointField[] fields\nbool is_bigendian\nuint32 "
              "point_step\n"
              "uint32 row_step\nuint8[] data\nbool is_dense\n" +
                  part + "sensor_msgs/PointField\nstring name\nuint32 offset\nuint8 datatype\nuint32 count\n"
            : "Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\nuint8[3] "
              "rsvd\nCustomPoint[] points\n" +
                  part + type.substr(0, type.find('/')) +
                  "/CustomPoint\nuint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\nuint8 "
                  "reflectivity\nuint8 tag\nuint8 line\n";
    definition += part + "std_msgs/Header\nuint32 seq\ntime stamp\nstring frame_id\n";
    const std::string magic = "\x89MCAP0\r\n";
    const std::uint16_t id = 1;
    const std::string topic = record(3, bytes_of(id) + sized(type) + sized("ros1msg") + sized(definition)) +
                              record(4, bytes_of(id, id) + sized("/points") + sized("ros1") + bytes_of(0));
    std::string file = magic + record(1, sized("ros1") + sized("")) + topic;
    std::int64_t recorded = kStart + 500 * kStep;
    for (const std::string& message : messages) {
      file += record(5, bytes_of(id, 0, recorded, recorded) + message);
      recorded += kStep;
    }
    file += record(15, bytes_of(0));
    const std::uint64_t count = messages.size();
    const std::string statistics =
        record(11, bytes_of(count, id, 1, 0, 0, 0, kStart + 500 * kStep, recorded - kStep) +
                       sized(bytes_of(id, count)));
    const std::string footer = record(2, bytes_of(std::uint64_t{file.size()}, std::uint64_t{0}, 0));
    return {write("a.mcap", file + topic + statistics + footer + magic)};
  }

  /// The first scan has that stamp, and points at kStart and 62.5 ms later.
  void expect_sweep(const Source& source, std::int64_t stamp) {
    const Scan scan = read_all(source).at(0);
    EXPECT_EQ(scan.time.count(), stamp) << convention;
    const auto first = static_cast<float>(to_seconds(Time(kStart - stamp)));
    EXPECT_THAT(scan.offsets, Pointwise(FloatNear(3e-7F), {first, first + 0.0625F})) << convention;
    EXPECT_EQ(scan.points.at(1).z(), 3);
  }

  static constexpr std::int64_t kEnd = kStart + 62'500'000;
};

TEST_F(Drivers, Velodyne) {
  expect_sweep(bag({timed_cloud<float>(kEnd, "time", kFloat32, {-0.0625F, 0})}), kEnd);
  EXPECT_THAT(remarks.warnings, IsEmpty());
}

TEST_F(Drivers, Ouster) {
  expect_sweep(bag({ouster_cloud(kStart, 0, 62'500'000)}), kStart);
  EXPECT_THAT(convention, HasSubstr("'t', in ns, from the scan's stamp"));
}

TEST_F(Drivers, HesaiAndRoboSense) {
  for (const std::int64_t stamp : {kStart, kEnd, std::int64_t{0}})
    expect_sweep(bag({timed_cloud<double>(stamp, "timestamp", kFloat64, {1.7e9, 1.7e9 + 0.0625})}),
                 stamp == 0 ? kStart : stamp);
}

TEST_F(Drivers, LivoxPointCloud2) {
  expect_sweep(bag({timed_cloud<double>(kStart, "timestamp", kFloat64, {1.7e18, 1.7e18 + 62.5e6})}), kStart);
}

TEST_F(Drivers, LivoxCustomMsg) {
  const auto point = [](int offset) { return bytes_of(offset, 1.F, 2.F, 3.F, 'd', '\0', '\0'); };
  const auto message = [&](std::int64_t stamp, std::int64_t base) {
    return ros_header(stamp) + bytes_of(base, 2, 0, 2) + point(0) + point(62'500'000);
  };
  expect_sweep(bag({message(kStart + 1000, kStart)}, "livox_ros_driver/CustomMsg"), kStart);
  expect_sweep(bag({message(kStart, 5 * kStep)}, "livox_ros_driver2/CustomMsg"), kStart);
  EXPECT_THAT(remarks.warnings, Contains(HasSubstr("timebase is on another clock")));
}

TEST_F(Drivers, TheSpanSettlesTheUnit) {
  for (const float span : {0.0625F, 62.5F, 62.5e3F, 62.5e6F})
    expect_sweep(bag({timed_cloud<float>(kStart, "time", kFloat32, {0, span})}), kStart);
}

TEST_F(Drivers, PointsOnTheLidarsOwnClock) {
  expect_sweep(bag({timed_cloud<double>(kStart, "timestamp", kFloat64, {812.0, 812.0625})}), kStart);
  EXPECT_THAT(remarks.warnings, ElementsAre(HasSubstr("another clock")));
}

TEST_F(Drivers, ASimulatorsClockFromZero) {
  const auto scans = read_all(bag({timed_cloud<double>(0, "t", kFloat64, {0, 0.09}),
                                   timed_cloud<double>(kStep, "t", kFloat64, {0.1, 0.19})}));
  EXPECT_EQ(scans.at(1).time.count(), kStep);
  EXPECT_THAT(scans.at(1).offsets, Pointwise(FloatNear(1e-7F), {0.F, 0.09F}));
}

TEST_F(Drivers, PartialSweepsAndMissingScansKeepTrueTimes) {
  const auto scans =
      read_all(bag({ouster_cloud(kStart, 99'000'000, 100'000'000), ouster_cloud(kStart + 2 * kStep),
                    ouster_cloud(kStart + 4 * kStep, 0, 500'000)}));
  EXPECT_THAT(scans.at(0).offsets, Pointwise(FloatNear(1e-7F), {0.099F, 0.1F}));
  EXPECT_THAT(scans.at(2).offsets, Pointwise(FloatNear(1e-7F), {0.F, 0.0005F}));
  EXPECT_EQ(scans.at(2).time.count(), kStart + 4 * kStep);
}

TEST_F(Drivers, NoOrEqualTimesAreInstantaneous) {
  for (const std::string& message :
       {ouster_cloud(kStart, 7, 7), timed_cloud<float>(kStart, "range", kFloat32, {1, 2}),
        timed_cloud<float>(kStart, "time", kFloat32, {1.7e9F, 1.7e9F + 128})}) {
    EXPECT_THAT(read_all(bag({message})).at(0).offsets, IsEmpty());
    EXPECT_THAT(remarks.warnings, ElementsAre(HasSubstr("instantaneous; ScanOptions::times_from_azimuth")));
  }
}

TEST_F(Drivers, BagTimeOnlyWhereTheHeadersAreZero) {
  EXPECT_THAT(times_of(bag({ouster_cloud(0), ouster_cloud(0)})),
              ElementsAre(kStart + 500 * kStep, kStart + 501 * kStep));
  EXPECT_THAT(remarks.warnings, ElementsAre(HasSubstr("header stamps are zero")));
}

TEST_F(Drivers, BigEndianPaddedRows) {
  const auto cloud = [](int height, int point_step) {
    const std::string data =
        big_endian_bytes_of(1.F, 2.F, 3.F) + "padding!" + big_endian_bytes_of(4.F, 5.F, 6.F) + "padding!";
    return ros_header(kStart) + bytes_of(height, 1, 3) + xyz_fields() + bytes_of(true, point_step, 20) +
           sized(data) + bytes_of(true);
  };
  const std::vector<Eigen::Vector3f> expected{{1, 2, 3}, {4, 5, 6}};
  EXPECT_TRUE(read_all(bag({cloud(2, 12)})).at(0).points == expected);
  EXPECT_THAT(scan_refusal(bag({cloud(3, 12)})), HasSubstr("claims 3 rows"));
  EXPECT_THAT(scan_refusal(bag({cloud(100'000'000, 12)})),
              HasSubstr("/points, message 1: claims 100000000 points"));
  EXPECT_THAT(scan_refusal(bag({cloud(2, 10)})), HasSubstr("'z' lies outside"));
}

TEST_F(Drivers, DisorderGapsAndJumps) {
  const auto steps = [&](const std::vector<int>& numbers) {
    std::vector<std::string> messages;
    messages.reserve(numbers.size());
    for (const int number : numbers) messages.push_back(ouster_cloud(kStart + number * kStep));
    return bag(messages);
  };
  const auto times = times_of(steps({0, 1, 2, 3, 4, 6, 5, 6, 50}));
  EXPECT_EQ(times.size(), 9U);
  EXPECT_TRUE(std::ranges::is_sorted(times));
  EXPECT_THAT(remarks.notes, Contains(HasSubstr("sorted 1 scan(s)")));
  EXPECT_THAT(remarks.notes, Contains(HasSubstr("1 scan(s) that repeat")));
  EXPECT_THAT(remarks.warnings, ElementsAre(HasSubstr("1 gap(s) between scans, the longest of 4.4 s")));
  EXPECT_THAT(scan_refusal(steps({50, 51, 52, 53, 54, 55, 0, 1})),
              HasSubstr("message 7: the clock jumps back by 5.5 s"));
  EXPECT_THAT(scan_refusal(steps({0, 1, 72'003, 2, 3})), HasSubstr("message 3: the stamp"));
  EXPECT_THAT(scan_refusal(steps({0, 72'000})), HasSubstr("2 hours"));
  EXPECT_THAT(scan_refusal({steps({0}).path + ":/other"}), HasSubstr("/points"));
}

}  // namespace
}  // namespace gptraj::test

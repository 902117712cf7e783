#include <cmath>
#include <numbers>

#include "clouds/made.hpp"

namespace gptraj::test {
namespace {

class ScanFolders : public CloudTest {
 protected:
  /// The one point of each file has the file's position in `names`, from 1, as its x.
  Source folder(const std::vector<std::string>& names, const std::string& name = "scans") {
    std::filesystem::remove_all(path(name));
    std::filesystem::create_directories(path(name));
    for (std::size_t i = 0; i < names.size(); ++i)
      write(name + "/" + names[i] + ".pcd", text_pcd("x y z", std::to_string(i + 1) + " 0 0\n"));
    return {path(name)};
  }

  /// Points at the given azimuths, in degrees.
  Source sweep(const std::vector<int>& azimuths) {
    std::string lines;
    for (const int azimuth : azimuths) {
      const double angle = azimuth * std::numbers::pi / 180;
      lines += std::to_string(10 * std::cos(angle)) + " " + std::to_string(10 * std::sin(angle)) + " 0\n";
    }
    return {write("sweep.pcd", text_pcd("x y z", lines))};
  }
};

TEST_F(ScanFolders, NaturalOrderAndAWarningWithoutTimes) {
  const Source source = folder({"scan9", "scan10", "scan12"});
  write("scans/._scan9.pcd", "not a cloud");
  EXPECT_THAT(times_of(source), ElementsAre(900'000'000, 1'000'000'000, 1'200'000'000));
  EXPECT_THAT(remarks.warnings, Contains(HasSubstr("numbered 0.1 s apart")));
  EXPECT_THAT(remarks.warnings, Contains(HasSubstr("3 scan(s) with no point times")));
  const ScanReader reader(source, {}, remarks);
  EXPECT_FALSE(reader.is_timed());
  EXPECT_EQ(reader.size(), 3U);
  const auto scans = read_all(source, {.times = Source{write("t.txt", "5.5\n5.6\n5.7\n")}});
  for (std::size_t i = 0; i < 3; ++i) EXPECT_EQ(scans.at(i).points.at(0).x(), static_cast<float>(i + 1));
}

TEST_F(ScanFolders, NamesInEveryFormGiveTheSameTimes) {
  const std::vector<std::vector<std::string>> forms{{"1635265289.05", "1635265289.5"},
                                                    {"1635265289050", "1635265289500"},
                                                    {"os1_1635265289050000", "os1_1635265289500000"},
                                                    {"7_1635265289050000000", "8_1635265289500000000"},
                                                    {"1635265289_50000000", "1635265289_500000000"},
                                                    {"2021-10-26-16-21-29-050", "2021-10-26-16-21-29-500"},
                                                    {"lidar2_20211026_162129.05", "lidar2_20211026_162129.5"},
                                                    {"20211026162129050", "20211026162129500"}};
  for (const auto& names : forms)
    EXPECT_THAT(times_of(folder(names)), ElementsAre(1635265289050000000, 1635265289500000000)) << names[0];
  EXPECT_THAT(times_of(folder({"369000000000", "369100000000"})), ElementsAre(369000000000, 369100000000));
  EXPECT_THAT(remarks.warnings, Contains(HasSubstr("taken to be times in ns")));
  EXPECT_THAT(times_of(folder({"20211026_162129_0", "20211026_162129_1"})), ElementsAre(0, 100'000'000));
}

TEST_F(ScanFolders, PairsALongerTimesFileByIndex) {
  const ScanOptions options{.times = Source{write("t.txt", "1.0\n1.1\n1.2\n1.3\n")}};
  EXPECT_THAT(times_of(folder({"000", "002"}), options), ElementsAre(1'000'000'000, 1'200'000'000));
  EXPECT_THAT(scan_refusal(folder({"000", "007"}), options), HasSubstr("has 2 scan(s), but"));
  EXPECT_THAT(scan_refusal(folder({"a", "b"}), options), HasSubstr("has 4 time(s)"));
}

TEST_F(ScanFolders, FindsKittisStamps) {
  folder({"0000000001"}, "velodyne_points/data");
  write("velodyne_points/timestamps.txt", "2011-09-26 13:04:32.335337762\n2011-09-26 13:04:32.438625628\n");
  for (const char* name : {"velodyne_points", "velodyne_points/data/"}) {
    EXPECT_TRUE(is_cloud_path(path(name)));
    EXPECT_THAT(times_of({path(name)}), ElementsAre(1317042272438625628));
  }
}

TEST_F(ScanFolders, DatedPointsWinOverANameInLocalTime) {
  folder({});
  write("scans/2021-10-26-16-21-29-468.pcd",
        text_pcd("x y z timestamp", "1 0 0 1635236489.5625\n2 0 0 0\n3 0 0 1635236489.5\n"));
  const Scan scan = read_all({path("scans")}).at(0);
  EXPECT_EQ(scan.time.count(), 1635236489500000000);
  EXPECT_THAT(scan.offsets, ElementsAre(0.0625F, 0));
  EXPECT_THAT(remarks.notes, Contains(HasSubstr("skipped 1 point(s)")));
}

TEST_F(ScanFolders, ColumnsNameFieldsAndUnits) {
  const std::string file = write("a.pcd", text_pcd("a y z curvature", "1000 0 0 0\n0 500 0 1.5\n"));
  const Scan scan = read_all({file, parse_columns("x=a:mm,t=curvature:ms")}).at(0);
  EXPECT_EQ(scan.points.at(0).x(), 1);
  EXPECT_EQ(scan.points.at(1).y(), 0.5);
  EXPECT_THAT(scan.offsets, ElementsAre(0, 0.0015F));
  EXPECT_THAT(scan_refusal({file, {}, "--scans-columns"}), HasSubstr("Set --scans-columns x=FIELD"));
  EXPECT_THAT(scan_refusal({file, parse_columns("t=:h")}), HasSubstr("'h' is not one of s, ms"));
  EXPECT_THAT(scan_refusal({file, parse_columns("w=a")}), HasSubstr("'w' is not one of x"));
  EXPECT_THAT(
      scan_refusal({write("b.pcd", text_pcd("x y z t", "1 0 0 0\n1 0 0 1e8\n")), parse_columns("t=:s")}),
      HasSubstr("limit of 100 s"));
}

TEST_F(ScanFolders, TimesFromAzimuth) {
  const ScanOptions options{.times_from_azimuth = true, .sweep_period = 0.36};
  const auto offsets_are = [&](const std::vector<int>& azimuths, const ScanOptions& with,
                               const std::vector<float>& expected) {
    EXPECT_THAT(read_all(sweep(azimuths), with).at(0).offsets, Pointwise(FloatNear(1e-6F), expected))
        << convention;
  };
  // More than a turn, part of one, and then two rings one after the other.
  offsets_are({30, -90, -210, -340}, options, {-0.18F, -0.06F, 0.06F, 0.19F});
  offsets_are({170, 200, 260}, options, {-0.18F, -0.15F, -0.09F});
  offsets_are({10, 130, 250, 10, 130, 250}, options, {-0.01F, -0.13F, 0.11F, -0.01F, -0.13F, 0.11F});
  offsets_are({10, 130, 250, 10, 130, 250},
              {.times_from_azimuth = true, .sweep_period = 0.36, .spin = Spin::kCounterclockwise},
              {0.01F, 0.13F, -0.11F, 0.01F, 0.13F, -0.11F});
  EXPECT_THAT(scan_refusal(sweep({0}), {.sweep_period = -1}), HasSubstr("sweep period"));
}

TEST_F(ScanFolders, AStrayAzimuthLeavesTheFiringOrder) {
  std::vector<int> azimuths(3600);
  for (int i = 0; i < 3600; ++i) azimuths[i] = 30 - i / 10;
  azimuths[300] = -90;
  const Scan scan = read_all(sweep(azimuths), {.times_from_azimuth = true}).at(0);
  EXPECT_NEAR(scan.offsets.at(900), -0.025, 1e-6);
}

TEST_F(ScanFolders, RefusesSourcesWithoutScans) {
  EXPECT_THAT(scan_refusal(folder({})), HasSubstr("holds no .pcd"));
  EXPECT_THAT(scan_refusal({path("absent")}), HasSubstr("no such file"));
  EXPECT_THAT(scan_refusal({write("a.pcd", text_pcd("x y z", "nan 0 0\n"))}),
              HasSubstr("no scan with a usable point"));
  EXPECT_FALSE(is_cloud_path(write("a.csv", "1,2,3\n")));
}

}  // namespace
}  // namespace gptraj::test

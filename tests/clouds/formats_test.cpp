#include <limits>

#include "clouds/made.hpp"

namespace gptraj::test {
namespace {

class CloudFiles : public CloudTest {
 protected:
  std::vector<double> coordinates(const std::string& name, const std::string& content) {
    std::vector<double> values;
    for (const Eigen::Vector3d& point : read_cloud(write(name, content), remarks).points)
      values.insert(values.end(), point.data(), point.data() + 3);
    return values;
  }

  std::string why(const std::string& name, const std::string& content) {
    return refusal([&] { coordinates(name, content); });
  }

  const std::vector<double> two_points{1, 2, 3, 4, 5, 6};
  const std::string xyz = "property float x\nproperty float y\nproperty float z\n";
};

TEST_F(CloudFiles, TextPcdInOtherEncodings) {
  const std::string clean =
      "# a title\nFIELDS z n y x\nCOUNT 1 2 1 1\nWIDTH 1\nHEIGHT 2\nDATA ascii\n3 9 9 2 1\n\n6 9 9 5 4e0";
  std::string crlf;
  std::string utf16 = "\xFF\xFE";
  for (const char c : clean) {
    crlf += c == '\n' ? "\r\n" : c == ' ' ? "\t" : std::string(1, c);
    utf16 += {c, '\0'};
  }
  for (const std::string& text :
       {clean, crlf, utf16, "\xEF\xBB\xBF" + clean, text_pcd("X Y Z", "1,0 2,0 3,0\n4 5 6\n")})
    EXPECT_EQ(coordinates("a.pcd", text), two_points);
}

TEST_F(CloudFiles, SkipsBadPointsPaddingAndTrailingBytes) {
  std::string file =
      "FIELDS x _ y z _\nSIZE 4 1 8 2 1\nTYPE F U F I U\nCOUNT 1 3 1 1 1\nPOINTS 5\nDATA binary\n";
  const auto add = [&](float x, double y, std::int16_t z) {
    file += bytes_of(x) + "pad" + bytes_of(y, z) + "p";
  };
  add(1, 2, -3);
  add(std::numeric_limits<float>::quiet_NaN(), 1, 1);
  add(1, std::numeric_limits<double>::infinity(), 1);
  add(0, 0, 0);
  add(0, 0, 6);
  EXPECT_THAT(coordinates("a.pcd", file + std::string(100, 'x')), ElementsAre(1, 2, -3, 0, 0, 6));
  EXPECT_THAT(remarks.notes, ElementsAre(HasSubstr("skipped 3 point(s)")));
}

TEST_F(CloudFiles, CompressedPcdIsStoredFieldByField) {
  const std::string header = "FIELDS x y z\nPOINTS 2\nDATA binary_compressed\n";
  // In LZF, a byte n below 32 is followed by n + 1 literal bytes.
  const std::string packed = '\x17' + bytes_of(1.F, 4.F, 2.F, 5.F, 3.F, 6.F);
  EXPECT_EQ(coordinates("a.pcd", header + bytes_of(25, 24) + packed), two_points);
  EXPECT_THAT(why("a.pcd", header + bytes_of(26, 24) + packed), HasSubstr("cut off"));
  EXPECT_THAT(why("a.pcd", header + bytes_of(25, 2'000'000'000) + packed),
              HasSubstr("claims 2000000000 bytes"));
  EXPECT_THAT(why("a.pcd", header + bytes_of(25, 24) + std::string(25, '\xFF')), HasSubstr("damaged"));
}

TEST_F(CloudFiles, PlySkipsListsAndOtherElements) {
  const auto header = [&](const std::string& format, const std::string& list) {
    return "ply\nformat " + format +
           " 1.0\ncomment c\nelement face 1\nproperty list uchar short v\nelement vertex 2\n" + list + xyz +
           "element edge 9\nproperty int a\nend_header\n";
  };
  const std::string list = "property list short float n\n";
  const std::int16_t one = 1;
  const std::int16_t none = 0;
  EXPECT_EQ(coordinates("a.ply", header("ascii", list) + "1 7\n1 9 1 2 3\n0 4 5 6\n"), two_points);
  EXPECT_EQ(coordinates("a.ply", header("binary_little_endian", list) +
                                     bytes_of('\1', one, one, 9.F, 1.F, 2.F, 3.F, none, 4.F, 5.F, 6.F)),
            two_points);
  EXPECT_EQ(
      coordinates("a.ply", header("binary_big_endian", list) +
                               big_endian_bytes_of('\1', one, one, 9.F, 1.F, 2.F, 3.F, none, 4.F, 5.F, 6.F)),
      two_points);
  EXPECT_EQ(coordinates("a.ply", header("binary_big_endian", "") +
                                     big_endian_bytes_of('\1', one, 1.F, 2.F, 3.F, 4.F, 5.F, 6.F)),
            two_points);
  EXPECT_THAT(why("a.ply", header("binary_little_endian", "") + std::string(40, '\x7F')),
              HasSubstr("'face', but ends after 0"));
}

TEST_F(CloudFiles, BinRows) {
  EXPECT_EQ(coordinates("a.bin", bytes_of(1.F, 2.F, 3.F, 9.F, 4.F, 5.F, 6.F, 9.F)), two_points);
  EXPECT_EQ(coordinates("a.pcd.bin", bytes_of(1.F, 2.F, 3.F, 9.F, 9.F, 4.F, 5.F, 6.F, 9.F, 9.F)), two_points);
  EXPECT_THAT(why("a.bin", bytes_of(1.F, 2.F, 3.F)), HasSubstr("no whole number of points"));
}

TEST_F(CloudFiles, RefusesCountsPastTheDataOrTheLimits) {
  for (const std::string storage : {"ascii", "binary"}) {
    EXPECT_THAT(why("a.pcd", "FIELDS x y z\nPOINTS 199000000\nDATA " + storage + "\n1 2 3\n"),
                HasSubstr("a.pcd: claims 199000000 points"));
  }
  EXPECT_THAT(why("a.pcd", "FIELDS x y z\nWIDTH 4294967296\nHEIGHT 4294967296\nDATA binary\n"),
              HasSubstr("limit of 200 million"));
  EXPECT_THAT(why("a.pcd", "FIELDS x y z\nCOUNT 1 1 4095\nPOINTS 1\nDATA binary\n"),
              HasSubstr("1 to 4096 values"));
  EXPECT_THAT(why("a.ply", "ply\nformat ascii 1.0\nelement vertex 99999\n" + xyz + "end_header\n1 2 3\n"),
              HasSubstr("claims 99999 points"));
  EXPECT_THAT(why("a.pcd", std::string(5 << 20, 'x')), HasSubstr("limit of 4 MB"));
  std::filesystem::resize_file(path("a.pcd"), std::uintmax_t{5} << 30);
  EXPECT_THAT(refusal([&] { read_cloud(path("a.pcd"), remarks); }), HasSubstr("limit of 4 GB"));
}

TEST_F(CloudFiles, NamesWhatIsWrong) {
  EXPECT_THAT(why("a.pcd", text_pcd("x y z", "1 2 3\n4 five 6\n")), HasSubstr("a.pcd: line 5 has 'five'"));
  EXPECT_THAT(why("a.pcd", text_pcd("x y z", "1 2 3 4\n")), HasSubstr("line 4 has 4 values"));
  EXPECT_THAT(why("a.pcd", text_pcd("x y w", "1 2 3\n")), HasSubstr("no field 'z' among: x, y, w"));
  EXPECT_THAT(why("a.pcd", text_pcd("x y z", "0 0 0\n")), HasSubstr("no usable point"));
  EXPECT_THAT(why("a.pcd", ""), HasSubstr("ends before the DATA line"));
  EXPECT_THAT(refusal([] { cloud_format("map.las"); }), HasSubstr(".pcd or .ply"));
}

TEST_F(CloudFiles, WritesUtmCoordinatesExactlyAndSmallOnesAsFloat) {
  for (const std::string name : {"map.pcd", "map.PLY"}) {
    const Cloud utm{{{456789.123456, 5412345.654321, 301.5}}, {7}};
    EXPECT_THAT(coordinates(name, format_cloud(utm, cloud_format(name))),
                ElementsAre(456789.123456, 5412345.654321, 301.5));
    EXPECT_THAT(read_cloud(path(name), remarks).intensities, ElementsAre(7));
    EXPECT_THAT(coordinates(name, format_cloud({{{0.1, 2, 3}}}, cloud_format(name))),
                ElementsAre(0.1F, 2, 3));
  }
  EXPECT_THAT(refusal([] {
                format_cloud({{{1, 2, 3}}, {1, 2}}, CloudFormat::kPcd);
              }),
              HasSubstr("2 values of intensity"));
}

TEST_F(CloudFiles, WritesPointTimes) {
  const Scan scan{{}, {{1, 2, 3}, {4, 5, 6}}, {-0.0625F, 0.03125F}, {8, 9}};
  for (const std::string name : {"scan.pcd", "scan.ply"}) {
    const Scan back = read_all({write(name, format_scan(scan, cloud_format(name)))}).at(0);
    EXPECT_TRUE(back.points == scan.points);
    EXPECT_EQ(back.offsets, scan.offsets);
    EXPECT_EQ(back.intensities, scan.intensities);
  }
}

}  // namespace
}  // namespace gptraj::test

#include <gmock/gmock.h>

#include "gptraj/detect/corners.hpp"
#include "gptraj/io/images.hpp"
#include "gptraj/sim/random.hpp"
#include "gptraj/sim/renderer.hpp"
#include "support/shared.hpp"

namespace gptraj {
namespace {

constexpr Pattern kBoard{Pattern::Kind::kCheckerboard, 9, 6, 0.05, 0.05};

Image turned_by_a_quarter(const Image& image) {
  Image turned{image.time, image.height, image.width};
  for (int y = 0; y < turned.height; ++y) {
    for (int x = 0; x < turned.width; ++x) turned.pixels.push_back(image.at(y, image.height - 1 - x));
  }
  return turned;
}

TEST(Detection, FindsRenderedCornersToAFewHundredthsOfAPixel) {
  for (const Pattern& pattern : {Pattern{}, kBoard}) {
    const auto simulation = simulate_camera_imu(
        {.duration = 8.0, .camera_rate = 2.0, .camera_sigma = 0.0, .pattern = pattern, .sweep = true});
    const ImageRenderer renderer(simulation, 0);
    CornerDetector detector(pattern);
    double squares = 0.0;
    std::size_t found = 0;
    std::size_t visible = 0;
    for (const CornerFrame& frame : simulation.data.cameras[0].frames) {
      visible += frame.corners.size();
      for (const Corner& corner : detector.detect(renderer.render(frame.time))) {
        const auto truth = std::ranges::find(frame.corners, corner.id, &Corner::id);
        if (truth == frame.corners.end()) continue;
        squares += (corner.pixel - truth->pixel).squaredNorm();
        ++found;
      }
    }
    EXPECT_GT(found, visible * 3 / 4);
    EXPECT_LT(std::sqrt(squares / static_cast<double>(found)), 0.06);
  }
}

TEST(Detection, NumbersACheckerboardAlikeHoweverItIsTurned) {
  const auto simulation =
      simulate_camera_imu({.duration = 1.0, .model = CameraModel::kRadialTangential, .pattern = kBoard});
  Image image = ImageRenderer(simulation, 0).render(simulation.data.cameras[0].frames[0].time);
  CornerDetector detector(kBoard);
  Eigen::Vector2d first = simulation.data.cameras[0].frames[0].corners.at(0).pixel;
  for (int quarter = 0; quarter < 4; ++quarter) {
    const std::vector<Corner> corners = detector.detect(image);
    ASSERT_EQ(corners.size(), 54U);
    EXPECT_LT((corners[0].pixel - first).norm(), 1.0) << quarter;
    first = Eigen::Vector2d(image.height - 1 - first.y(), first.x());
    image = turned_by_a_quarter(image);
  }
  EXPECT_THAT(CornerDetector({Pattern::Kind::kCheckerboard, 8, 6, 0.05, 0.05}).detect(image),
              testing::IsEmpty());
}

TEST(Detection, FindsNothingWhereThereIsNoTarget) {
  Random random(1);
  Image flat{{}, 320, 240, std::vector<std::uint16_t>(std::size_t{320} * 240, 30'000)};
  Image noise = flat;
  for (std::uint16_t& pixel : noise.pixels) pixel = static_cast<std::uint16_t>(random.bits());
  for (const Pattern& pattern : {Pattern{}, kBoard}) {
    const auto other =
        simulate_camera_imu({.duration = 1.0, .pattern = pattern.kind == kBoard.kind ? Pattern{} : kBoard});
    CornerDetector detector(pattern);
    for (const Image& image :
         {flat, noise, Image{}, ImageRenderer(other, 0).render(other.data.cameras[0].frames[0].time)})
      EXPECT_THAT(detector.detect(image), testing::IsEmpty());
    EXPECT_THROW(detector.detect({{}, 10, 10}), InputError);
  }
}

TEST(Detection, FindsAll36TagsInRealImages) {
  const std::filesystem::path folder = test::shared_path("data/calibration/aprilgrid-images");
  GPTRAJ_SKIP_WITHOUT(folder);
  CornerDetector detector({});
  for (const char* name : {"EuRoC.png", "TUM_VI.png", "r45.png", "right.png"}) {
    Image image = read_image(folder / name);
    const std::vector<Corner> corners = detector.detect(image);
    EXPECT_EQ(corners.size(), 144U) << name;

    // In two of them the grid is upright, and a checkerboard hangs on the wall.
    if (std::string(name) == "TUM_VI.png" || std::string(name) == "right.png") {
      EXPECT_GT(corners.at(1).pixel.x(), corners[0].pixel.x() + 10.0);
      EXPECT_LT(corners.at(3).pixel.y(), corners[0].pixel.y() - 10.0);
      EXPECT_EQ(CornerDetector({Pattern::Kind::kCheckerboard, 5, 5, 0.1, 0.1}).detect(image).size(), 25U)
          << name;
    }

    // With the target painted over, the room that is left shows no tag.
    Eigen::AlignedBox2d box;
    for (const Corner& corner : corners) box.extend(corner.pixel);
    for (std::size_t i = 0; i < image.pixels.size(); ++i) {
      const std::size_t row = i / image.width;
      if (box.contains(Eigen::Vector2d(i % image.width, row))) image.pixels[i] = 20'000;
    }
    EXPECT_THAT(detector.detect(image), testing::IsEmpty()) << name;
  }
}

}  // namespace
}  // namespace gptraj

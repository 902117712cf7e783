#include "io/image/pixels.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "io/cells.hpp"

namespace gptraj::detail {
namespace {

constexpr std::size_t kMaxPixels = 100'000'000;

struct PixelFormat {
  std::string_view name;
  std::size_t depth;                 // Bytes of a channel.
  std::size_t channels;              // Of a pixel.
  std::array<std::size_t, 3> rgb{};  // Which channels are red, green and blue; for grey, all the same.
};

// OpenCV's untyped colour images are blue first.
constexpr std::array<PixelFormat, 20> kPixelFormats{{
    {"mono8", 1, 1},
    {"8UC1", 1, 1},
    {"mono16", 2, 1},
    {"16UC1", 2, 1},
    {"rgb8", 1, 3, {0, 1, 2}},
    {"bgr8", 1, 3, {2, 1, 0}},
    {"8UC3", 1, 3, {2, 1, 0}},
    {"rgba8", 1, 4, {0, 1, 2}},
    {"bgra8", 1, 4, {2, 1, 0}},
    {"8UC4", 1, 4, {2, 1, 0}},
    {"rgb16", 2, 3, {0, 1, 2}},
    {"bgr16", 2, 3, {2, 1, 0}},
    {"16UC3", 2, 3, {2, 1, 0}},
    {"rgba16", 2, 4, {0, 1, 2}},
    {"bgra16", 2, 4, {2, 1, 0}},
    {"16UC4", 2, 4, {2, 1, 0}},
    {"yuv422", 1, 2, {1, 1, 1}},
    {"uyvy", 1, 2, {1, 1, 1}},
    {"yuv422_yuy2", 1, 2},
    {"yuyv", 1, 2},
}};

bool is_bayer(const std::string& encoding) { return encoding.starts_with("bayer_"); }

PixelFormat pixel_format(const std::string& encoding) {
  if (is_bayer(encoding) && encoding.ends_with("8")) return {encoding, 1, 1};
  if (is_bayer(encoding) && encoding.ends_with("16")) return {encoding, 2, 1};
  const auto* found = std::ranges::find(kPixelFormats, encoding, &PixelFormat::name);
  if (found == kPixelFormats.end()) {
    throw InputError(fmt::format(
        "has the encoding '{}'; those read are mono, rgb(a), bgr(a) and bayer in 8 or 16 bits, and yuv422",
        excerpt(encoding)));
  }
  return *found;
}

// Weights of 1, 2, 1 along both axes give (R + 2 G + B) / 4 in any Bayer pattern, and shift no edge.
void blend_mosaic(Image& image) {
  if (image.width < 2 || image.height < 2) return;
  const Image mosaic = image;
  const auto before = [](int i) { return i > 0 ? i - 1 : 1; };
  const auto after = [](int i, int size) { return i + 1 < size ? i + 1 : size - 2; };
  const auto across = [&](int x, int y) {
    return mosaic.at(before(x), y) + 2 * mosaic.at(x, y) + mosaic.at(after(x, image.width), y);
  };
  auto out = image.pixels.begin();
  for (int y = 0; y < image.height; ++y) {
    for (int x = 0; x < image.width; ++x) {
      const int sum = across(x, before(y)) + 2 * across(x, y) + across(x, after(y, image.height));
      *out++ = static_cast<std::uint16_t>((sum + 8) / 16);
    }
  }
}

}  // namespace

void check_image_size(std::size_t width, std::size_t height) {
  if (width == 0 || height == 0) throw InputError("has no pixels");
  if (width > kMaxPixels / height)
    throw InputError(fmt::format("has {} x {} pixels, more than the limit of 100 million", width, height));
}

Image decode_raw(std::string_view bytes, const EncodedImage::Layout& layout) {
  const PixelFormat format = pixel_format(layout.encoding);
  const std::size_t width = layout.width;
  const std::size_t height = layout.height;
  check_image_size(width, height);
  const std::size_t stride = format.depth * format.channels;
  const std::size_t step = layout.step == 0 ? width * stride : layout.step;  // Some drivers leave it unset.
  if (step < width * stride)
    throw InputError(fmt::format("has rows of {} bytes, too few for {} pixels of {}", step, width,
                                 excerpt(layout.encoding)));
  if (bytes.size() < (height - 1) * step + width * stride)
    throw InputError(fmt::format("has {} bytes, too few for {} rows of {}", bytes.size(), height, step));

  // The high and the low byte of an 8-bit value are the same, which multiplies it by 257.
  const std::size_t high = layout.big_endian ? 0 : format.depth - 1;
  const std::size_t low = format.depth - 1 - high;
  const auto channel = [&](const unsigned char* pixel, std::size_t colour) {
    const unsigned char* value = pixel + format.rgb[colour] * format.depth;
    return value[high] * 256U + value[low];
  };
  const bool grey = format.rgb[0] == format.rgb[1];
  Image image{
      {}, static_cast<int>(width), static_cast<int>(height), std::vector<std::uint16_t>(width * height)};
  auto out = image.pixels.begin();
  for (std::size_t y = 0; y < height; ++y) {
    const auto* pixel = reinterpret_cast<const unsigned char*>(bytes.data()) + y * step;
    for (std::size_t x = 0; x < width; ++x, pixel += stride) {
      *out++ = static_cast<std::uint16_t>(
          grey ? channel(pixel, 0)
               : (299 * channel(pixel, 0) + 587 * channel(pixel, 1) + 114 * channel(pixel, 2) + 500) / 1000);
    }
  }
  if (is_bayer(layout.encoding)) blend_mosaic(image);
  return image;
}

}  // namespace gptraj::detail

#include <png.h>

#include <algorithm>

#include "gptraj/error.hpp"
#include "gptraj/io/images.hpp"
#include "io/image/pixels.hpp"

namespace gptraj {

std::string encode_png(const Image& image) {
  detail::check_image_size(image.width, image.height);
  std::vector<png_byte> bytes(static_cast<std::size_t>(image.width) * image.height);
  if (bytes.size() != image.pixels.size())
    throw InputError("an image's pixels must number its width times its height");
  std::ranges::transform(image.pixels, bytes.begin(),
                         [](std::uint16_t value) { return static_cast<png_byte>(value >> 8); });
  png_image png{.version = PNG_IMAGE_VERSION,
                .width = static_cast<png_uint_32>(image.width),
                .height = static_cast<png_uint_32>(image.height),
                .format = PNG_FORMAT_GRAY,
                .flags = PNG_IMAGE_FLAG_FAST};
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(png);
  std::string file(size, '\0');
  if (png_image_write_to_memory(&png, file.data(), &size, 0, bytes.data(), 0, nullptr) == 0)
    throw InputError(std::string("the image cannot be encoded: ") + png.message);
  file.resize(size);
  return file;
}

}  // namespace gptraj

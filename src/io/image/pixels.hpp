#pragma once

#include <cstddef>
#include <string_view>

#include "gptraj/io/images.hpp"

// Each of these throws InputError with the cause alone.

namespace gptraj::detail {

/// Refuses an image that is empty or past the limit, before anything is allocated for it.
void check_image_size(std::size_t width, std::size_t height);

Image decode_raw(std::string_view bytes, const EncodedImage::Layout& layout);
Image decode_png(std::string_view bytes);
Image decode_jpeg(std::string_view bytes);
Image decode_pgm(std::string_view bytes);

}  // namespace gptraj::detail

#pragma once

#include "gptraj/io/images.hpp"
#include "io/bag/message.hpp"

namespace gptraj::detail {

bool is_image_topic(const Topic& topic);

/// The image in the message that `decoder` holds, with its header's stamp and without its place.
EncodedImage take_image(const MessageDecoder& decoder);

}  // namespace gptraj::detail

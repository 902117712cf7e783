#include "io/bag/container.hpp"
#include "whole_bag.hpp"

void gptraj::fuzz::read(std::string_view bytes) {
  if (bytes.starts_with(detail::kMcapMagic)) read_whole_bag(bytes);
}

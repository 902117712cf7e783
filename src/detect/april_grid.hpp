#pragma once

#include "detect/ink.hpp"
#include "detect/junction.hpp"
#include "detect/tag_decoder.hpp"
#include "gptraj/sensors/samples.hpp"

namespace gptraj::detail {

/// Decodes some tags, and grows the grid from them. Growing finds the small, bent and blurred ones too.
class AprilGridFinder {
 public:
  explicit AprilGridFinder(const Pattern& pattern);

  std::vector<Corner> find(const Pyramid& images, const Grey& smooth);

 private:
  /// Adds a tag's corners if the image shows it where `guides` lead.
  bool confirm(int tag, std::vector<Match> guides);
  [[nodiscard]] bool shows_code(int tag, const LocalView& view) const;
  void grow();

  Pattern pattern_;
  Ink ink_;
  TagDecoder decoder_;
  std::vector<Spot> points_;

  const Grey* sharp_ = nullptr;
  const Grey* smooth_ = nullptr;
  std::vector<bool> found_;
  std::vector<Match> matches_;
  std::vector<Corner> corners_;
};

}  // namespace gptraj::detail

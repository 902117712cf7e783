#pragma once

#include <cstddef>
#include <memory>

#include "gptraj/sensors/image.hpp"
#include "gptraj/sim/camera_imu.hpp"

namespace gptraj {

/// The images of a simulated camera: its target on a white wall, with blur, vignetting and noise.
class ImageRenderer {
 public:
  /// `simulation` must outlive it.
  ImageRenderer(const CameraImuSimulation& simulation, std::size_t camera);
  ImageRenderer(ImageRenderer&&) noexcept;
  ~ImageRenderer();

  /// The 8-bit image that the camera stamps `time`. Safe to call from many threads at once.
  [[nodiscard]] Image render(Time time) const;

 private:
  struct Optics;
  std::unique_ptr<Optics> optics_;
};

}  // namespace gptraj

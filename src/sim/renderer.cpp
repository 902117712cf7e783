#include "gptraj/sim/renderer.hpp"

#include <algorithm>
#include <bit>

#include "detect/grey.hpp"
#include "detect/ink.hpp"
#include "gptraj/sensors/lenses.hpp"
#include "gptraj/sim/random.hpp"

namespace gptraj {

struct ImageRenderer::Optics {
  /// Where a ray meets the target's plane.
  struct Hit {
    detail::Spot place;
    bool is_black;
    bool is_near;  ///< False if it misses the plane, or the target by far.
  };

  const CameraImuSimulation& simulation;
  std::size_t index;
  Camera camera;
  detail::Ink ink;
  std::vector<detail::Vec3>
      rays;  ///< Through the corners of the pixels, row by row. Zero where there is none.

  /// Along the upper edge of row y.
  void trace(double seconds, int y, std::vector<Hit>& hits) const {
    const double delay = simulation.line_delay * (y - 0.5 * camera.height);
    const Pose pose = simulation.motion(seconds + delay).pose() * simulation.T_imu_cam[index];
    const detail::Mat3 rotation = matrix(detail::small(pose.rotation));
    const Eigen::Vector3d& far_corner = simulation.data.target.back();
    const detail::Spot eye(pose.position.x(), pose.position.y());
    hits.resize(camera.width + 1);
    for (std::size_t x = 0; x < hits.size(); ++x) {
      const detail::Vec3 ray = rotation * rays[y * hits.size() + x];
      const detail::Spot place =
          eye - detail::Spot(ray.x, ray.y) * (pose.position.z() / std::min(ray.z, -1e-9));
      const bool is_near = ray.z < 0.0 && std::norm(place) < 9.0 * far_corner.squaredNorm();
      hits[x] = {place, is_near && ink.is_black(place.real(), place.imag()), is_near};
    }
  }

  /// The share of a pixel that is black, from the hits at its corners.
  [[nodiscard]] float blackness(const Hit* top, const Hit* bottom) const {
    const int black = top[0].is_black + top[1].is_black + bottom[0].is_black + bottom[1].is_black;
    if (black % 4 == 0 || !(top[0].is_near && top[1].is_near && bottom[0].is_near && bottom[1].is_near))
      return 0.25F * static_cast<float>(black);
    // A Fibonacci lattice: no two samples share a row or a column, so an upright edge is placed finely too.
    constexpr int kSamples = 21;
    int count = 0;
    for (int i = 0; i < kSamples; ++i) {
      const double across = (i + 0.5) / kSamples;
      const double down = (i * 13 % kSamples + 0.5) / kSamples;
      const detail::Spot upper = top[0].place + across * (top[1].place - top[0].place);
      const detail::Spot place =
          upper + down * (bottom[0].place + across * (bottom[1].place - bottom[0].place) - upper);
      count += ink.is_black(place.real(), place.imag()) ? 1 : 0;
    }
    return static_cast<float>(count) / kSamples;
  }
};

ImageRenderer::ImageRenderer(const CameraImuSimulation& simulation, std::size_t camera)
    : optics_(new Optics{simulation, camera, simulation.data.cameras.at(camera).camera,
                         detail::Ink(simulation.pattern)}) {
  const Camera& lens = optics_->camera;
  for (int y = 0; y <= lens.height; ++y) {
    for (int x = 0; x <= lens.width; ++x)
      optics_->rays.push_back(
          detail::small(unproject(lens, {x - 0.5, y - 0.5}).value_or(Eigen::Vector3d(0, 0, 0))));
  }
}

ImageRenderer::ImageRenderer(ImageRenderer&&) noexcept = default;
ImageRenderer::~ImageRenderer() = default;

Image ImageRenderer::render(Time time) const {
  const Optics& optics = *optics_;
  const double seconds =
      to_seconds(time - optics.simulation.truth.front().time) + optics.simulation.time_offsets[optics.index];
  detail::Grey light(optics.camera.width, optics.camera.height);
  std::vector<Optics::Hit> top;
  std::vector<Optics::Hit> bottom;
  optics.trace(seconds, 0, bottom);
  for (int y = 0; y < light.height; ++y) {
    std::swap(top, bottom);
    optics.trace(seconds, y + 1, bottom);
    for (int x = 0; x < light.width; ++x) {
      const auto vignette = static_cast<float>(0.7 + 0.3 * optics.rays[y * top.size() + x].z);
      light.row(y)[x] = vignette * (220.0F - 195.0F * optics.blackness(&top[x], &bottom[x]));
    }
  }
  Random random(time.count() + optics.index);
  Image image{time, light.width, light.height};
  image.pixels.reserve(light.values.size());
  for (const float value : light.smoothed(0.2F).values) {
    // Binomial noise, with a σ of 2 grey levels.
    const auto noise = static_cast<float>(std::popcount(random.bits() & 0xFFFFU) - 8);
    image.pixels.push_back(257 * static_cast<int>(std::clamp(value + noise + 0.5F, 0.0F, 255.0F)));
  }
  return image;
}

}  // namespace gptraj

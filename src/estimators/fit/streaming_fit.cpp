#include "gptraj/estimators/streaming_fit.hpp"

#include <algorithm>
#include <utility>

#include "estimators/checks.hpp"

#include "estimators/fit/fit_problem.hpp"
#include "estimators/stitcher.hpp"

namespace gptraj {
namespace {

/// Seconds over which tuned levels forget.
constexpr double kTuningMemory = 10.0;
/// While an IMU's heading is unknown, the opening stretch grows to this, and then to twice this.
constexpr Time kSecondOpening = std::chrono::seconds(20);
constexpr double kKnownHeading = 0.25;  // rad
/// One update bridges at most this many knots: past that, a stamp is wrong.
constexpr double kMostNewKnots = 200'000;

}  // namespace

class StreamingFit::Engine {
 public:
  Engine(FitData start, FitOptions options, double opening)
      : options_(std::move(options)), opening_data_(std::move(start)) {
    options_.validate();
    detail::check_range("the opening stretch", opening, 0.0, 1e6);
    detail::check_fit_data(opening_data_);
    window_ = from_seconds(options_.window.value_or(2.0));
    opening_ = std::max(window_, from_seconds(opening));
    options_.progress = nullptr;
    detail::for_each_stream(opening_data_, [&](const char* /*name*/, const auto& samples) {
      for (const auto& sample : samples) note_time(sample);
    });
  }

  template <class Sample>
  void add(const Sample& sample, std::vector<Sample> FitData::*stream) {
    const double ahead = latest_ ? to_seconds(sample.time) - to_seconds(*latest_) : 0.0;
    if (!detail::is_sane(sample, opening_data_) ||
        ahead > kMostNewKnots * (fit_ ? fit_->summary.knot_spacing : 0.05)) {
      throw InputError("the sample at " + format_time(sample.time) + " s " +
                       (detail::is_sane(sample, opening_data_)
                            ? "lies hours after the rest"
                            : "holds a value that is not finite or is out of range"));
    }
    if (fit_ && fit_->time_of(sample) < fit_->problem.trajectory().start_time()) {
      ++late_;
      return;
    }
    if (!opened_) {
      std::vector<Sample>& samples = opening_data_.*stream;
      samples.insert(std::upper_bound(samples.begin(), samples.end(), sample.time,
                                      [](Time t, const Sample& s) { return t < s.time; }),
                     sample);
    }
    if (fit_ && !fit_->add(sample)) {
      unexpected_ += opened_ ? 1 : 0;
      return;
    }
    note_time(sample);
    if constexpr (std::is_same_v<Sample, ImuSample>) {
      if (fit_) new_imu_.push_back(sample);
    } else {
      if (fit_) new_ties_.push_back(sample.time);
    }
    fresh_ = true;
  }

  bool update(bool last) {
    if (!opened_ && (last || (first_tie_ && *last_tie_ - *first_tie_ >= opening_))) {
      open();
    } else if (fit_ && fresh_) {
      advance();
    }
    fresh_ = false;
    return fit_.has_value();
  }

  [[nodiscard]] FitResult result() const {
    if (!fit_) throw InputError("there is no estimate yet: the opening stretch is still coming in");
    detail::MotionAudit audit = *audit_;
    audit.add(window, window.size());
    FitResult result = fit_->describe(audit);
    result.trajectory = window;
    std::vector<std::string>& warnings = result.summary.warnings;
    if (late_ > 0)
      warnings.push_back(std::to_string(late_) +
                         " samples came after their time had left the window, and were not used");
    if (unexpected_ > 0)
      warnings.push_back(std::to_string(unexpected_) +
                         " samples were not used, since the opening stretch had none of their kind");
    return result;
  }

  FitResult finish() {
    update(true);
    FitResult whole = result();
    if (history) {
      detail::Stitcher all = *history;
      all.add(window, window.size() - 1);
      whole.trajectory = std::move(all).joined(window.model());
    }
    return whole;
  }

  Trajectory window;
  std::optional<detail::Stitcher> history;

 private:
  template <class Sample>
  void note_time(const Sample& sample) {
    const Time time = fit_ ? fit_->time_of(sample) : sample.time;
    latest_ = std::max(time, latest_.value_or(time));
    if constexpr (!std::is_same_v<Sample, ImuSample>) {
      first_tie_ = std::min(time, first_tie_.value_or(time));
      last_tie_ = std::max(time, last_tie_.value_or(time));
    }
  }

  /// Solves the opening stretch as a batch.
  void open() {
    detail::FitProblem fresh(opening_data_, options_, true);
    fresh.solve();
    if (fit_) {
      fresh.summary.iterations += fit_->summary.iterations;
      fresh.summary.solve_seconds += fit_->summary.solve_seconds;
    }
    fit_ = std::move(fresh);
    new_ties_.clear();
    new_imu_.clear();
    const Trajectory& solved = fit_->problem.trajectory();
    for (const ImuSample& sample : opening_data_.imu) {
      if (fit_->time_of(sample) > solved.end_time() && fit_->add(sample)) new_imu_.push_back(sample);
    }
    window = fit_->in_world(solved);
    tuning_ = fit_->tuning();
    tuning_.representation = false;
    adapted_ = *latest_;

    audit_ = fit_->make_audit();
    if (history) history.emplace();

    // A prior that is linearised at a wrong heading would hold on to it, so such a start is made again later.
    const StateMatrix& covariance = solved.covariance().knots[solved.size() / 2];
    const bool lost = !opening_data_.imu.empty() &&
                      covariance(0, 0) + covariance(1, 1) + covariance(2, 2) > kKnownHeading * kKnownHeading;
    opening_ = std::max(2 * opening_, kSecondOpening);
    opened_ = (!lost && fit_->heading_is_plain) || opening_ > 2 * kSecondOpening;
    if (!opened_) return;
    opening_data_ = {.anchors = std::move(opening_data_.anchors), .tags = std::move(opening_data_.tags)};
  }

  /// Lets go of the knots that have left the window, as the last update estimated them.
  void retire() {
    const std::size_t count = window.knot_before(*latest_ - window_);
    if (count == 0) return;
    audit_->add(window, count);
    if (history) history->add(window, count);
    fit_->marginalize_before(window.times()[count]);
    window.drop_front(count);
  }

  /// Adds knots up to the latest sample. An IMU's readings turn them; without one they move on steadily,
  /// since a noisy acceleration would soon throw them far off.
  void extend() {
    Trajectory& trajectory = fit_->problem.trajectory();
    const Time spacing = from_seconds(fit_->summary.knot_spacing);
    auto next_reading = new_imu_.begin();
    while (trajectory.end_time() < *latest_) {
      const Time time = trajectory.end_time() + spacing;
      State steady = trajectory.knots().back();
      detail::Vec3 sum{};
      double readings = 0.0;
      for (; next_reading != new_imu_.end() && fit_->time_of(*next_reading) <= time;
           ++next_reading, ++readings) {
        sum = sum + fit_->body_rate(*next_reading);
      }
      if (readings > 0.0) steady.angular_velocity = eigen((1.0 / readings) * sum);
      if (time - window.end_time() > std::chrono::seconds(1) && readings == 0.0)
        steady.angular_velocity = eigen(0.5 * detail::small(steady.angular_velocity));
      steady.angular_acceleration = steady.acceleration = eigen(detail::Vec3{});
      trajectory.append(time, propagate({}, steady, to_seconds(spacing)));
    }
    new_imu_.clear();
  }

  void advance() {
    Problem& problem = fit_->problem;
    std::sort(new_ties_.begin(), new_ties_.end());
    for (const Time time : std::exchange(new_ties_, {})) fit_->found.gaps.add(time);
    retire();
    extend();
    fit_->follow();
    window = fit_->in_world(problem.trajectory());
    if (tuning_.empty() || *latest_ - adapted_ < window_ / 2) return;
    const double elapsed = to_seconds(*latest_ - std::exchange(adapted_, *latest_));
    problem.adapt(tuning_, std::exp(-elapsed / std::max(kTuningMemory, 5.0 * to_seconds(window_))),
                  options_.threads);
  }

  FitOptions options_;
  FitData opening_data_;  ///< Once opened, only its anchors and tags.
  Time window_{};
  Time opening_{};
  bool opened_ = false;
  bool fresh_ = false;
  std::optional<detail::FitProblem> fit_;
  std::optional<detail::MotionAudit> audit_;
  Tuning tuning_;
  std::vector<ImuSample> new_imu_;
  std::vector<Time> new_ties_;
  std::optional<Time> latest_;
  std::optional<Time> first_tie_;  ///< Of the measurements that tie the body to the world.
  std::optional<Time> last_tie_;
  Time adapted_{};
  std::size_t late_ = 0;
  std::size_t unexpected_ = 0;
};

StreamingFit::StreamingFit(FitData start, FitOptions options, double opening)
    : engine_(std::make_unique<Engine>(std::move(start), std::move(options), opening)) {}
StreamingFit::StreamingFit(StreamingFit&&) noexcept = default;
StreamingFit& StreamingFit::operator=(StreamingFit&&) noexcept = default;
StreamingFit::~StreamingFit() = default;

void StreamingFit::add(const PoseSample& sample) { engine_->add(sample, &FitData::poses); }
void StreamingFit::add(const PositionSample& sample) { engine_->add(sample, &FitData::positions); }
void StreamingFit::add(const ImuSample& sample) { engine_->add(sample, &FitData::imu); }
void StreamingFit::add(const RangeSample& sample) { engine_->add(sample, &FitData::ranges); }
void StreamingFit::add(const TdoaSample& sample) { engine_->add(sample, &FitData::tdoa); }
void StreamingFit::add(const PlaneSample& sample) { engine_->add(sample, &FitData::planes); }

bool StreamingFit::update() { return engine_->update(false); }
const Trajectory& StreamingFit::trajectory() const { return engine_->window; }
FitResult StreamingFit::result() const { return engine_->result(); }
FitResult StreamingFit::finish() { return engine_->finish(); }

void StreamingFit::keep_history() {
  if (!engine_->history) engine_->history.emplace();
}

}  // namespace gptraj

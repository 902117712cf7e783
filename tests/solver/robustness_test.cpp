#include <gtest/gtest.h>

#include <atomic>
#include <cstdlib>
#include <new>
#include <thread>

#include "solver/scene.hpp"

namespace {
std::atomic<std::size_t> allocation_count = 0;
}

// Not inlined, or GCC takes the free for a mismatch with new.
[[gnu::noinline]] void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  ++allocation_count;
  return std::malloc(std::max<std::size_t>(size, 1));
}
[[gnu::noinline]] void* operator new(std::size_t size) {
  void* memory = operator new(size, std::nothrow);
  return memory != nullptr ? memory : throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

namespace gptraj::test {
namespace {

/// Measures the height as whatever a function returns.
struct Scripted {
  static constexpr int kResiduals = 1;
  static constexpr Reads kReads = Reads::kPosition;
  std::function<double()> height;

  template <class T>
  Eigen::Vector<T, 1> residual(const BasicState<T>& state) const {
    return Eigen::Vector<T, 1>(state.position.z() - height());
  }
};

/// Has no value where its parameter is negative, which is where a full step from 1 leads.
struct SquareRoot {
  static constexpr int kResiduals = 1;
  static constexpr Reads kReads = Reads::kNothing;
  using Parameters = std::tuple<double>;

  template <class T>
  Eigen::Vector<T, 1> residual(const BasicState<T>& /*state*/, const T& square) const {
    using std::sqrt;
    return Eigen::Vector<T, 1>(sqrt(square) - 0.1);
  }
};

class Robustness : public Scene {
 public:
  /// The true motion on even knots, each a little off.
  Trajectory resampled(int intervals, double error) {
    Trajectory result(model);
    for (int k = 0; k <= intervals; ++k) {
      const Time time = time_at(1.0 * k / intervals);
      result.append(time, noisy(truth.at(time), error));
    }
    return result;
  }

  /// The same problem on each call.
  Problem inertial_problem(int readings) {
    random = Random(3);
    Problem result;
    result.add_trajectory(resampled(50, 0.01));
    const auto bias = result.add_parameter("bias", kZero);
    const auto gravity = result.add_parameter("gravity", kGravity);
    result.set_drift(bias, 0.01);
    auto& imu = result.add_sensor<ImuModel>({.sigma = {0.01, 0.05},
                                             .loss = {LossKind::kHuber},
                                             .time_offset = result.add_parameter("offset", 0.0)});
    for (const Time time : spread(readings)) imu.add(time, imu_reading(time), bias, bias, gravity);
    auto& poses = result.add_sensor<PoseModel>({.sigma = {0.01}});
    for (const Time time : spread(readings / 10)) poses.add(time, {noisy(truth.at(time), 0.01).pose()});
    return result;
  }

  double worst_position_error(const Trajectory& estimate) const {
    double worst = 0.0;
    for (const Time time : spread(50)) {
      const StateVector error = estimate.at(time).minus(truth.at(time));
      worst = std::max(worst, std::hypot(error[9], error[10], error[11]));
    }
    return worst;
  }
};

TEST_P(Robustness, ThreadsChangeNoBit) {
  std::vector<double> first;
  for (const int threads : {1, 2, 5}) {
    Problem own = inertial_problem(10'000);
    std::atomic<bool> shared = false;
    auto& witness = own.add_sensor<Scripted>({.sigma = {100.0}});
    for (const Time time : spread(50)) {
      witness.add(time, {[&shared, caller = std::this_thread::get_id()] {
                    if (std::this_thread::get_id() != caller) shared = true;
                    // Gives the others time to start on a busy machine.
                    if (!shared) std::this_thread::sleep_for(std::chrono::microseconds(100));
                    return 0.0;
                  }});
    }
    std::vector<double> numbers = own.solve({.max_iterations = 4, .threads = threads}).costs;
    own.compute_covariance(threads);
    for (const State& knot : own.trajectory().knots()) {
      const StateVector values = knot.minus(State());
      numbers.insert(numbers.end(), values.data(), values.data() + 18);
    }
    for (const StateMatrix& block : own.trajectory().covariance().knots)
      numbers.insert(numbers.end(), block.data(), block.data() + block.size());
    if (threads == 1) first = numbers;
    EXPECT_EQ(shared, threads > 1);
    EXPECT_EQ(numbers, first) << threads << " threads";
  }
}

TEST_P(Robustness, AllocatesNothingPerMeasurement) {
  const auto count = [&](int readings) {
    Problem own = inertial_problem(readings);
    const std::size_t before = allocation_count;
    own.solve({.max_iterations = 1, .threads = 1});
    return static_cast<double>(allocation_count - before);
  };
  const double few = count(500);
  EXPECT_GT(few, 0.0);
  // One of them may try a step more than the other.
  EXPECT_NEAR(count(5000), few, 20.0);
}

TEST_P(Robustness, WithoutMeasurementsOnlyThePriorActs) {
  start_near(truth);
  const auto unused = problem.add_parameter("unused", 2.0);
  const auto weighted = problem.add_parameter("weighted", 2.0);
  problem.set_prior(weighted, 3.0, Tangent<double>(0.25));
  problem.add_sensor<PoseModel>();
  const SolveSummary summary = problem.solve();
  EXPECT_TRUE(summary.converged);
  EXPECT_LT(summary.costs.back(), 1e-9);
  EXPECT_EQ(summary.sensors[0].rms, std::vector<double>(2, 0.0));
  EXPECT_LT(worst_position_error(problem.trajectory()), 0.2);
  problem.compute_covariance();
  EXPECT_EQ(problem.value(unused), 2.0);
  EXPECT_NEAR(problem.sigma(unused)[0], 1e4, 1.0);
  EXPECT_NEAR(problem.value(weighted), 3.0, 1e-6);
  EXPECT_NEAR(problem.sigma(weighted)[0], 0.25, 1e-6);
}

TEST_P(Robustness, OneKnotIsEnough) {
  truth.drop_front(truth.size() - 1);
  start_near(truth);
  add_poses();
  EXPECT_TRUE(problem.solve().converged);
  EXPECT_LT(worst_position_error(problem.trajectory()), 0.05);
}

TEST_P(Robustness, UnobservableDirectionsStayFinite) {
  // Nothing measures rotation or horizontal position, and the bias trades against the height.
  start_near(truth);
  const auto bias = problem.add_parameter("bias", 0.0);
  auto& heights = problem.add_sensor<Altimeter>({.sigma = {0.01}});
  for (const Time time : spread(40)) heights.add(time, {noisy(truth.at(time).position, 0.01).z()}, bias);
  const SolveSummary summary = problem.solve();
  EXPECT_LT(summary.sensors[0].rms[0], 0.015);
  EXPECT_LT(std::abs(problem.value(bias)), 1.0);
  problem.compute_covariance();
  EXPECT_GT(problem.sigma(bias)[0], 100.0);
  EXPECT_LT(problem.sigma(bias)[0], 1e5);
}

TEST_P(Robustness, MillisecondKnotsUnderAStiffPriorAgreeWithCoarseOnes) {
  model.rotation_jerk_psd *= 1e-4;
  model.translation_jerk_psd *= 1e-4;
  const State origin = truth.knots().front();
  truth = Trajectory(model);
  truth.append(kStart, origin);
  std::vector<Trajectory> results;
  for (const int intervals : {100, 1000}) {
    Problem own;
    own.add_trajectory(resampled(intervals, 1e-3));
    random = Random(5);
    auto& poses = own.add_sensor<PoseModel>({.sigma = {0.01}});
    for (const Time time : spread(100)) poses.add(time, {noisy(truth.at(time), 0.01).pose()});
    const SolveSummary summary = own.solve();
    EXPECT_TRUE(summary.converged);
    EXPECT_LT(summary.iterations, 15);
    own.compute_covariance();
    results.push_back(own.trajectory());
  }
  const Time middle = time_at(0.5);
  EXPECT_LT(distance(results[1].at(middle), results[0].at(middle)), 2e-3);
  EXPECT_NEAR(results[1].covariance_at(middle)(9, 9) / results[0].covariance_at(middle)(9, 9), 1.0, 0.01);
}

TEST_P(Robustness, UtmCoordinatesGiveTheSameMotion) {
  std::vector<State> results;
  for (const double distance_from_origin : {0.0, 5.4e6}) {
    const auto shifted = [](State state, double by) {
      state.position[0] += 0.1 * by;
      state.position[1] += by;
      return state;
    };
    random = Random(5);
    Trajectory start = resampled(100, 0.01);
    for (std::size_t k = 0; k < start.size(); ++k)
      start.set_knot(k, shifted(start.knots()[k], distance_from_origin));
    Problem own;
    own.add_trajectory(start);
    auto& poses = own.add_sensor<PoseModel>({.sigma = {0.01}});
    for (const Time time : spread(100))
      poses.add(time, {shifted(noisy(truth.at(time), 0.01), distance_from_origin).pose()});
    EXPECT_TRUE(own.solve().converged);
    results.push_back(shifted(own.trajectory().at(time_at(0.503)), -distance_from_origin));
  }
  EXPECT_LT(difference(results[1].position, results[0].position), 1e-5);
  EXPECT_LT(distance(results[1], results[0]), 1e-3);
}

TEST_P(Robustness, AModelWithoutAValueIsNamedAndChangesNothing) {
  start_near(truth);
  add_poses();
  problem.add_sensor<Scripted>({.name = "barometer"}).add(time_at(0.5), {[] { return std::nan(""); }});
  const State before = problem.trajectory().knots()[2];
  try {
    problem.solve();
    ADD_FAILURE() << "nothing was thrown";
  } catch (const EstimationError& error) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "barometer", error.what());
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "1700000000.45", error.what());
  }
  EXPECT_LT(distance(problem.trajectory().knots()[2], before), 1e-15);
}

TEST_P(Robustness, AStepToWhereAModelHasNoValueIsShortened) {
  start_near(truth);
  add_poses();
  const auto square = problem.add_parameter("square", 1.0);
  problem.add_sensor<SquareRoot>({.sigma = {0.01}}).add(kStart, {}, square);
  EXPECT_TRUE(problem.solve().converged);
  EXPECT_NEAR(problem.value(square), 0.01, 1e-5);
}

TEST_P(Robustness, AModelsExceptionReachesTheCallerFromAnyThread) {
  Problem own = inertial_problem(10'000);
  own.add_sensor<Scripted>().add(time_at(0.5), {[]() -> double { throw std::range_error("no height"); }});
  EXPECT_THROW(own.solve({.threads = 1}), std::range_error);
  EXPECT_THROW(own.solve({.threads = 5}), std::range_error);
}

INSTANTIATE_TEST_SUITE_P(, Robustness, testing::Range(0, 4), model_name);

}  // namespace
}  // namespace gptraj::test

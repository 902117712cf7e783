#include "solver/stage_pass.hpp"

#include <algorithm>
#include <cmath>

#include "solver/history.hpp"
#include "solver/kernels/parallel.hpp"
#include "solver/priors.hpp"

namespace gptraj::detail {
namespace {

/// Stages that a thread takes at once. Sums are formed per chunk, so this must not follow the thread count.
constexpr std::size_t kChunk = 4;
/// With less work than this many measurements for each, more threads cost more than they save.
constexpr std::size_t kWorkPerThread = 2000;
constexpr std::size_t kWorkPerStage = 20;

}  // namespace

void fill_transition(const Layout& layout, std::span<const Segment> segments, View transition) {
  for (int t = 0; t < layout.trajectories; ++t) {
    const SegmentJacobian jacobian =
        propagation_jacobian(segments[t], segments[t].duration, segments[t].end());
    const ConstView both{jacobian.data(), 18, 36, 18};
    copy(both.block(0, 0, 18, 18), transition.block(18 * t, layout.chain + 18 * t, 18, 18));
    copy(both.block(0, 18, 18, 18), transition.block(18 * t, 18 * t, 18, 18));
  }
  for (int i = 18 * layout.trajectories; i < layout.chain; ++i)
    transition(i, i) = transition(i, layout.chain + i) = 1.0;
}

std::vector<SensorSummary> sensor_summaries(const Layout& layout, const Totals& totals) {
  std::vector<SensorSummary> summaries;
  for (std::size_t s = 0; s < layout.sensors.size(); ++s) {
    const SensorBase& sensor = *layout.sensors[s].sensor;
    const std::vector<int>& groups = SensorAccess::shape(sensor).group_of_residual;
    const Tally& tally = totals.sensors[s];
    SensorSummary& summary = summaries.emplace_back(
        SensorSummary{sensor.options().name, tally.measurements, tally.outliers, sensor.options().sigma});
    for (int group = 0; group < layout.sensors[s].groups; ++group) {
      const auto residuals =
          static_cast<double>(tally.measurements * std::count(groups.begin(), groups.end(), group));
      summary.rms.push_back(summary.sigma[group] *
                            std::sqrt(tally.squares[group] / std::max(residuals, 1.0)));
    }
  }
  return summaries;
}

StagePass::StagePass(const Layout& layout, int threads) : layout_(layout) {
  std::size_t work = kWorkPerStage * layout.stages();
  for (const SensorLayout& own : layout.sensors) work += own.sensor->size();
  threads_ = static_cast<int>(std::clamp<std::size_t>(work / kWorkPerThread, 1, thread_count(threads)));
  for (std::size_t i = 0; i < ordered_slots(threads_); ++i) {
    Worker& worker =
        workers_.emplace_back(Worker{MeasurementEvaluator(layout), std::vector<StageWork>(kChunk)});
    for (StageWork& stage : worker.stages) {
      stage.segments.resize(layout.trajectories);
      stage.transition = Dense(layout.chain, 2 * layout.chain);
    }
  }
}

void StagePass::prepare(Worker& worker, int systems) const {
  const int width = layout_.width;
  const int columns = static_cast<int>(kChunk) * systems * width;
  if (worker.storage.columns < columns) worker.storage = Dense(width, columns);
  int column = 0;
  for (StageWork& stage : worker.stages) {
    stage.systems.clear();
    for (int i = 0; i < systems; ++i, column += width)
      stage.systems.push_back(worker.storage.block(0, column, width, width));
  }
}

void StagePass::evaluate(const Point& point, std::size_t stage, Want want, double damping, Worker& worker,
                         StageWork& work) const {
  for (int t = 0; t < layout_.trajectories; ++t) work.segments[t] = layout_.segment(point, stage, t);
  for (const View& system : work.systems) std::fill_n(system.data, system.stride * system.columns, 0.0);
  worker.measurements.evaluate(point, stage, work.segments, worker.totals.sensors, work.systems);

  const View system = want == Want::kSystem ? work.systems.front() : View{};
  if (damping > 0.0) add_damping(layout_, stage, damping, system);
  worker.totals.cost += add_process_priors(layout_, point, stage, work.segments, system);
  if (stage == 0)
    worker.totals.cost += add_parameter_priors(layout_, point, system) + add_history(layout_, point, system);
  if (want != Want::kCost) fill_transition(layout_, work.segments, work.transition);
}

Totals StagePass::run(const Point& point, Want want, double damping, Direction direction,
                      const Consumer& consume, std::size_t stages) {
  const int systems = want == Want::kCost ? 0 : (want == Want::kSystem ? 1 : layout_.noise_groups);
  for (Worker& worker : workers_) prepare(worker, systems);
  if (stages == 0) stages = layout_.stages();
  const auto for_each_stage = [&](std::size_t chunk, Worker& worker, const auto& visit) {
    for (std::size_t i = chunk * kChunk; i < std::min(stages, (chunk + 1) * kChunk); ++i) {
      visit(direction == Direction::kForward ? i : stages - 1 - i, worker.stages[i % kChunk]);
    }
  };

  Totals totals{0.0, std::vector<Tally>(layout_.sensors.size())};
  ordered_for((stages + kChunk - 1) / kChunk, threads_,
              [&](std::size_t chunk, int index) {
                Worker& worker = workers_[index];
                worker.totals.cost = 0.0;
                worker.totals.sensors.assign(layout_.sensors.size(), {});
                for_each_stage(chunk, worker, [&](std::size_t stage, StageWork& work) {
                  evaluate(point, stage, want, damping, worker, work);
                });
              },
              [&](std::size_t chunk, int index) {
                Worker& worker = workers_[index];
                totals.cost += worker.totals.cost;
                for (std::size_t s = 0; s < totals.sensors.size(); ++s)
                  totals.sensors[s].add(worker.totals.sensors[s]);
                if (consume) for_each_stage(chunk, worker, consume);
              });
  for (const Tally& tally : totals.sensors) totals.cost += tally.cost;
  return totals;
}

}  // namespace gptraj::detail

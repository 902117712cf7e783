#include "solver/kernels/measurements.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "solver/kernels/probe.hpp"

namespace gptraj::detail {
namespace {

constexpr int kBatchRows = 48;
/// A run's pivot below this fraction of its diagonal is rounding noise from a dependent column.
constexpr double kDependentColumn = 1e-13;

}  // namespace

/// One sensor's pass over one stage.
template <int Order>
class MeasurementEvaluator::Sweep {
 public:
  Sweep(MeasurementEvaluator& owner, const SensorLayout& own, const Point& point, std::size_t stage,
        std::span<const View> systems)
      : owner_(owner),
        layout_(owner.layout_),
        own_(own),
        shape_(SensorAccess::shape(*own.sensor)),
        point_(point),
        stage_(stage),
        width_(own.width()),
        systems_(systems),
        linearize_(!systems.empty()),
        apart_(systems.size() > 1),
        parts_(shape_.parts),
        state_count_(shape_.states),
        slot_count_(static_cast<int>(std::bit_width(own.wanted))) {
    const SensorOptions& options = own.sensor->options();
    for (int s = 0; s < state_count_; ++s) {
      innovation_columns_[s] = own.own_column[18 * options.trajectories[s].index];
      knot_columns_[s] = own.own_column[layout_.chain + 18 * options.trajectories[s].index];
    }
    const int offset_column =
        options.time_offset ? layout_.parameters[options.time_offset->index].column : -1;
    if (offset_column >= 0) time_column_ = own.own_column[offset_column];
  }

  [[gnu::flatten]] void run(std::size_t first, std::size_t last, std::span<const Segment> segments,
                            Tally& tally) {
    const SensorOptions& options = own_.sensor->options();
    const std::vector<Run>& runs = SensorAccess::runs(*own_.sensor);
    const double offset = layout_.time_offset(own_, point_);
    Evaluation request{.states = states_.data(),
                       .wanted = own_.wanted,
                       .rows = linearize_ ? owner_.model_rows_.data : nullptr,
                       .stride = owner_.model_rows_.rows,
                       .residual_column = own_.model_columns,
                       .tally = &tally};
    for (int group = 0; group < own_.groups; ++group)
      request.inverse_sigma[group] = 1.0 / options.sigma[group];

    for (std::size_t r = first; r < last; ++r) {
      if (r == first || runs[r].time != runs[r - 1].time) {
        const double tau = to_seconds(runs[r].time - layout_.times[stage_]) + offset;
        for (int s = 0; s < shape_.states; ++s) {
          probes_[s].locate(segments[options.trajectories[s].index], tau, states_[s]);
          if (linearize_) probes_[s].differentiate(states_[s], time_column_ >= 0);
        }
        if (!own_.drifting.empty()) interpolate_drift(tau, segments.front().duration);
      }
      bind(SensorAccess::run_parameters(*own_.sensor, r), request);
      evaluate_run(runs[r], request);
    }
  }

  /// Adds what the rows summed to into the stage's matrices, and leaves the batches empty.
  void finish() {
    for (int group = 0; group < (apart_ ? own_.groups : 1); ++group) {
      Batch& batch = owner_.batches_[group];
      flush(batch);
      batch.started = false;
      const View& system = systems_[apart_ ? own_.first_group + group : 0];
      double trace = 0.0;
      for (auto across = own_.stretches.begin(); across != own_.stretches.end(); ++across) {
        for (int j = 0; j < across->length; ++j) {
          const double* from = &batch.sum(0, across->own + j);
          double* to = &system(0, across->stage + j);
          trace += from[across->own + j];
          for (auto down = across; down != own_.stretches.end(); ++down) {
            for (int i = down == across ? j : 0; i < down->length; ++i)
              to[down->stage + i] += from[down->own + i];
          }
        }
      }
      if (!std::isfinite(trace)) {
        throw EstimationError(own_.sensor->options().name +
                              ": a residual or its derivative is not finite near " +
                              format_time(layout_.times[stage_]) + " s");
      }
    }
  }

 private:
  void interpolate_drift(double tau, double duration) {
    const bool inside = duration > 0.0 && tau >= 0.0;
    share_ = inside ? tau / duration : 0.0;
    share_rate_ = inside ? 1.0 / duration : 0.0;
    for (const int parameter : own_.drifting) {
      const double* value = layout_.value(point_, stage_, parameter);
      for (int i = 0; i < layout_.problem.parameters[parameter].shape.size(); ++i) {
        owner_.values_[layout_.parameters[parameter].value + i] = value[i] + share_ * drift_step(value + i);
      }
    }
  }

  [[nodiscard]] double drift_step(const double* value) const {
    return share_rate_ > 0.0 ? value[layout_.drifts] - *value : 0.0;
  }

  void evaluate_run(const Run& run, Evaluation& request) {
    const int size = own_.model_columns + 1;
    const bool reduce =
        linearize_ && own_.groups == 1 && std::size_t{run.count} * shape_.residuals > 2U * size;
    const View sum = owner_.model_sum_.block(0, 0, size, size);
    const std::uint32_t capacity = linearize_ ? owner_.model_rows_.columns / shape_.residuals : run.count;
    for (std::uint32_t done = 0; done < run.count; done += request.count) {
      request.first = run.first + done;
      request.count = std::min(capacity, run.count - done);
      SensorAccess::evaluate(*own_.sensor, request);
      if (!linearize_) continue;
      const View rows =
          owner_.model_rows_.block(0, 0, size, static_cast<int>(request.count) * shape_.residuals);
      if (reduce) {
        multiply_add(sum, 1.0, rows, rows, kTransposeRight | kLowerOnly | (done == 0 ? kOverwrite : kPlain));
        continue;
      }
      for (int row = 0; row < rows.columns;) {
        for (const int group : shape_.group_of_residual) emit(&rows(0, row++), group);
      }
    }
    if (reduce) emit_factor(sum);
  }

  /// Stands in for a run's many rows with the few of its Cholesky factor, which have the same JᵀJ and Jᵀr.
  void emit_factor(View sum) {
    const int columns = own_.model_columns;
    for (int j = 0; j < columns; ++j) owner_.floor_[j] = kDependentColumn * sum(j, j);
    eliminate(sum, columns, owner_.floor_.data());
    for (int j = 0; j < columns; ++j) {
      if (sum(j, j) <= std::sqrt(owner_.floor_[j])) continue;
      std::fill_n(&sum(0, j), j, 0.0);
      emit(&sum(0, j), 0);
    }
  }

  /// Turns a row by the model's inputs into one by the stage's variables.
  void emit(const double* source, int group) {
    Batch& batch = owner_.batches_[apart_ ? group : 0];
    if (batch.count == kBatchRows) flush(batch);
    double* row = &batch.rows(0, batch.count++);
    row[width_ - 1] = source[own_.model_columns];
    double* by_time = time_column_ < 0 ? nullptr : row + time_column_;

    const auto part = [&](unsigned index) {
      if (index % 3 > Order || ((parts_ >> index) & 1U) == 0) return Vec3{};
      source += 3;
      return load(source - 3);
    };
    for (int s = 0; s < state_count_; ++s) {
      probes_[s].pull_back({{part(0), part(1), part(2)}, {part(3), part(4), part(5)}}, row + knot_columns_[s],
                           row + innovation_columns_[s], by_time);
    }
    for (int slot = 0; slot < slot_count_; source += slots_[slot++].freedom) {
      const auto [freedom, column, step_column, value] = slots_[slot];
      if (column < 0) continue;
      for (int i = 0; i < freedom; ++i) row[column + i] += source[i];
      if (step_column < 0) continue;
      for (int i = 0; i < freedom; ++i) row[step_column + i] += share_ * source[i];
      for (int i = 0; by_time != nullptr && i < freedom; ++i)
        *by_time += source[i] * share_rate_ * drift_step(value + i);
    }
  }

  /// Looks up a run's parameters.
  void bind(const int* parameters, Evaluation& request) {
    for (std::size_t slot = 0; slot < shape_.parameters.size(); ++slot) {
      const ParameterLayout& place = layout_.parameters[parameters[slot]];
      request.parameters[slot] = (place.drift < 0 ? point_.values : owner_.values_).data() + place.value;
      slots_[slot] = {shape_.parameters[slot].freedom(),
                      place.column < 0 ? -1 : own_.own_column[place.column],
                      place.drift < 0 ? -1 : own_.own_column[place.column - layout_.chain],
                      layout_.value(point_, stage_, parameters[slot])};
    }
  }

  /// Sums the waiting rows, and clears them for the next.
  void flush(Batch& batch) const {
    const View rows = batch.rows.block(0, 0, width_, batch.count);
    multiply_add(batch.sum.block(0, 0, width_, width_), 1.0, rows, rows,
                 kTransposeRight | kLowerOnly | (batch.started ? kPlain : kOverwrite));
    std::fill_n(rows.data, rows.stride * batch.count, 0.0);
    batch.count = 0;
    batch.started = true;
  }

  /// Where one of the model's parameters goes in a row: a drifting one also has a column for its step.
  struct Slot {
    int freedom;
    int column;
    int step_column;
    const double* value;
  };

  MeasurementEvaluator& owner_;
  const Layout& layout_;
  const SensorLayout& own_;
  const ModelShape& shape_;
  const Point& point_;
  std::size_t stage_;
  int width_;
  std::span<const View> systems_;
  bool linearize_;
  bool apart_;  ///< Whether each noise group has a matrix of its own.
  unsigned parts_;
  int state_count_;
  int slot_count_;
  std::array<int, 2> knot_columns_{};
  std::array<int, 2> innovation_columns_{};
  std::array<Slot, kMaxModelParameters> slots_;
  int time_column_ = -1;

  double share_ = 0.0;  ///< How far through the interval the instant lies.
  double share_rate_ = 0.0;
  std::array<State, 2> states_;
  std::array<Probe<Order>, 2> probes_;
};

MeasurementEvaluator::MeasurementEvaluator(const Layout& layout)
    : layout_(layout), values_(layout.value_count) {
  int width = 0;
  int groups = 0;
  int model_columns = 0;
  int residuals = kBatchRows;
  for (const SensorLayout& own : layout.sensors) {
    width = std::max(width, own.width());
    groups = std::max(groups, own.groups);
    model_columns = std::max(model_columns, SensorAccess::shape(*own.sensor).columns + 1);
    residuals = std::max(residuals, SensorAccess::shape(*own.sensor).residuals);
  }
  for (int group = 0; group < groups; ++group)
    batches_[group] = {Dense(width, kBatchRows), Dense(width, width)};
  model_rows_ = Dense(model_columns, residuals);
  model_sum_ = Dense(model_columns, model_columns);
  floor_.resize(model_columns);
}

void MeasurementEvaluator::evaluate(const Point& point, std::size_t stage, std::span<const Segment> segments,
                                    std::span<Tally> tallies, std::span<const View> systems) {
  for (std::size_t index = 0; index < layout_.sensors.size(); ++index) {
    const SensorLayout& own = layout_.sensors[index];
    const std::size_t first = layout_.first_run(own, point, stage);
    const std::size_t last = layout_.first_run(own, point, stage + 1);
    if (first == last) continue;
    const auto sweep = [&]<int Order>() {
      Sweep<Order> pass(*this, own, point, stage, systems);
      pass.run(first, last, segments, tallies[index]);
      if (!systems.empty()) pass.finish();
    };
    own.order == 0 ? sweep.template operator()<0>() : sweep.template operator()<2>();
  }
}

}  // namespace gptraj::detail

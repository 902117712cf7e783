#include "solver/measurements.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "solver/probe.hpp"

namespace gptraj::detail {
namespace {

constexpr int kBatchRows = 48;
/// A run's pivot below this fraction of its diagonal is rounding noise from a dependent column.
constexpr double kDependentColumn = 1e-13;

/// The runs whose shifted times belong to a stage.
std::pair<std::size_t, std::size_t> runs_of_stage(const Layout& layout, const std::vector<Run>& runs,
                                                  std::size_t stage, double offset) {
  const auto first_from = [&](std::size_t knot) {
    if (knot == 0 || knot == layout.stages()) return knot == 0 ? std::size_t{0} : runs.size();
    const auto before = [&](const Run& run) {
      return to_seconds(run.time - layout.times[knot]) + offset < 0.0;
    };
    return static_cast<std::size_t>(std::partition_point(runs.begin(), runs.end(), before) - runs.begin());
  };
  return {first_from(stage), first_from(stage + 1)};
}

}  // namespace

/// One sensor's pass over one stage.
template <int Order>
class MeasurementEvaluator::Sweep {
 public:
  Sweep(MeasurementEvaluator& owner, const SensorLayout& own, const Point& point, std::size_t stage,
        bool linearize)
      : owner_(owner),
        layout_(owner.layout_),
        own_(own),
        shape_(SensorAccess::shape(*own.sensor)),
        point_(point),
        stage_(stage),
        width_(own.width()),
        linearize_(linearize) {}

  [[gnu::flatten]] void run(std::size_t first, std::size_t last, double offset,
                            std::span<const Segment> segments, Tally& tally) {
    const SensorOptions& options = own_.sensor->options();
    const std::vector<Run>& runs = SensorAccess::runs(*own_.sensor);
    if (options.time_offset) time_column_ = own_.parameter_column[options.time_offset->index];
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
      parameters_ = SensorAccess::run_parameters(*own_.sensor, r);
      for (std::size_t slot = 0; slot < shape_.parameters.size(); ++slot) {
        const ParameterLayout& place = layout_.parameters[parameters_[slot]];
        request.parameters[slot] = (place.drift < 0 ? point_.values : owner_.values_).data() + place.value;
      }
      evaluate_run(runs[r], request);
    }
  }

  /// Adds what the rows summed to into the stage's matrices, and leaves the batches empty.
  void finish(std::span<const View> systems) {
    for (int group = 0; group < own_.groups; ++group) {
      Batch& batch = owner_.batches_[group];
      flush(batch);
      const View sum = batch.sum.block(0, 0, width_, width_);
      const View& system = systems[systems.size() == 1 ? 0 : own_.first_group + group];
      const int* columns = own_.stage_column.data();
      double trace = 0.0;
      for (int j = 0; j < width_; ++j) {
        trace += sum(j, j);
        for (int i = j; i < width_; ++i) {
          system(std::max(columns[i], columns[j]), std::min(columns[i], columns[j])) += sum(i, j);
        }
        std::fill_n(&sum(0, j), width_, 0.0);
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
    Batch& batch = owner_.batches_[group];
    if (batch.count == kBatchRows) flush(batch);
    double* row = &batch.rows(0, batch.count++);
    const int state_columns = 36 * shape_.states;
    for (int j = state_columns; j < width_ - 1; ++j) row[j] = 0.0;
    row[width_ - 1] = source[own_.model_columns];
    double* by_time = time_column_ < 0 ? nullptr : row + time_column_;

    const auto part = [&](unsigned index) {
      if (index % 3 > Order || ((shape_.parts >> index) & 1U) == 0) return Vec3{};
      source += 3;
      return load(source - 3);
    };
    for (std::ptrdiff_t s = 0; s < shape_.states; ++s) {
      probes_[s].pull_back({{part(0), part(1), part(2)}, {part(3), part(4), part(5)}}, row + 36 * s, by_time);
    }
    for (unsigned slot = 0; (own_.wanted >> slot) != 0; source += shape_.parameters[slot++].freedom()) {
      const int parameter = parameters_[slot];
      const int column = own_.parameter_column[parameter];
      if (column < 0) continue;
      const int freedom = shape_.parameters[slot].freedom();
      for (int i = 0; i < freedom; ++i) row[column + i] += source[i];
      if (layout_.parameters[parameter].drift < 0) continue;
      for (int i = 0; i < freedom; ++i) {
        row[column + freedom + i] += share_ * source[i];
        if (by_time != nullptr)
          *by_time += source[i] * share_rate_ * drift_step(layout_.value(point_, stage_, parameter) + i);
      }
    }
  }

  void flush(Batch& batch) const {
    const View rows = batch.rows.block(0, 0, width_, batch.count);
    multiply_add(batch.sum.block(0, 0, width_, width_), 1.0, rows, rows, kTransposeRight | kLowerOnly);
    batch.count = 0;
  }

  MeasurementEvaluator& owner_;
  const Layout& layout_;
  const SensorLayout& own_;
  const ModelShape& shape_;
  const Point& point_;
  std::size_t stage_;
  int width_;
  bool linearize_;
  int time_column_ = -1;
  const int* parameters_ = nullptr;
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
    const auto& time_offset = own.sensor->options().time_offset;
    const double offset = time_offset ? *layout_.value(point, stage, time_offset->index) : 0.0;
    const auto range = runs_of_stage(layout_, SensorAccess::runs(*own.sensor), stage, offset);
    if (range.first == range.second) continue;
    const auto sweep = [&]<int Order>() {
      Sweep<Order> pass(*this, own, point, stage, !systems.empty());
      pass.run(range.first, range.second, offset, segments, tallies[index]);
      if (!systems.empty()) pass.finish(systems);
    };
    own.order == 0 ? sweep.template operator()<0>() : sweep.template operator()<2>();
  }
}

}  // namespace gptraj::detail

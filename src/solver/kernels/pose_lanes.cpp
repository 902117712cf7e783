#include "solver/kernels/pose_lanes.hpp"

#include "solver/kernels/instruction_set.hpp"
#include "solver/kernels/pack.hpp"

namespace gptraj::detail {
namespace {

template <class P>
Vec<P> in_lanes(const Vec3& v) {
  return {v.x, v.y, v.z};
}

template <class P>
Quat<P> in_lanes(const Quat<double>& q) {
  return {q.w, in_lanes<P>(q.v)};
}

/// stumpff<Top> in each lane.
template <int Top, int Width>
std::array<Pack<Width>, Top + 1> stumpff_lanes(const Pack<Width>& s) {
  std::array<double, Width> each;
  s.to(each.data());
  std::array<Pack<Width>, Top + 1> c;
  const double most = *std::max_element(each.begin(), each.end());
  if (!(most <= 16.0)) {
    for (int lane = 0; lane < Width; ++lane) {
      const auto own = stumpff<Top>(each[lane]);
      for (int n = 0; n <= Top; ++n) c[n].lanes[lane] = own[n];
    }
    return c;
  }
  const auto add_terms = [&]<int From, int To>() {
#pragma GCC unroll 10
    for (int k = From; k >= To; --k) {
      c[Top] = kInverseFactorials[Top + 2 * k] - s * c[Top];
      c[Top - 1] = kInverseFactorials[Top - 1 + 2 * k] - s * c[Top - 1];
    }
  };
  if (most >= 0.25) add_terms.template operator()<17, 8>();
  add_terms.template operator()<7, 0>();
  for (int n = Top - 2; n >= 0; --n) c[n] = kInverseFactorials[n] - s * c[n + 2];
  return c;
}

/// A segment's coordinates θ and ρ at some instants.
template <class P>
struct Instants {
  Instants(const Segment& segment, const double* taus)
      : tau(P::from(taus)),
        psi(innovation_weights<0>(
            positive_part(tau) * (segment.duration > 0.0 ? 1.0 / segment.duration : 0.0), segment.duration)),
        theta(move(segment.start.rotation, segment.innovation.rotation)),
        rho(move(segment.start.translation, segment.innovation.translation)) {}

  [[nodiscard]] Vec<P> move(const Mat3& from, const Mat3& added) const {
    return tau * (in_lanes<P>(from[1]) + (0.5 * tau) * in_lanes<P>(from[2])) + psi.x * in_lanes<P>(added[0]) +
           psi.y * in_lanes<P>(added[1]) + psi.z * in_lanes<P>(added[2]);
  }

  P tau;
  Vec<P> psi, theta, rho;
};

/// v, θ × v and θ × (θ × v): each of Exp(θ) and its Jacobians is a sum of these.
template <class P>
struct Turned {
  Turned(const Vec<P>& theta, const Vec<P>& v) : same(v), once(cross(theta, v)), twice(cross(theta, once)) {}
  Vec<P> operator()(const P& first, const P& second) const { return same + first * once + second * twice; }

  Vec<P> same, once, twice;
};

/// Rows of a table with a column for each lane.
template <int Width, int Rows>
struct LaneTable {
  void put(int row, const Vec<Pack<Width>>& v) {
    v.x.to(cells[row].data());
    v.y.to(cells[row + 1].data());
    v.z.to(cells[row + 2].data());
  }
  template <int Count>
  void take(int lane, int row, double* to) const {
#pragma GCC unroll 18
    for (int i = 0; i < Count; ++i) to[i] = cells[row + i][lane];
  }

  std::array<std::array<double, Width>, Rows> cells;
};

template <int Width>
void locate_lanes(const Segment& segment, const double* taus, int count, State* states) {
  using P = Pack<Width>;
  const Instants<P> at(segment, taus);
  const P s = dot(at.theta, at.theta);
  const auto [cosine, sinc] = stumpff_lanes<1>(0.25 * s);
  const Quat<P> origin = in_lanes<P>(small(segment.origin.rotation));
  const Quat<P> rotation = origin * Quat<P>{cosine, (0.5 * sinc) * at.theta};
  Vec<P> shift = at.rho;
  if (segment.representation == Representation::kSE3) {
    const auto c = stumpff_lanes<3>(s);
    shift = origin * Turned<P>(at.theta, at.rho)(c[2], c[3]);
  }
  LaneTable<Width, 7> table;
  table.put(0, rotation.v);
  rotation.w.to(table.cells[3].data());
  table.put(4, in_lanes<P>(small(segment.origin.position)) + shift);
  for (int lane = 0; lane < std::min(count, Width); ++lane) {
    table.template take<4>(lane, 0, states[lane].rotation.coeffs().data());
    table.template take<3>(lane, 4, states[lane].position.data());
  }
}

template <int Width>
void pull_back_lanes(const Segment& segment, const PoseGradients& gradients, int first,
                     LaneTable<Width, 36>& table) {
  using P = Pack<Width>;
  const Instants<P> at(segment, &gradients.taus[first]);
  const auto given = [&](int row) {
    const auto entry = [&](int i) { return P::from(&gradients.entries[row + i][first]); };
    return Vec<P>{entry(0), entry(1), entry(2)};
  };
  const auto spread = [&](int row, const Vec<P>& by_origin, const Vec<P>& by_local) {
    table.put(row, by_origin);
    table.put(row + 3, at.tau * by_local);
    table.put(row + 6, (0.5 * at.tau * at.tau) * by_local);
    table.put(18 + row, at.psi.x * by_local);
    table.put(18 + row + 3, at.psi.y * by_local);
    table.put(18 + row + 6, at.psi.z * by_local);
  };
  const auto c = stumpff_lanes<5>(dot(at.theta, at.theta));
  Turned<P> turn(at.theta, given(0));
  if (segment.representation != Representation::kSE3) {
    spread(0, turn(c[1], c[2]), turn(c[2], c[3]));
    spread(9, given(3), given(3));
    return;
  }
  // The same over dual numbers, with θ + ερ, and the gradient by the translation as the real part.
  const Vec<P> in_origin = conjugate(in_lanes<P>(small(segment.origin.rotation))) * given(3);
  const Turned<P> move(at.theta, Turned<P>(at.theta, in_origin)(-c[1], c[2]));
  turn.once = turn.once + cross(at.rho, move.same);
  turn.twice = cross(at.theta, turn.once) + cross(at.rho, move.once);
  const P along = dot(at.theta, at.rho);
  const auto dual = [&](int n) { return along * (static_cast<double>(n) * c[n + 2] - c[n + 1]); };
  spread(0, turn(c[1], c[2]) + dual(1) * move.once + dual(2) * move.twice,
         turn(c[2], c[3]) + dual(2) * move.once + dual(3) * move.twice);
  spread(9, in_origin, move(c[2], c[3]));
}

}  // namespace

void locate_poses(const Segment& segment, const PoseBatch& taus, int count, State* states) {
  run_vectorised([&]<int Width>() {
    for (int i = 0; i < count; i += Width) locate_lanes<Width>(segment, &taus[i], count - i, states + i);
  });
}

void pull_back_poses(const Segment& segment, const PoseGradients& gradients, View rows, int knot,
                     int innovation) {
  run_vectorised([&]<int Width>() {
    LaneTable<Width, 36> table;
    for (int first = 0; first < rows.columns; first += Width) {
      pull_back_lanes(segment, gradients, first, table);
      for (int lane = 0; lane < std::min(rows.columns - first, Width); ++lane) {
        table.template take<18>(lane, 0, &rows(knot, first + lane));
        table.template take<18>(lane, 18, &rows(innovation, first + lane));
      }
    }
  });
}

}  // namespace gptraj::detail

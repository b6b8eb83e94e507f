#pragma once

#include <memory>

#include "fluidq/start.hpp"

namespace fluidq {

/// Forward is v B on a row vector of probabilities; backward is B v on a column of values.
enum class Direction { forward, backward };

struct PropagateOptions {
  Direction direction = Direction::forward;
  Stepper stepper = Stepper::automatic;
  Control control;
};

/// The buffers and plans of repeated steps. One thread uses it at a time.
class Workspace {
 public:
  /// Opaque outside the library.
  struct Data;
  explicit Workspace(std::unique_ptr<Data> data);
  Workspace(Workspace&&) noexcept;
  Workspace& operator=(Workspace&&) noexcept;
  ~Workspace();

  /// The work of all its steps so far.
  Stats stats() const;

 private:
  friend class Discretization;
  std::unique_ptr<Data> data_;
};

/// A queue under a scheme: the generator B, and the ways into and out of its state space.
/// It never changes, so threads may share it.
///
/// Unknowns run from the bottom up: the atoms at 0, the cells of the first layer, the atoms on its
/// top edge, and so on. A cell holds its phases in order, each with `order` coefficients.
class Discretization {
 public:
  /// An infinite queue ends at the last edge. A count of cells covers its stationary law.
  Discretization(const FluidQueue& queue, const Scheme& scheme);

  const FluidQueue& queue() const;
  const Scheme& scheme() const;
  Index size() const;
  const std::vector<double>& edges() const;

  /// B, assembled. Solves never use it.
  SparseMatrix generator() const;
  /// v B or B v, matrix-free.
  Vector apply(const Vector& vector, Direction direction = Direction::forward) const;
  /// The row vector that stands for the start.
  Vector embed(const Start& start) const;
  /// v e^{Bt} or e^{Bt} v, one row a time.
  Matrix propagate(const Vector& vector, const Vector& times,
                   const PropagateOptions& options = {}) const;
  /// V f: the column whose product with a row vector is the expectation of f under its law.
  Vector close(const LevelFunction& f) const;
  /// The law that a row vector stands for, labelled with a time.
  Distribution distribution(const Vector& vector, double time = 0) const;

  Workspace workspace(const PropagateOptions& options = {}) const;
  /// Advances the vector in place. With the uniformization, chebyshev or automatic stepper, a step
  /// no longer than an earlier one allocates nothing.
  void step(Eigen::Ref<Vector> vector, double duration, Workspace& workspace) const;

  /// Opaque outside the library.
  struct Data;
  const Data& data() const { return *data_; }

 private:
  std::shared_ptr<const Data> data_;
};

inline Discretization discretize(const FluidQueue& queue, const Scheme& scheme) {
  return {queue, scheme};
}

}  // namespace fluidq

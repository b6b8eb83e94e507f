#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "fluidq/buffer.hpp"

namespace fluidq {

/// The long-run law of the time that admitted fluid waits, first in, first out.
class Delay {
 public:
  Vector cdf(const Vector& times) const;
  /// A small tail keeps its digits.
  Vector sf(const Vector& times) const;
  /// The density of the part that is not in atoms.
  Vector pdf(const Vector& times) const;
  Vector ppf(const Vector& probabilities) const;
  Vector isf(const Vector& probabilities) const;
  double median() const;

  /// The moments are exact, whatever the tolerance.
  double mean() const;
  double var() const;
  double std() const;
  double moment(int n) const;

  /// A share of the fluid that waits for exactly one time.
  struct Atom {
    double time = 0;
    double mass = 0;
  };
  /// In order of time.
  std::vector<Atom> atoms() const;

  const Buffer& buffer() const;
  const std::optional<Priority>& priority() const;
  /// An estimate of the error of any CDF value.
  double error_estimate() const;
  /// The largest relative error of any value of sf that has been given so far.
  double relative_error_estimate() const;

  /// Opaque outside the library.
  struct Data;
  explicit Delay(std::shared_ptr<const Data> data) : data_(std::move(data)) {}
  const Data& data() const { return *data_; }

 private:
  std::shared_ptr<const Data> data_;
};

/// With no tolerance the CDF is as accurate as rounding allows, or right to default_delay_tolerance
/// where the buffer is bounded and the outflow varies. It takes no scheme, stepper or rtol.
/// Throws std::invalid_argument for a buffer with cycles, an absorbing end or an efficiency under
/// 1, and for one whose top changes the course of a varying outflow.
Delay delay(const Buffer& buffer, const SolveOptions& options = {});
/// That of one class. Lower classes play no part.
Delay delay(const Buffer& buffer, Priority priority, const SolveOptions& options = {});

inline constexpr double default_delay_tolerance = 1e-6;

}  // namespace fluidq

#pragma once

#include <array>
#include <memory>
#include <variant>

#include "clock/cme.hpp"
#include "clock/general_clock.hpp"
#include "fluidq/matrix_exponential.hpp"
#include "support/archive.hpp"
#include "support/lazy.hpp"

namespace fluidq {
namespace detail {

struct Element;

/// Where the integral in D stops.
double jump_end(Cutoff cutoff, double scv);

/// A clock comes back from a pickle as it was made: by its order, or from the pair it was given.
void save(Writer& writer, const MatrixExponential& clock);
MatrixExponential load_clock(Reader& reader);

}  // namespace detail

struct MatrixExponential::Data {
  enum class Origin { concentrated, erlang, given };

  Data(Origin origin, std::variant<detail::Cme, detail::GeneralClock> form)
      : origin(origin), form(std::move(form)) {}

  /// Null unless the clock is concentrated; otherwise general() applies.
  const detail::Cme* cme() const { return std::get_if<detail::Cme>(&form); }
  const detail::GeneralClock& general() const { return std::get<detail::GeneralClock>(form); }

  Origin origin;
  std::variant<detail::Cme, detail::GeneralClock> form;
  /// The arguments of a given clock, before scaling.
  Vector given_alpha;
  Matrix given_S;
  detail::Lazy<Matrix> modal_generator;
  /// By cut-off.
  std::array<detail::Lazy<Matrix>, 2> jump_matrices;
  std::array<detail::Lazy<std::shared_ptr<const detail::Element>>, 2> elements;
};

}  // namespace fluidq

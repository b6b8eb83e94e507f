#pragma once

#include <pybind11/eigen.h>
#include <pybind11/functional.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "fluidq/start.hpp"
#include "support/archive.hpp"
#include "support/run.hpp"

// Bindings only convert, unlock and call. A binding may take FluidQueue, Start, Scheme, Phase,
// SolveOptions, Control and LevelFunction as they are; the Python package builds them. Python
// callbacks take the GIL by themselves, and their exceptions pass through the core intact.

PYBIND11_MAKE_OPAQUE(fluidq::Scheme)
PYBIND11_MAKE_OPAQUE(fluidq::Start)

namespace py = pybind11;

namespace fluidq::bindings {

/// Its callback raises KeyboardInterrupt, or whatever a pending signal's handler raises.
const Control& signal_control();

/// Runs `call` without the GIL, so that other threads go on, and lets Ctrl-C stop it.
template <class Call>
auto unlocked(const Call& call) {
  const py::gil_scoped_release release;
  const detail::RunScope signals(signal_control());
  return call();
}

/// The same, with the threads and the progress callback of `control`.
template <class Call>
auto unlocked(const Control& control, const Call& call) {
  return unlocked([&] {
    const detail::RunScope scope(control);
    return call();
  });
}

/// A function, or a const method, as a callable that runs unlocked.
template <class Result, class... Arguments>
auto unlocking(Result (*function)(Arguments...)) {
  return [function](Arguments... arguments) {
    return unlocked([&] { return function(arguments...); });
  };
}

template <class Result, class Class, class... Arguments>
auto unlocking(Result (Class::*method)(Arguments...) const) {
  return [method](const Class& self, Arguments... arguments) {
    return unlocked([&] { return (self.*method)(arguments...); });
  };
}

/// Pickles a class through the versioned bytes of support/archive.hpp.
template <class Class>
auto pickling(void (*save)(detail::Writer&, const Class&), Class (*load)(detail::Reader&)) {
  return py::pickle(
      [save](const Class& value) {
        detail::Writer writer;
        save(writer, value);
        return py::bytes(writer.bytes());
      },
      [load](const py::bytes& bytes) {
        detail::Reader reader{std::string_view(bytes)};
        return load(reader);
      });
}

}  // namespace fluidq::bindings

/// A phase comes as an int or a str.
template <>
class pybind11::detail::type_caster<fluidq::Phase> {
 public:
  static constexpr auto name = const_name("int | str");
  template <class>
  using cast_op_type = const fluidq::Phase&;

  bool load(handle source, bool /*convert*/) {
    if (isinstance<str>(source)) {
      value_ = source.cast<std::string>();
      return true;
    }
    make_caster<fluidq::Index> index;
    if (!index.load(source, false)) return false;
    value_ = cast_op<fluidq::Index>(index);
    return true;
  }

  operator const fluidq::Phase&() const { return value_; }

 private:
  fluidq::Phase value_ = 0;
};

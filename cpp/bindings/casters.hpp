#pragma once

#include <pybind11/eigen.h>
#include <pybind11/stl.h>

#include <cstring>
#include <functional>

#include "fluidq/delay.hpp"
#include "fluidq/joint_distribution.hpp"
#include "fluidq/passage.hpp"
#include "gil.hpp"
#include "support/archive.hpp"

// Conversions between Python and the core. pybind11's own for matrices and functions run NumPy's
// copies and Python code, which may wait for the GIL: see gil.hpp.

PYBIND11_MAKE_OPAQUE(fluidq::Scheme)
PYBIND11_MAKE_OPAQUE(fluidq::Start)

namespace fluidq::bindings {

/// Null if the source does not hold such numbers.
template <class Array>
Array as_array(py::handle source) {
  return py::reinterpret_steal<Array>(
      or_park([source] { return Array::ensure(source).release().ptr(); }));
}

inline py::object attribute(py::handle owner, const char* name) {
  return checked([&] { return PyObject_GetAttrString(owner.ptr(), name); });
}

/// The array takes over the values.
template <class Dense>
py::handle to_array(Dense values) {
  return py::detail::eigen_encapsulate<py::detail::EigenProps<Dense>>(new Dense(std::move(values)));
}

template <class Dense>
struct DenseCaster {
  PYBIND11_TYPE_CASTER(Dense, py::detail::const_name("numpy.ndarray"));

  bool load(py::handle source, bool /*convert*/) {
    const auto array = as_array<py::array_t<double>>(source);
    if (!array || array.ndim() < 1 || array.ndim() > 2) return false;
    const bool flat = array.ndim() == 1;
    const Index rows = array.shape(0);
    const Index columns = flat ? 1 : array.shape(1);
    if (Dense::IsVectorAtCompileTime && columns != 1) return false;
    const Index down = array.strides(0);
    const Index across = flat ? 0 : array.strides(1);
    value.resize(rows, columns);
    // NumPy's entries need not be aligned.
    const auto* bytes = static_cast<const char*>(static_cast<const py::array&>(array).data());
    double* target = value.data();
    for (Index j = 0; j < columns; ++j) {
      for (Index i = 0; i < rows; ++i) {
        std::memcpy(target++, bytes + i * down + j * across, sizeof(double));
      }
    }
    return true;
  }

  static py::handle cast(Dense values, py::return_value_policy /*policy*/, py::handle /*parent*/) {
    return to_array(std::move(values));
  }
};

/// To and from SciPy's csr_matrix, whose indices must be in range, sorted and distinct.
/// A dense array is taken too.
struct SparseCaster {
  using Position = SparseMatrix::StorageIndex;
  PYBIND11_TYPE_CASTER(SparseMatrix, py::detail::const_name("scipy.sparse.csr_matrix"));

  bool load(py::handle source, bool convert) {
    if (py::isinstance<py::array>(source)) {
      DenseCaster<Matrix> dense;
      if (!dense.load(source, convert)) return false;
      value = static_cast<Matrix&>(dense).sparseView();
      return true;
    }
    constexpr int packed = py::array::c_style | py::array::forcecast;
    const auto [rows, columns] = attribute(source, "shape").cast<std::pair<Index, Index>>();
    const auto starts = as_array<py::array_t<Position, packed>>(attribute(source, "indptr"));
    const auto indices = as_array<py::array_t<Position, packed>>(attribute(source, "indices"));
    const auto entries = as_array<py::array_t<double, packed>>(attribute(source, "data"));
    if (!starts || !indices || !entries || starts.size() != rows + 1) return false;
    value = Eigen::Map<const SparseMatrix>(rows, columns, starts.data()[rows], starts.data(),
                                           indices.data(), entries.data());
    return true;
  }

  static py::handle cast(SparseMatrix matrix, py::return_value_policy /*policy*/,
                         py::handle /*parent*/) {
    using Positions = Eigen::Matrix<Position, Eigen::Dynamic, 1>;
    matrix.makeCompressed();
    const py::tuple parts =
        py::make_tuple(Vector(Vector::Map(matrix.valuePtr(), matrix.nonZeros())),
                       Positions(Positions::Map(matrix.innerIndexPtr(), matrix.nonZeros())),
                       Positions(Positions::Map(matrix.outerIndexPtr(), matrix.rows() + 1)));
    const py::object scipy = checked([] { return PyImport_ImportModule("scipy.sparse"); });
    return call_python(attribute(scipy, "csr_matrix"), parts,
                       py::make_tuple(matrix.rows(), matrix.cols()))
        .release();
  }
};

/// An unpickler makes an object and then gives it its state, which a damaged pickle may never do.
template <class Class>
struct UnpickledCaster : py::detail::type_caster_base<Class> {
  bool load(py::handle source, bool convert) {
    if (source && PyObject_TypeCheck(source.ptr(), this->typeinfo->type)) {
      auto* instance = reinterpret_cast<py::detail::instance*>(source.ptr());
      detail::require_intact(instance->get_value_and_holder().value_ptr() != nullptr);
    }
    return py::detail::type_caster_base<Class>::load(source, convert);
  }
};

}  // namespace fluidq::bindings

namespace pybind11::detail {

template <>
struct type_caster<fluidq::Vector> : fluidq::bindings::DenseCaster<fluidq::Vector> {};
template <>
struct type_caster<fluidq::Matrix> : fluidq::bindings::DenseCaster<fluidq::Matrix> {};
template <>
struct type_caster<fluidq::SparseMatrix> : fluidq::bindings::SparseCaster {};

template <>
struct type_caster<fluidq::MatrixExponential>
    : fluidq::bindings::UnpickledCaster<fluidq::MatrixExponential> {};
template <>
struct type_caster<fluidq::PhaseType> : fluidq::bindings::UnpickledCaster<fluidq::PhaseType> {};
template <>
struct type_caster<fluidq::FluidQueue> : fluidq::bindings::UnpickledCaster<fluidq::FluidQueue> {};
template <>
struct type_caster<fluidq::FluidFluidQueue>
    : fluidq::bindings::UnpickledCaster<fluidq::FluidFluidQueue> {};
template <>
struct type_caster<fluidq::Distribution> : fluidq::bindings::UnpickledCaster<fluidq::Distribution> {
};
template <>
struct type_caster<fluidq::Schedule> : fluidq::bindings::UnpickledCaster<fluidq::Schedule> {};
template <>
struct type_caster<fluidq::Flow> : fluidq::bindings::UnpickledCaster<fluidq::Flow> {};
template <>
struct type_caster<fluidq::Buffer> : fluidq::bindings::UnpickledCaster<fluidq::Buffer> {};
template <>
struct type_caster<fluidq::Delay> : fluidq::bindings::UnpickledCaster<fluidq::Delay> {};
template <>
struct type_caster<fluidq::Passage> : fluidq::bindings::UnpickledCaster<fluidq::Passage> {};
template <>
struct type_caster<fluidq::JointDistribution>
    : fluidq::bindings::UnpickledCaster<fluidq::JointDistribution> {};

/// A callback takes the GIL by itself, and its exceptions pass through the core intact.
template <class Result, class Argument>
struct type_caster<std::function<Result(Argument)>> {
  PYBIND11_TYPE_CASTER(std::function<Result(Argument)>, const_name("Callable | None"));

  bool load(handle source, bool /*convert*/) {
    if (source.is_none()) return true;
    if (PyCallable_Check(source.ptr()) == 0) return false;
    value = [function = fluidq::bindings::shared_reference(source)](Argument argument) {
      const fluidq::bindings::Locked lock;
      return fluidq::bindings::call_python(function.get(), argument).template cast<Result>();
    };
    return true;
  }
};

/// A phase comes as an int or a str.
template <>
class type_caster<fluidq::Phase> {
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

}  // namespace pybind11::detail

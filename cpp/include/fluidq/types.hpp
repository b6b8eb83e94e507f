#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <functional>
#include <limits>

namespace fluidq {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using SparseMatrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;

/// A function of the level and the phase: given n levels, it returns an n × N matrix.
using LevelFunction = std::function<Matrix(const Vector& levels)>;

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// An end of the buffer, or a bound of a passage.
enum class Side { lower, upper };

}  // namespace fluidq

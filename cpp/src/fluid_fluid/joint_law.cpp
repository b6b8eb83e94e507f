#include "fluid_fluid/joint_law.hpp"

#include "fluid_fluid/checkerboard.hpp"
#include "law/storage.hpp"
#include "support/require.hpp"

namespace fluidq {

using detail::reject;
using detail::fluid_fluid::Excess;
using detail::fluid_fluid::Positions;
using Boards = std::vector<Matrix>;

const FluidFluidQueue& JointDistribution::queue() const { return data_->queue; }
const Distribution& JointDistribution::first() const { return data_->first; }
const Distribution& JointDistribution::second() const { return data_->second; }

Vector JointDistribution::cdf(const Vector& x, const Vector& y,
                              const std::optional<Phase>& phase) const {
  if (x.size() != y.size()) {
    reject("x has ", x.size(), " entries and y has ", y.size(), ", but they must pair up.");
  }
  if (y.hasNaN()) reject("y holds nan, but every level must be a number.");
  std::optional<Index> only;
  if (phase) only = first().queue().index(*phase);

  if (const auto* excess = std::get_if<Excess>(&data_->coupling)) {
    const Vector marginal = first().cdf(x, phase).row(0);
    return (y.array() < 0).select(0, marginal - excess->at(x, y, only));
  }
  const auto& boards = std::get<Boards>(data_->coupling);
  Vector values = Vector::Zero(x.size());
  for (Index i = 0; i < static_cast<Index>(boards.size()); ++i) {
    if (only && i != *only) continue;
    const Matrix& board = boards[i];
    const Positions across(board.rightCols(1), first().cdf(x, i).row(0));
    const Positions up(board.row(board.rows() - 1), second().cdf(y, i).row(0));
    for (Index k = 0; k < x.size(); ++k) values[k] += interpolate(board, across, k, up, k);
  }
  return values.cwiseMin(1);
}

void detail::save(Writer& writer, const JointDistribution& law) {
  save(writer, law.queue());
  save(writer, law.first());
  save(writer, law.second());
  const auto* excess = std::get_if<Excess>(&law.data().coupling);
  writer.integer(excess != nullptr ? 1 : 0);
  if (excess != nullptr) return excess->save(writer);
  for (const Matrix& board : std::get<Boards>(law.data().coupling)) writer.matrix(board);
}

JointDistribution detail::load_joint_distribution(Reader& reader) {
  JointDistribution::Data law{load_fluid_fluid_queue(reader), load_distribution(reader),
                              load_distribution(reader), Boards()};
  if (reader.integer() != 0) {
    law.coupling = Excess::load(reader);
  } else {
    for (Index phase = 0; phase < law.queue.first().phases(); ++phase) {
      const Matrix& board = std::get<Boards>(law.coupling).emplace_back(reader.matrix());
      if (board.rows() < 2 || board.cols() < 2) reject("the stored joint law is damaged.");
    }
  }
  return JointDistribution(std::make_shared<const JointDistribution::Data>(std::move(law)));
}

}  // namespace fluidq

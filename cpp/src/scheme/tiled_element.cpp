#include "scheme/tiled_element.hpp"

namespace fluidq::detail {
namespace {

kernel::Transform in_panels(const Matrix& matrix, bool transposed, std::vector<double>& storage) {
  const auto order = static_cast<int>(matrix.rows());
  const int panels = (order + kernel::kernels().panel - 1) / kernel::kernels().panel;
  kernel::Transform transform{0, 0, nullptr, nullptr, false, order / panels, order % panels};
  storage.reserve(matrix.size());
  for (int panel = 0, first = 0; panel < panels; ++panel) {
    const int end = first + transform.panel_width + (panel < transform.wider_panels ? 1 : 0);
    for (int k = 0; k < order; ++k) {
      for (int j = first; j < end; ++j) storage.push_back(transposed ? matrix(j, k) : matrix(k, j));
    }
    first = end;
  }
  transform.matrix = storage.data();
  return transform;
}

}  // namespace

TiledElement::TiledElement(const Element& element, Direction direction)
    : lanes_(kernel::kernels().lanes) {
  const bool backward = direction == Direction::backward;
  const bool cascade = element.flow_shape == Element::Flow::cascade;
  const Vector& entry = cascade ? element.cascade.entry : element.entry;
  const Vector& exit = cascade ? element.cascade.exit : element.exit;
  plan.order = static_cast<int>(element.order);
  plan.entry = (backward ? exit : entry).data();
  plan.exit = (backward ? entry : exit).data();
  if (element.turn_shape == Element::Turn::signs) {
    for (Index k = 0; k < element.order; ++k) turn_.push_back(element.turn(k, k));
    plan.turn = {0, 0, nullptr, turn_.data(), true, 0, 0};
  } else {
    plan.turn = in_panels(cascade ? element.cascade.turn : element.turn, backward, turn_);
  }
  if (cascade) {
    plan_cascade(element.cascade, backward);
  } else if (element.order == 1) {
    plan.cascade.decay = element.flow(0, 0);
  } else {
    plan.flow = in_panels(element.flow, backward, flow_);
  }
}

void TiledElement::plan_cascade(const Element::Cascade& cascade, bool backward) {
  const Index pairs = cascade.scales.size() - 1;
  into_tiles_.first = backward ? cascade.scales[0] : 1 / cascade.scales[0];
  out_of_tiles_.first = 1 / into_tiles_.first;
  for (Index k = 1; k <= pairs; ++k) {
    const Index visited = backward ? k : pairs + 1 - k;
    flow_.push_back((backward ? -1 : 1) * cascade.flow(2 * visited - 1, 2 * visited));
    const double c = cascade.scales[k];
    using Block = std::array<double, 4>;
    into_tiles_.pairs.push_back(backward ? Block{c, -c, 0, c} : Block{1 / c, 0, 1 / c, 1 / c});
    out_of_tiles_.pairs.push_back(backward ? Block{1 / c, 1 / c, 0, 1 / c} : Block{c, 0, -c, c});
  }
  const double coupling = cascade.exit[pairs > 0 ? 1 : 0];
  plan.cascade = {cascade.flow(0, 0), coupling * coupling, cascade.exit[0] / coupling, flow_.data(),
                  backward};
}

void TiledElement::Change::apply(Index order, const double* from, Index from_step, double* to,
                                 Index to_step) const {
  to[0] = first * from[0];
  Index k = 1;
  for (const std::array<double, 4>& block : pairs) {
    const double x = from[k * from_step];
    const double y = from[(k + 1) * from_step];
    to[k++ * to_step] = block[0] * x + block[1] * y;
    to[k++ * to_step] = block[2] * x + block[3] * y;
  }
  for (; k < order; ++k) to[k * to_step] = from[k * from_step];
}

void TiledElement::pack(const double* plain, double* lane) const {
  into_tiles_.apply(plan.order, plain, 1, lane, lanes_);
  double outflow = 0;
  for (Index k = 0; k < plan.order; ++k) outflow += plan.exit[k] * lane[k * lanes_];
  lane[plan.order * lanes_] = outflow;
}

void TiledElement::unpack(const double* lane, double* plain) const {
  out_of_tiles_.apply(plan.order, lane, lanes_, plain, 1);
}

}  // namespace fluidq::detail

#include "simulation/random.hpp"

#include "support/lazy.hpp"

namespace fluidq::detail {

Ziggurat::Ziggurat() : width{tail_start + 1, tail_start}, height{0, std::exp(-tail_start)} {
  const double area = width[0] * height[1];
  for (std::size_t k = 2; k < 256; ++k) {
    height[k] = height[k - 1] + area / width[k - 1];
    width[k] = -std::log(height[k]);
  }
  height[256] = 1;
}

const Ziggurat& ziggurat() {
  static const Lazy<Ziggurat> strips;
  return strips.get([] { return Ziggurat(); });
}

}  // namespace fluidq::detail

// Flows and buffers, against sums written out and closed forms.

#include "check.hpp"
#include "fluidq/fluidq.hpp"

namespace test_buffers {

using namespace fluidq;

Vector at(double value) { return Vector::Constant(1, value); }

void a_sum_has_the_kronecker_sum_unless_the_chain_is_shared() {
  const Flow a = Flow::on_off(2, 1, 4), b = Flow::on_off(3, 0.5, 2);
  const Matrix joint{{-0.75, 0.5, 0.25, 0}, {2, -2.25, 0, 0.25}, {1, 0, -1.5, 0.5}, {0, 1, 2, -3}};
  check::that(Matrix((a + b).generator()) == joint, "the generator is the Kronecker sum");
  check::that((a + 2 * b + 1).rates() == Vector{{1, 7, 3, 9}}, "the rates add");
  check::that((a + a.with_rates(Vector{{5, 1}})).rates() == Vector{{5, 3}}, "one chain is shared");
}

void copies_are_counted() {
  const Flow three(Matrix{{-1, 1, 0}, {0, -1, 1}, {1, 0, -1}}, Vector{{0, 1, 2}});
  const Flow many = three.copies(6);
  check::that(many.phases() == 28, "6 copies fill 3 phases in 28 ways");
  check::near(many.mean(), 6, 1e-12, "the mean");
  check::near(many.var(), 4, 1e-12, "the variance");
}

// The level rises at 1 and falls at 1, with its density in proportion to exp(−2x / 3).
void the_ratios_have_their_closed_forms() {
  const Flow source = Flow::on_off(2, 1, 3);
  const double decay = std::exp(-2.0 / 3 * 300), full = 0.5 * decay / (3 - decay);
  const Distribution law = stationary(Buffer(source, 1, 300));
  check::near(law.loss_ratio()[0] / (full / 0.5), 1, 1e-9, "the loss over its closed form");
  check::near(law.unserved_ratio()[0], 0.5, 1e-12, "the unserved ratio");

  BufferOptions lossy;
  lossy.efficiency = 0.5;
  lossy.max_rate = 1;
  const Distribution filling = transient(Buffer(5, 1, 2, lossy), Vector{{1, 3}}, Point{0, 0});
  check::near(filling.loss_ratio()[0], 0.4, 1e-9, "the loss to max_rate");
  check::near(filling.loss_ratio()[1], 0.8, 1e-9, "the loss once it is full");
}

void cycles_make_a_schedule() {
  const Flow sun = Flow(0).with_rates(Matrix{{3}, {0}}, Vector{{1, 2}});
  const Buffer store(sun, 1, 1.5);
  check::that(store.has_cycles(), "the buffer has cycles");
  check::near(stationary(store).loss_ratio()[0], 1.0 / 6, 1e-9, "the loss over a cycle");
  check::near(stationary(store, at(2.75)).unserved_ratio()[0], 1, 1e-9, "the want before dawn");
  check::near((sun + Flow(0).with_rates(Matrix{{1}, {2}}, Vector{{1, 1}})).durations().sum(), 6,
              1e-12, "the common period");
  check::throws<std::invalid_argument>([&] { store.queue(); }, "has cycles");
}

void bad_input_is_refused() {
  using Refusal = std::invalid_argument;
  const Flow source = Flow::on_off(2, 1, 3);
  check::throws<Refusal>([&] { source.copies(400) + source.copies(400); }, "copies(n)");
  check::throws<Refusal>([&] { source.rates(1); }, "segment is 1");
  check::throws<Refusal>([&] { stationary(Buffer(source - 1, 1)); }, "must not be negative");
  check::throws<Refusal>([&] { stationary(Buffer(source, 1).queue()).loss_ratio(); }, "Buffer");
}

const check::Suite suite{
    "buffers",
    {
        TEST(a_sum_has_the_kronecker_sum_unless_the_chain_is_shared),
        TEST(copies_are_counted),
        TEST(the_ratios_have_their_closed_forms),
        TEST(cycles_make_a_schedule),
        TEST(bad_input_is_refused),
    },
};

}  // namespace test_buffers

// Replays and sizes, against sums by hand and closed forms.

#include "check.hpp"
#include "fluidq/fluidq.hpp"

namespace test_sizing {

using namespace fluidq;

void a_record_settles_into_its_cycle() {
  const Vector supply{{3, 0, 0, 2}};
  const Replay cycle = replay(supply, 1, 1.5);
  check::that(cycle.start == 1 && cycle.level == Vector{{1.5, 0.5, 0, 1}}, "the levels");
  check::near(cycle.unserved_ratio, 0.125, 1e-15, "the unserved ratio");
  check::near(cycle.loss_ratio, 0.3, 1e-15, "the loss ratio");
  check::near(size(RecordedBuffer{supply, 1}, {Risk::unserved, 0.125}), 1.5, 1e-9, "its size");
  // Only the run that starts with both dry steps loses 2.
  check::near(size(RecordedBuffer{supply, 1}, {Risk::empty, 0.1, 2.0}), 2, 1e-9, "for a passage");
}

// The loss ratio is d / (3 − d), where d = exp(−2 capacity / 3).
void a_capacity_has_its_closed_form() {
  const Sizing<Buffer> found = size(Buffer(Flow::on_off(2, 1, 3), 1), {Risk::loss, 1e-30});
  check::near(found.value, -1.5 * std::log(3e-30), 1e-7, "the capacity");
  check::that(found.achieved <= 1e-30 && found.model.capacity() == found.value, "it is met");
}

// Ruin has the chance exp(−start / 3) / 1.5.
void a_reserve_has_its_closed_form() {
  QueueOptions claims;
  claims.jumps = {Jump(1, PhaseType::exponential(1), true)};
  const FluidQueue firm(Matrix{{0}}, Vector::Constant(1, 1.5), infinity, claims);
  const double reserve = size(firm, {Risk::empty, 0.01, infinity}, {Vary::start}).value;
  check::near(reserve, -3 * std::log(0.015), 1e-8, "the reserve");
}

void a_cycle_needs_its_night() {
  const Flow sun = Flow(1).with_rates(Matrix{{3}, {0}}, Vector{{12, 12}});
  check::near(size(Buffer(sun, 1), {Risk::unserved, 0.125}).value, 9, 0.1, "the capacity");
}

void what_cannot_be_met_is_refused() {
  check::throws<UnreachableTarget>(
      [] { size(Buffer(Flow::on_off(2, 1, 3), 1), {Risk::unserved, 0.1}); }, "at least 0.5");
  check::throws<std::invalid_argument>([] { replay(Vector{{1, -2}}, 1, 1); }, "inflow[1] is -2");
}

const check::Suite suite{
    "sizing",
    {
        TEST(a_record_settles_into_its_cycle),
        TEST(a_capacity_has_its_closed_form),
        TEST(a_reserve_has_its_closed_form),
        TEST(a_cycle_needs_its_night),
        TEST(what_cannot_be_met_is_refused),
    },
};

}  // namespace test_sizing

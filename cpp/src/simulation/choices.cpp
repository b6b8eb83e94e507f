#include "simulation/choices.hpp"

namespace fluidq::detail {

Choice Choices::add(const Weighted& outcomes) {
  Choice choice{static_cast<Index>(slots_.size())};
  double total = 0;
  for (const auto& [outcome, weight] : outcomes) {
    if (weight <= 0) continue;
    slots_.push_back({weight, {outcome, outcome}});
    total += weight;
    ++choice.count;
  }
  if (choice.count == 0) return choice;
  choice.mean_wait = 1 / total;
  if (choice.count == 1) {
    choice.first = slots_.back().outcomes[0];
    slots_.pop_back();
    return choice;
  }

  Slot* slots = &slots_[choice.first];
  std::vector<Index> short_slots;
  std::vector<Index> full_slots;
  for (Index k = 0; k < choice.count; ++k) {
    slots[k].threshold = slots[k].threshold / total * static_cast<double>(choice.count);
    (slots[k].threshold < 1 ? short_slots : full_slots).push_back(k);
  }
  while (!short_slots.empty() && !full_slots.empty()) {
    Slot& taker = slots[short_slots.back()];
    Slot& giver = slots[full_slots.back()];
    short_slots.pop_back();
    taker.outcomes[1] = giver.outcomes[0];
    giver.threshold -= 1 - taker.threshold;
    if (giver.threshold < 1) {
      short_slots.push_back(full_slots.back());
      full_slots.pop_back();
    }
  }
  for (Index k = 0; k < choice.count; ++k) slots[k].threshold += static_cast<double>(k);
  return choice;
}

}  // namespace fluidq::detail

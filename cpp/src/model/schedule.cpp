#include "model/schedule.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "model/queue.hpp"
#include "model/storage.hpp"
#include "support/require.hpp"

namespace fluidq {

using namespace detail;

namespace {

/// Sums of durations, and the times that users mean by them, differ by about this share.
constexpr double time_rounding = 4e-15;

/// The names that the queues have, if any do.
std::vector<std::string> checked_names(const std::vector<FluidQueue>& queues) {
  const FluidQueue& first = queues.front();
  std::size_t named = 0;
  for (std::size_t k = 1; k < queues.size(); ++k) {
    const FluidQueue& queue = queues[k];
    if (queue.phases() != first.phases()) {
      reject("queues[", k, "] has ", queue.phases(), " phases, but queues[0] has ", first.phases(),
             ". The queues of a schedule must share their phases.");
    }
    if (queue.capacity() != first.capacity()) {
      reject("queues[", k, "] has a capacity of ", queue.capacity(), ", but queues[0] has ",
             first.capacity(), ". The queues of a schedule must share their capacity.");
    }
    if (queues[named].names().empty()) named = k;
    if (!queue.names().empty() && queue.names() != queues[named].names()) {
      reject("queues[", k, "] names its phases otherwise than queues[", named,
             "]. Give them the same names, in the same order.");
    }
  }
  return queues[named].names();
}

void require_durations(const Vector& durations, std::size_t queues) {
  if (durations.size() != static_cast<Index>(queues)) {
    reject("durations has ", durations.size(), " entries, but there are ", queues,
           " queues. Give one for each.");
  }
  for (Index k = 0; k < durations.size(); ++k) {
    if (durations[k] > 0 && std::isfinite(durations[k])) continue;
    reject("durations[", k, "] is ", durations[k], ", but each must be positive and finite.",
           durations[k] == infinity ? " For a last queue that stays for ever, turn periodic off."
                                    : "");
  }
}

/// Finds the distinct queues, and joins equal neighbours.
void find_segments(Schedule::Data& data) {
  const std::vector<std::string> names = checked_names(data.queues);
  std::unordered_map<std::string, Index> by_bytes;
  std::unordered_map<const FluidQueue::Data*, Index> by_address;
  // The extra digits keep a year's sum as exact as each of its hours.
  long double end = 0;
  for (std::size_t k = 0; k < data.queues.size(); ++k) {
    const auto [known, unseen] = by_address.try_emplace(&data.queues[k].data());
    if (unseen) {
      FluidQueue::Data parts = data.queues[k].data();
      parts.options.names = names;
      FluidQueue named(std::make_shared<const FluidQueue::Data>(std::move(parts)));
      Writer writer;
      save(writer, named);
      const auto [found, added] =
          by_bytes.try_emplace(std::move(writer).bytes(), data.kinds.size());
      if (added) data.kinds.push_back(std::move(named));
      known->second = found->second;
    }
    const auto before = static_cast<double>(end);
    end += data.durations[static_cast<Index>(k)];
    if (!(end < 1e300) || static_cast<double>(end) - before < 1e3 * time_rounding * before) {
      reject("durations[", k, "] is ", data.durations[static_cast<Index>(k)],
             ", but doubles cannot add that to the ", before, " before it.");
    }
    if (data.kind_of.empty() || data.kind_of.back() != known->second) {
      data.kind_of.push_back(known->second);
      data.ends.emplace_back();
    }
    data.turns.push_back(data.ends.back() = static_cast<double>(end));
  }
}

bool repeats(const Schedule::Data& data) { return data.periodic && data.ends.size() > 1; }

}  // namespace

Schedule::Schedule(std::vector<FluidQueue> queues, const Vector& durations, bool periodic) {
  if (queues.empty()) reject("queues is empty, but a schedule needs at least one.");
  require_durations(durations, queues.size());
  Data data{std::move(queues), durations, periodic};
  find_segments(data);
  data_ = std::make_shared<const Data>(std::move(data));
}

const std::vector<FluidQueue>& Schedule::queues() const { return data_->queues; }
const Vector& Schedule::durations() const { return data_->durations; }
bool Schedule::periodic() const { return data_->periodic; }
double Schedule::period() const { return data_->ends.back(); }
const std::vector<std::string>& Schedule::names() const { return data_->kinds.front().names(); }

const FluidQueue& Schedule::at(double time) const {
  require_times(Vector::Constant(1, time), "time");
  return data_->kinds[segment_of(*this, segment_at(*this, time)).kind];
}

Segment detail::segment_of(const Schedule& schedule, std::int64_t number) {
  const Schedule::Data& data = schedule.data();
  const auto count = static_cast<std::int64_t>(data.ends.size());
  const std::int64_t k = number % count, periods = number / count;
  const auto after = [&](std::int64_t whole) {
    return static_cast<double>(whole) * schedule.period();
  };
  const double last = repeats(data) ? after(periods + 1) : infinity;
  return {data.kind_of[k], after(periods) + (k > 0 ? data.ends[k - 1] : 0),
          k + 1 < count ? after(periods) + data.ends[k] : last};
}

std::int64_t detail::segment_at(const Schedule& schedule, double time) {
  const Schedule::Data& data = schedule.data();
  const auto count = static_cast<std::int64_t>(data.ends.size());
  time *= 1 + time_rounding;
  const double periods = repeats(data) ? std::floor(time / schedule.period()) : 0;
  if (periods * static_cast<double>(count) > 1e12) {
    reject("the time ", time, " is ", periods,
           " periods on, but that is too many to follow. For the long run, ask stationary.");
  }
  const double within = time - periods * schedule.period();
  return static_cast<std::int64_t>(periods) * count +
         (std::upper_bound(data.ends.begin(), data.ends.end() - 1, within) - data.ends.begin());
}

Index detail::turn_at(const Schedule& schedule, double time) {
  const std::vector<double>& turns = schedule.data().turns;
  time *= 1 + time_rounding;
  if (schedule.periodic()) time = std::fmod(time, schedule.period());
  return std::upper_bound(turns.begin(), turns.end() - 1, time) - turns.begin();
}

bool detail::has_jumps_or_noise(const Schedule& schedule) {
  const std::vector<FluidQueue>& kinds = schedule.data().kinds;
  return std::any_of(kinds.begin(), kinds.end(),
                     [](const FluidQueue& queue) { return has_jumps_or_noise(queue); });
}

bool detail::absorbs_at(const FluidQueue& queue, double level) {
  if (level != 0 && level != queue.capacity()) return false;
  return (level == 0 ? queue.lower() : queue.upper()).kind() == Boundary::Kind::absorbing;
}

// Each queue is written once, where it first occurs.
void detail::save(Writer& writer, const Schedule& schedule) {
  writer.matrix(schedule.durations());
  writer.integer(schedule.periodic() ? 1 : 0);
  std::unordered_map<std::string, Index> written;
  for (const FluidQueue& queue : schedule.queues()) {
    Writer own;
    save(own, queue);
    const auto [found, added] = written.try_emplace(std::move(own).bytes(), written.size());
    writer.integer(found->second);
    if (added) save(writer, queue);
  }
}

Schedule detail::load_schedule(Reader& reader) {
  const Vector durations = reader.vector();
  const bool periodic = reader.flag();
  std::vector<FluidQueue> distinct, queues;
  for (Index k = 0; k < durations.size(); ++k) {
    const auto known = static_cast<Index>(distinct.size()), index = reader.index(known + 1);
    if (index == known) distinct.push_back(load_queue(reader));
    queues.push_back(distinct[index]);
  }
  return {std::move(queues), durations, periodic};
}

}  // namespace fluidq

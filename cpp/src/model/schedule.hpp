#pragma once

#include <vector>

#include "fluidq/schedule.hpp"
#include "support/archive.hpp"

namespace fluidq {

struct Schedule::Data {
  /// As they were given.
  std::vector<FluidQueue> queues;
  Vector durations;
  bool periodic = true;

  /// The distinct queues, with the names that any has.
  std::vector<FluidQueue> kinds = {};
  /// By segment, in which equal neighbours are joined: its kind, and when it ends. The last ends
  /// with the period.
  std::vector<Index> kind_of = {};
  std::vector<double> ends = {};
  /// When each of the given queues' turns ends.
  std::vector<double> turns = {};
};

namespace detail {

/// A span of time with one queue in force.
struct Segment {
  double length() const { return end - begin; }

  Index kind;
  double begin;
  /// Infinite for the last of a schedule that is not periodic, or has only one kind.
  double end;
};

/// Segments are numbered from time 0, through all periods.
Segment segment_of(const Schedule& schedule, std::int64_t number);
/// The number of the segment in force from a time on. A time that is the end of one but for
/// rounding counts as that. Throws std::invalid_argument if doubles cannot tell segments apart
/// there.
std::int64_t segment_at(const Schedule& schedule, double time);

/// The position, among the queues as they were given, of the one in force from a time on.
Index turn_at(const Schedule& schedule, double time);

bool has_jumps_or_noise(const Schedule& schedule);

/// Whether a level is an absorbing end. What is there stays frozen through a change if both queues
/// say so.
bool absorbs_at(const FluidQueue& queue, double level);

void save(Writer& writer, const Schedule& schedule);
Schedule load_schedule(Reader& reader);

}  // namespace detail
}  // namespace fluidq

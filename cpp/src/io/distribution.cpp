#include <algorithm>
#include <map>

#include "buffer/class_level.hpp"
#include "exact/relative_law.hpp"
#include "exact/stationary_law.hpp"
#include "io/results.hpp"
#include "law/bernstein_table.hpp"
#include "law/density_table.hpp"
#include "law/evaluation.hpp"
#include "law/snapshot.hpp"
#include "passage/overshoot_law.hpp"
#include "scheme/cell_law.hpp"
#include "scheme/storage.hpp"
#include "support/require.hpp"
#include "transient/origin.hpp"
#include "transient/picked_phases.hpp"

namespace fluidq::detail {
namespace {

using Continua = std::vector<std::shared_ptr<const Continuum>>;

/// Reads what Continuum::save wrote, by its tag.
std::shared_ptr<const Continuum> load_continuum(Reader& reader, Index phases) {
  const std::string tag = reader.text();
  if (tag == CellLaw::tag) return CellLaw::load(reader);
  if (tag == StationaryLaw::tag) return StationaryLaw::load(reader);
  if (tag == BernsteinTable::tag) return BernsteinTable::load(reader, phases);
  const auto load_inner = [phases](Reader& rest) { return load_continuum(rest, phases); };
  if (tag == RelativeLaw::tag) return RelativeLaw::load(reader, load_inner);
  if (tag == OvershootLaw::tag) return OvershootLaw::load(reader, phases, load_inner);
  if (tag == PickedPhases::tag) return PickedPhases::load(reader, phases, load_continuum);
  if (tag == class_level_tag) return load_class_level(reader);
  if (tag == "density table") return DensityTable::load(reader);
  reject("the stored law is damaged, or of a kind that this release lacks. Upgrade fluidq.");
}

Index phases_of(const Continuum& continuum) {
  return continuum.by_phase(Quantity::below, Vector::Zero(1), 0).cols();
}

/// A selection of times shares its continua with the whole law, but is stored without the rest.
std::vector<Snapshot> without_unused_columns(std::vector<Snapshot> snapshots) {
  for (Group& group : groups_of(snapshots)) {
    std::vector<Index>& used = group.columns;
    std::sort(used.begin(), used.end());
    used.erase(std::unique(used.begin(), used.end()), used.end());
    if (static_cast<Index>(used.size()) == group.continuum->columns()) continue;
    const std::shared_ptr<const Continuum> narrowed = group.continuum->with_columns(used);
    if (!narrowed) continue;
    for (const Index time : group.times) {
      Snapshot& law = snapshots[time];
      law.continuum = narrowed;
      law.column = std::lower_bound(used.begin(), used.end(), law.column) - used.begin();
    }
  }
  return snapshots;
}

/// A snapshot's scheme is often that of the one before.
enum class Presence { none, repeated, given };

void save_snapshot(Writer& writer, const Snapshot& law, std::map<const Continuum*, Index>& written,
                   std::string& last_scheme) {
  writer.number(law.time);
  writer.integer(static_cast<Index>(law.atoms.size()));
  for (const Atom& atom : law.atoms) {
    writer.number(atom.level);
    writer.integer(atom.phase);
    writer.number(atom.mass);
  }

  const auto [known, fresh] = written.emplace(law.continuum.get(), written.size());
  writer.integer(known->second);
  if (fresh) law.continuum->save(writer);
  writer.integer(law.column);

  Presence presence = Presence::none;
  if (law.scheme) {
    Writer alone;
    save(alone, *law.scheme);
    std::string bytes = std::move(alone).bytes();
    presence = bytes == last_scheme ? Presence::repeated : Presence::given;
    last_scheme = std::move(bytes);
  }
  writer.integer(static_cast<Index>(presence));
  if (presence == Presence::given) save(writer, *law.scheme);

  writer.integer(law.error_estimate ? 1 : 0);
  if (law.error_estimate) writer.number(*law.error_estimate);
  for (const std::optional<Regulation>& held : {law.regulation, law.rates}) {
    writer.integer(held ? 1 : 0);
    if (!held) continue;
    writer.number(held->overflow);
    writer.number(held->shortfall);
  }
}

Snapshot load_snapshot(Reader& reader, Index phases, Continua& continua,
                       std::optional<Scheme>& last_scheme) {
  Snapshot law;
  law.time = reader.number();
  for (Index left = reader.count(); left > 0; --left) {
    law.atoms.push_back({reader.finite_number(), reader.index(phases), reader.number()});
  }

  const auto known = static_cast<Index>(continua.size());
  const Index position = reader.index(known + 1);
  if (position == known) {
    const Continuum& fresh = *continua.emplace_back(load_continuum(reader, phases));
    require_intact(fresh.columns() > 0 && phases_of(fresh) == phases);
  }
  law.continuum = continua[position];
  law.column = law.continuum ? reader.index(law.continuum->columns()) : reader.integer();

  const auto presence = static_cast<Presence>(reader.index(3));
  if (presence == Presence::given) last_scheme = load_scheme(reader);
  if (presence != Presence::none) {
    require_intact(last_scheme.has_value());
    law.scheme = last_scheme;
  }

  if (reader.flag()) law.error_estimate = reader.number();
  for (std::optional<Regulation>* held : {&law.regulation, &law.rates}) {
    if (reader.version() > 1 && reader.flag()) *held = {reader.number(), reader.number()};
  }
  return law;
}

/// Without the control, which belongs to a process.
void save_options(Writer& writer, const SolveOptions& options) {
  writer.integer(options.scheme ? 1 : 0);
  if (options.scheme) save(writer, *options.scheme);
  for (const std::optional<double>& bound : {options.tolerance, options.rtol}) {
    writer.integer(bound ? 1 : 0);
    if (bound) writer.number(*bound);
  }
  writer.number(options.budget);
  writer.integer(static_cast<Index>(options.stepper));
}

SolveOptions load_options(Reader& reader) {
  SolveOptions options;
  if (reader.flag()) options.scheme = load_scheme(reader);
  for (std::optional<double>* bound : {&options.tolerance, &options.rtol}) {
    if (reader.flag()) *bound = reader.number();
  }
  options.budget = reader.number();
  options.stepper = load_stepper(reader);
  require_options(options, true);
  return options;
}

}  // namespace

void save(Writer& writer, const Distribution& law) {
  save(writer, law.queue());
  save(writer, law.stats());
  writer.integer(law.data().buffer ? 1 : 0);
  if (law.data().buffer) save(writer, *law.data().buffer);
  writer.integer(law.size());
  std::map<const Continuum*, Index> written{{nullptr, 0}};
  std::string last_scheme;
  const Origin* origin = law.data().origin.get();
  std::vector<Snapshot> snapshots = law.data().snapshots;
  // The start may share its continuum with the law at time 0.
  if (origin != nullptr) snapshots.push_back(origin->question.start);
  snapshots = without_unused_columns(std::move(snapshots));
  for (Index k = 0; k < law.size(); ++k) save_snapshot(writer, snapshots[k], written, last_scheme);
  writer.integer(origin != nullptr ? 1 : 0);
  if (origin == nullptr) return;
  save_snapshot(writer, snapshots.back(), written, last_scheme);
  writer.matrix(origin->question.times);
  save_options(writer, origin->question.options);
}

Distribution load_distribution(Reader& reader) {
  FluidQueue queue = load_queue(reader);
  Stats stats = load_stats(reader);
  std::optional<Buffer> buffer;
  if (reader.version() > 2 && reader.flag()) buffer = load_buffer(reader);
  require_intact(!buffer || buffer->phases() == queue.phases());
  std::vector<Snapshot> snapshots;
  Continua continua{nullptr};
  std::optional<Scheme> last_scheme;
  for (Index left = reader.count(); left > 0; --left) {
    snapshots.push_back(load_snapshot(reader, queue.phases(), continua, last_scheme));
  }
  std::shared_ptr<const Origin> origin;
  if (reader.version() > 1 && reader.flag()) {
    origin = origin_of({queue, load_snapshot(reader, queue.phases(), continua, last_scheme),
                        reader.vector(), load_options(reader)});
    require_times(origin->question.times);
  }
  const Distribution law = make_distribution(std::move(queue), std::move(snapshots),
                                             std::move(stats), std::move(origin));
  return buffer ? as_law_of(*buffer, law) : law;
}

}  // namespace fluidq::detail

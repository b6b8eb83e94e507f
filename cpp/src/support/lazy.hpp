#pragma once

#include <atomic>
#include <memory>

namespace fluidq::detail {

/// A value made at its first use. It takes no lock, which a fork could leave held: threads that
/// race each make the value, and all keep the first.
template <class Value>
class Lazy {
 public:
  Lazy() = default;
  Lazy(const Lazy&) = delete;
  Lazy& operator=(const Lazy&) = delete;
  ~Lazy() { delete value_.load(); }

  template <class Make>
  const Value& get(const Make& make) const {
    const Value* known = value_.load();
    if (known != nullptr) return *known;
    auto fresh = std::make_unique<const Value>(make());
    return value_.compare_exchange_strong(known, fresh.get()) ? *fresh.release() : *known;
  }

 private:
  mutable std::atomic<const Value*> value_{nullptr};
};

}  // namespace fluidq::detail

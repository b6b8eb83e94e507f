#include "support/parallel.hpp"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

namespace fluidq::detail {
namespace {

/// Products with B follow each other within microseconds, and waking a thread takes tens.
constexpr std::chrono::microseconds spin_time{200};

/// Spins at first, then gives way, in case the thread we wait for needs this core.
void relax(int spins) {
  if (spins > 256) {
    std::this_thread::yield();
    return;
  }
#if defined(__x86_64__)
  __builtin_ia32_pause();
#endif
}

/// The caller takes back any part that its worker has not begun, so a busy machine costs little.
class Pool {
 public:
  /// False if another call holds the pool.
  bool try_run(int parts, int threads, void (*task)(const void*, int), const void* context) {
    if (busy_.exchange(true, std::memory_order_acquire)) return false;
    const int helpers = hire(threads - 1);
    task_ = task;
    context_ = context;
    parts_ = parts;
    next_.store(helpers + 1, std::memory_order_relaxed);
    for (int k = 0; k < helpers; ++k) post(workers_[k]);
    work_from(0);
    for (int k = 0; k < helpers; ++k) {
      std::atomic<State>& state = workers_[k].state;
      State posted = State::posted;
      if (state.load() == posted && state.compare_exchange_strong(posted, State::idle)) {
        run(k + 1);
      }
      for (int spins = 0; state.load() != State::idle; ++spins) relax(spins);
    }
    std::exception_ptr failure;
    std::swap(failure, failure_);
    busy_.store(false, std::memory_order_release);
    if (failure) std::rethrow_exception(failure);
    return true;
  }

 private:
  enum class State { idle, posted, running };

  struct alignas(128) Worker {
    std::atomic<State> state{State::idle};
    std::atomic<bool> asleep{false};
    std::mutex mutex;
    std::condition_variable wake;
  };

  int hire(int wanted) {
    while (static_cast<int>(workers_.size()) < wanted) {
      Worker& worker = workers_.emplace_back();
      const int part = static_cast<int>(workers_.size());
      try {
        std::thread([this, &worker, part] { serve(worker, part); }).detach();
      } catch (const std::system_error&) {
        workers_.pop_back();
        return part - 1;
      }
    }
    return wanted;
  }

  static void post(Worker& worker) {
    worker.state.store(State::posted);
    if (worker.asleep.load() && worker.asleep.exchange(false)) {
      const std::lock_guard lock(worker.mutex);
      worker.wake.notify_one();
    }
  }

  static void await_post(Worker& worker) {
    const auto deadline = std::chrono::steady_clock::now() + spin_time;
    for (int spins = 1; worker.state.load() != State::posted; ++spins) {
      relax(spins);
      if (spins % 64 != 0 || std::chrono::steady_clock::now() < deadline) continue;
      std::unique_lock lock(worker.mutex);
      worker.asleep.store(true);
      if (worker.state.load() != State::posted) {
        worker.wake.wait(lock, [&worker] { return !worker.asleep.load(); });
      }
      worker.asleep.store(false);
      return;
    }
  }

  [[noreturn]] void serve(Worker& worker, int part) {
    for (;;) {
      await_post(worker);
      State posted = State::posted;
      if (!worker.state.compare_exchange_strong(posted, State::running)) continue;
      work_from(part);
      worker.state.store(State::idle, std::memory_order_release);
    }
  }

  void work_from(int part) {
    run(part);
    while (next_.load(std::memory_order_relaxed) < parts_) {
      part = next_.fetch_add(1, std::memory_order_relaxed);
      if (part < parts_) run(part);
    }
  }

  void run(int part) {
    try {
      task_(context_, part);
    } catch (...) {
      const std::lock_guard lock(failure_mutex_);
      if (!failure_) failure_ = std::current_exception();
      next_.store(parts_, std::memory_order_relaxed);
    }
  }

  std::deque<Worker> workers_;
  std::atomic<bool> busy_{false};
  std::mutex failure_mutex_;
  std::exception_ptr failure_;
  alignas(128) void (*task_)(const void*, int) = nullptr;
  const void* context_ = nullptr;
  int parts_ = 0;
  std::atomic<int> next_{0};
};

/// Never destroyed, since its threads outlive static destructors. A forked child has none of those
/// threads, so it drops the pointer and starts a pool of its own.
std::atomic<Pool*> current_pool{nullptr};
[[maybe_unused]] const int fork_handler =
    pthread_atfork(nullptr, nullptr, [] { current_pool.store(nullptr); });

Pool& pool() {
  Pool* existing = current_pool.load();
  if (existing != nullptr) return *existing;
  auto fresh = std::make_unique<Pool>();
  return current_pool.compare_exchange_strong(existing, fresh.get()) ? *fresh.release() : *existing;
}

}  // namespace

void run_parts(int parts, int threads, void (*task)(const void*, int), const void* context) {
  threads = std::min(threads, parts);
  if (threads > 1 && pool().try_run(parts, threads, task, context)) return;
  for (int part = 0; part < parts; ++part) task(context, part);
}

}  // namespace fluidq::detail

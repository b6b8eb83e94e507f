#pragma once

namespace fluidq::detail {

/// While it lives, the fractions that this thread reports count as [from, to] of the whole.
/// A call made of several solves opens one for each. Windows nest.
class ProgressWindow {
 public:
  ProgressWindow(double from, double to);
  ProgressWindow(const ProgressWindow&) = delete;
  ProgressWindow& operator=(const ProgressWindow&) = delete;
  ~ProgressWindow();

 private:
  double outer_start_;
  double outer_length_;
};

}  // namespace fluidq::detail

#include "support/archive.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "support/require.hpp"

namespace fluidq::detail {
namespace {

constexpr std::int64_t format_version = 3;
constexpr double word = 8;

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the format is little-endian");

template <class Value>
void append(std::string& bytes, const Value* values, Index count) {
  if (count > 0) bytes.append(reinterpret_cast<const char*>(values), sizeof(Value) * count);
}

void copy_out(std::string_view bytes, void* target) {
  if (!bytes.empty()) std::memcpy(target, bytes.data(), bytes.size());
}

/// Each step is one-to-one in the sum and in the word, so a change within one word always shows.
std::uint64_t checksum(std::string_view bytes) {
  std::uint64_t sum = bytes.size();
  const auto add = [&sum](std::string_view part) {
    std::uint64_t value = 0;
    copy_out(part, &value);
    sum = (sum ^ value) * 0x9e3779b97f4a7c15;
    sum ^= sum >> 29;
    sum *= 0x9e3779b97f4a7c15;
    sum ^= sum >> 32;
  };
  for (; bytes.size() > sizeof sum; bytes.remove_prefix(sizeof sum)) {
    add({bytes.data(), sizeof sum});
  }
  add(bytes);
  return sum;
}

}  // namespace

void require_intact(bool intact) {
  if (!intact) reject("the stored fluidq object is damaged or cut short.");
}

Writer::Writer() { integer(format_version); }

void Writer::integer(std::int64_t value) { append(bytes_, &value, 1); }

void Writer::number(double value) { append(bytes_, &value, 1); }

void Writer::text(std::string_view value) {
  integer(static_cast<std::int64_t>(value.size()));
  bytes_.append(value);
}

void Writer::numbers(const std::vector<double>& values) {
  integer(static_cast<std::int64_t>(values.size()));
  append(bytes_, values.data(), static_cast<Index>(values.size()));
}

void Writer::matrix(const Matrix& values) {
  integer(values.rows());
  integer(values.cols());
  append(bytes_, values.data(), values.size());
}

void Writer::sparse(const SparseMatrix& values) {
  integer(values.rows());
  integer(values.cols());
  for (Index row = 0; row < values.rows(); ++row) {
    integer(values.innerVector(row).nonZeros());
    for (SparseMatrix::InnerIterator entry(values, row); entry; ++entry) {
      integer(entry.col());
      number(entry.value());
    }
  }
}

std::string Writer::bytes() && {
  const std::uint64_t sum = checksum(bytes_);
  append(bytes_, &sum, 1);
  return std::move(bytes_);
}

Reader::Reader(std::string_view bytes) : rest_(bytes) {
  const std::int64_t version = integer();
  // Later formats must end with the same checksum, which tells them from a damaged version.
  if (version != 1) {
    std::uint64_t stored = 0;
    require_intact(version > 1 && rest_.size() >= sizeof stored);
    rest_.remove_suffix(sizeof stored);
    const std::size_t covered = bytes.size() - sizeof stored;
    copy_out(bytes.substr(covered), &stored);
    require_intact(stored == checksum(bytes.substr(0, covered)));
  }
  if (version > format_version) {
    reject("the stored fluidq object has format ", version, ", but this release reads up to ",
           format_version, ". Upgrade fluidq.");
  }
  version_ = static_cast<int>(version);
}

void Reader::finish() const { require_intact(rest_.empty()); }

std::string_view Reader::take(double count) {
  require_intact(count >= 0 && count <= static_cast<double>(rest_.size()));
  const std::string_view taken = rest_.substr(0, static_cast<std::size_t>(count));
  rest_.remove_prefix(taken.size());
  return taken;
}

std::int64_t Reader::integer() {
  std::int64_t value = 0;
  copy_out(take(word), &value);
  return value;
}

Index Reader::index(Index end) {
  const Index value = integer();
  require_intact(value >= 0 && value < end);
  return value;
}

Index Reader::count() { return index(static_cast<Index>(rest_.size() / sizeof(double))); }

double Reader::number() {
  double value = 0;
  copy_out(take(word), &value);
  return value;
}

double Reader::finite_number() {
  const double value = number();
  require_intact(std::isfinite(value));
  return value;
}

std::string Reader::text() { return std::string(take(static_cast<double>(integer()))); }

std::vector<double> Reader::numbers() {
  const std::string_view bytes = take(word * static_cast<double>(integer()));
  std::vector<double> values(bytes.size() / sizeof(double));
  copy_out(bytes, values.data());
  return values;
}

std::vector<double> Reader::edges() {
  std::vector<double> values = numbers();
  const auto out_of_order = [](double low, double high) { return !(low < high); };
  require_intact(!values.empty() && std::isfinite(values.front()) && std::isfinite(values.back()) &&
                 std::adjacent_find(values.begin(), values.end(), out_of_order) == values.end());
  return values;
}

Vector Reader::vector() {
  const Matrix values = matrix();
  require_intact(values.cols() == 1 || values.rows() == 1);
  return values.reshaped();
}

Matrix Reader::matrix() {
  const Index rows = integer();
  const Index columns = integer();
  require_intact(rows >= 0 && columns >= 0);
  const std::string_view bytes =
      take(word * static_cast<double>(rows) * static_cast<double>(columns));
  Matrix values(rows, columns);
  copy_out(bytes, values.data());
  return values;
}

SparseMatrix Reader::sparse() {
  const Index rows = count();
  const Index columns = index(INT32_MAX);
  SparseMatrix values(rows, columns);
  for (Index row = 0; row < rows; ++row) {
    values.startVec(row);
    Index previous = -1;
    for (Index left = count(); left > 0; --left) {
      const Index column = index(columns);
      require_intact(column > previous);
      values.insertBack(row, column) = number();
      previous = column;
    }
  }
  values.finalize();
  return values;
}

}  // namespace fluidq::detail

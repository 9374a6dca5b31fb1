// Copies a process's state to bytes, or back. A class lists its state once, for both directions.
//
// The bytes are meant for the same build and model. They are not a file format.
#pragma once

#include <cstring>
#include <stdexcept>
#include <string_view>
#include <type_traits>
#include <vector>

namespace mesocell {

class Archive {
 public:
  Archive() = default;
  explicit Archive(std::string_view saved) : restoring_(true), rest_(saved) {}

  template <class... Fields>
  void operator()(Fields&... fields) {
    (transfer(fields), ...);
  }
  bool is_restoring() const { return restoring_; }
  std::vector<char>& bytes() { return bytes_; }

 private:
  void copy(void* field, std::size_t size) {
    if (size == 0) return;
    if (!restoring_) {
      // With room for the small things that follow a field, which would else move it again.
      if (size > 1 << 20) bytes_.reserve(bytes_.size() + size + (1 << 20));
      bytes_.insert(bytes_.end(), static_cast<char*>(field), static_cast<char*>(field) + size);
      return;
    }
    if (size > rest_.size()) throw std::invalid_argument("the saved state is too short");
    std::memcpy(field, rest_.data(), size);
    rest_.remove_prefix(size);
  }

  template <class T>
  void transfer(T& field) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      copy(&field, sizeof field);
    } else {
      field.archive(*this);
    }
  }

  template <class T>
  void transfer(std::vector<T>& items) {
    std::size_t count = items.size();
    transfer(count);
    items.resize(count);
    if constexpr (std::is_trivially_copyable_v<T>) {
      copy(items.data(), count * sizeof(T));
    } else {
      for (T& item : items) transfer(item);
    }
  }

  bool restoring_ = false;
  std::vector<char> bytes_;
  std::string_view rest_;
};

}  // namespace mesocell

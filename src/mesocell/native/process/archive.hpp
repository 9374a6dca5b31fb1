// Copies a process's state to bytes, or back. A class lists its state once, for both directions.
//
// The bytes are meant for the same build and model. They are not a file format.
//
// A renewal copies nothing. It has the process drop all that the bytes would not hold, so that it
// goes on exactly as a restored one would.
#pragma once

#include <cstring>
#include <stdexcept>
#include <string_view>
#include <type_traits>
#include <vector>

namespace mesocell {

// An archive saves, restores or renews each field that it is called with.
class Archive {
 public:
  Archive() = default;
  explicit Archive(std::string_view saved) : mode_(Mode::restore), rest_(saved) {}
  static Archive renewal() {
    Archive archive;
    archive.mode_ = Mode::renew;
    return archive;
  }

  template <class... Fields>
  void operator()(Fields&... fields) {
    (transfer(fields), ...);
  }
  bool is_restoring() const { return mode_ == Mode::restore; }
  bool has_bytes() const { return mode_ != Mode::renew; }
  // Whether what is derived from the state must be derived afresh.
  bool starts_afresh() const { return mode_ != Mode::save; }
  std::vector<char>& bytes() { return bytes_; }

 private:
  enum class Mode { save, restore, renew };

  void copy(void* field, std::size_t size) {
    if (size == 0 || !has_bytes()) return;
    if (!is_restoring()) {
      // This leaves space for the small things that follow a field, which would else move it again.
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

  Mode mode_ = Mode::save;
  std::vector<char> bytes_;
  std::string_view rest_;
};

}  // namespace mesocell

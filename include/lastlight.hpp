// A thin C++11 wrapper of lastlight.h: a finder frees itself, and a failure throws.
#ifndef LASTLIGHT_HPP
#define LASTLIGHT_HPP

#include <array>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "lastlight.h"

namespace lastlight {

// A refused call. The finder is as it was before.
class Error : public std::runtime_error {
 public:
  explicit Error(lastlight_status status, const std::string& cause = "")
      : std::runtime_error(lastlight_last_error() + (cause.empty() ? cause : ": " + cause)), status_(status) {}
  lastlight_status status() const { return status_; }

 private:
  lastlight_status status_;
};

inline void check(lastlight_status status) {
  if (status != LASTLIGHT_OK) throw Error(status);
}

namespace detail {
// A C struct that starts out initialised. It adds no member, so an array of these is an array of the C struct.
template <typename Plain, lastlight_status (*init)(Plain*, size_t)>
struct Initialised : Plain {
  Initialised() : Plain() { check(init(this, sizeof(Plain))); }
};
}  // namespace detail

using CacheCounters = detail::Initialised<lastlight_cache_counters, lastlight_cache_counters_init>;
using Frame = detail::Initialised<lastlight_frame, lastlight_frame_init>;
using Options = detail::Initialised<lastlight_options, lastlight_options_init>;
using Patch = detail::Initialised<lastlight_patch, lastlight_patch_init>;
using Progress = detail::Initialised<lastlight_progress, lastlight_progress_init>;
using Refinement = detail::Initialised<lastlight_refinement, lastlight_refinement_init>;
using Summary = detail::Initialised<lastlight_summary, lastlight_summary_init>;

// One component of a field. Strides are in elements; with none, the first axis is fastest and there are no gaps.
inline lastlight_array array(const double* data, ptrdiff_t x = 0, ptrdiff_t y = 0, ptrdiff_t z = 0) {
  return lastlight_array{data, {x, y, z}, LASTLIGHT_FLOAT64};
}

inline lastlight_array array(const float* data, ptrdiff_t x = 0, ptrdiff_t y = 0, ptrdiff_t z = 0) {
  return lastlight_array{data, {x, y, z}, LASTLIGHT_FLOAT32};
}

// Like lastlight_metric_callback, but it fails by throwing. The exception's text goes into the finder's Error.
using MetricCallback = std::function<void(double time, size_t count, const double* points, double* values)>;

// Like lastlight_progress_callback: it returns true to stop the work. An exception stops it too.
using ProgressCallback = std::function<bool(int32_t phase, double done)>;

// Each method is the C function of the same name.
class Finder {
 public:
  // With a callback, the finder is in callback mode.
  explicit Finder(lastlight_options options, MetricCallback callback = nullptr)
      : host_(new Host{std::move(callback), nullptr, ""}), handle_(nullptr, lastlight_destroy) {
    if (host_->callback) {
      options.metric_callback = call_host;
      options.user_data = host_.get();
    }
    lastlight_finder* made = nullptr;
    check(lastlight_create(&options, &made));
    handle_.reset(made);
  }

  lastlight_finder* get() const { return handle_.get(); }

  void observe(ProgressCallback observer) {
    check(lastlight_observe(get(), observer ? tell_host : nullptr, host_.get()));
    host_->observer = std::move(observer);
  }

  void set_generators(size_t count, const double* positions, const double* normals) {
    check(lastlight_set_generators(get(), count, positions, normals));
  }

  size_t refine(const lastlight_refinement& refinement) {
    size_t added = 0;
    check(lastlight_refine(get(), &refinement, &added));
    return added;
  }

  void feed_metric_slice(double time, const std::vector<Patch>& patches) {
    check(lastlight_feed_metric_slice(get(), time, patches.data(), patches.size()));
  }

  void keep_region(const std::vector<lastlight_ball>& balls) {
    check(lastlight_keep_region(get(), balls.data(), balls.size()));
  }

  void keep_horizons(const std::vector<lastlight_apparent_horizon>& horizons) {
    check(lastlight_keep_horizons(get(), horizons.data(), horizons.size()));
  }

  void finish_feed() { check(lastlight_finish_feed(get())); }

  Progress step() {
    Progress progress;
    check(lastlight_step(get(), &progress));
    return progress;
  }

  void detect_joins() { check(lastlight_detect_joins(get())); }

  Summary summary() const {
    Summary found;
    check(lastlight_get_summary(get(), &found));
    return found;
  }

  CacheCounters cache_counters() const {
    CacheCounters counters;
    check(lastlight_get_cache_counters(get(), &counters));
    return counters;
  }

  std::array<size_t, 3> shape(const std::string& name) const {
    std::array<size_t, 3> lengths{};
    check(lastlight_get_shape(get(), name.c_str(), lengths.data()));
    return lengths;
  }

  std::vector<double> values(const std::string& name, size_t first_row, size_t rows) const {
    const std::array<size_t, 3> lengths = shape(name);
    std::vector<double> found(rows <= lengths[0] ? rows * lengths[1] * lengths[2] : 0);
    check(lastlight_get_values(get(), name.c_str(), first_row, rows, found.data(), found.size()));
    return found;
  }

  std::vector<double> values(const std::string& name) const { return values(name, 0, shape(name)[0]); }

  std::string text(const std::string& name) const {
    size_t size = 0;
    check(lastlight_get_text(get(), name.c_str(), nullptr, &size));
    std::vector<char> buffer(size);
    check(lastlight_get_text(get(), name.c_str(), buffer.data(), &size));
    return buffer.data();
  }

  void write_result(const std::string& path) const { check(lastlight_write_result(get(), path.c_str())); }

 private:
  struct Host {
    MetricCallback callback;
    ProgressCallback observer;
    std::string failure;
  };

  // No exception may cross the library.
  template <typename Call>
  static int32_t guarded(void* user_data, Call call) noexcept {
    Host& host = *static_cast<Host*>(user_data);
    try {
      return call(host) ? 1 : 0;
    } catch (const std::exception& error) {
      host.failure = error.what();
    } catch (...) {
      host.failure = "it threw an exception";
    }
    return 1;
  }

  static int32_t call_host(void* user_data, double time, size_t count, const double* points, double* values) noexcept {
    return guarded(user_data, [&](Host& host) {
      host.callback(time, count, points, values);
      return false;
    });
  }

  static int32_t tell_host(void* user_data, int32_t phase, double done) noexcept {
    return guarded(user_data, [&](Host& host) { return host.observer(phase, done); });
  }

  void check(lastlight_status status) const {
    std::string cause;
    if (host_) cause.swap(host_->failure);
    if (status != LASTLIGHT_OK) throw Error(status, cause);
  }

  std::unique_ptr<Host> host_;
  std::unique_ptr<lastlight_finder, lastlight_status (*)(lastlight_finder*)> handle_;
};

}  // namespace lastlight

#endif

#include <algorithm>
#include <limits>
#include <vector>

#include "pixels.h"

namespace {

// The horizontal pass filters this many rows at once, one in each lane.
constexpr int kRows = 8;
typedef float Quad __attribute__((vector_size(16)));
struct alignas(32) Column {
  Quad upper, lower;
};

template <typename Sample>
constexpr int kPeak = std::numeric_limits<Sample>::max();

template <typename Sample>
class NearestCode {
 public:
  explicit NearestCode(const float* light_of_code) : edges_(kPeak<Sample>), starts_(kBins + 2, kPeak<Sample>) {
    for (int code = 0; code < kPeak<Sample>; ++code) edges_[code] = (light_of_code[code] + light_of_code[code + 1]) / 2;
    for (int bin = 0, code = 0; bin <= kBins; ++bin) {
      while (code < kPeak<Sample> && edges_[code] < float(bin) / kBins) ++code;
      starts_[bin] = bin ? code : 0;
    }
  }

  Sample operator()(float light) const {
    const int bin = light > 0 ? int(std::min(light, 1.f) * kBins) : 0;
    return std::lower_bound(edges_.data() + starts_[bin], edges_.data() + starts_[bin + 1], light) - edges_.data();
  }

 private:
  static constexpr int kBins = 1 << 14;
  std::vector<float> edges_;
  std::vector<Sample> starts_;  // the code at the foot of each bin of light
};

// Rows from `top` on, as [column][plane]. Those past the end repeat the last.
template <int kComponents, bool kHasAlpha, typename Sample>
void gather(const Raster<const Sample>& from, int top, const float* light_of_code, Column* __restrict out) {
  std::ptrdiff_t starts[kRows];
  const Sample* rows[kRows];
  for (int i = 0; i < kRows; ++i) {
    starts[i] = std::ptrdiff_t(std::min(top + i, from.height - 1)) * from.width;
    rows[i] = from.colours + starts[i] * kComponents;
  }
  const auto column = [](auto at) { return Column{Quad{at(0), at(1), at(2), at(3)}, Quad{at(4), at(5), at(6), at(7)}}; };
  for (std::ptrdiff_t x = 0; x < from.width; ++x, out += kComponents + kHasAlpha) {
    for (int c = 0; c < kComponents; ++c) out[c] = column([&](int i) { return light_of_code[rows[i][x * kComponents + c]]; });
    if constexpr (kHasAlpha) {
      const Column alpha = out[kComponents] = column([&](int i) { return float(from.alpha[starts[i] + x]); });
      for (int c = 0; c < kComponents; ++c) out[c].upper *= alpha.upper, out[c].lower *= alpha.lower;
    }
  }
}

// To `kRows` ordinary rows, one after the other. A column is one vector or two, which gives the same sums.
template <int kPlanes, typename Vector>
[[gnu::always_inline]] inline void filter_with(const Column* columns, const Taps& taps, float* __restrict rows) {
  constexpr int kLanes = sizeof(Vector) / sizeof(float), kParts = kRows / kLanes;
  const std::ptrdiff_t stride = std::ptrdiff_t(taps.outputs) * kPlanes;
  const float* weight = taps.weights;
  for (int x = 0; x < taps.outputs; ++x, rows += kPlanes) {
    const Vector* in = reinterpret_cast<const Vector*>(columns + std::ptrdiff_t(taps.firsts[x]) * kPlanes);
    Vector sums[kPlanes * kParts] = {};
    for (int tap = 0; tap < taps.count; ++tap, ++weight)
      for (Vector& sum : sums) sum += *weight * *in++;
    for (int c = 0; c < kPlanes; ++c)
      for (int i = 0; i < kRows; ++i) rows[i * stride + c] = sums[c * kParts + i / kLanes][i % kLanes];
  }
}

#ifdef __x86_64__
template <int kPlanes>
[[gnu::target("avx2")]] void filter_with_avx2(const Column* columns, const Taps& taps, float* rows) {
  typedef float Octet __attribute__((vector_size(32)));
  filter_with<kPlanes, Octet>(columns, taps, rows);
}
#endif

template <int kPlanes>
void filter_across(const Column* columns, const Taps& taps, float* rows) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2")) return filter_with_avx2<kPlanes>(columns, taps, rows);
#endif
  filter_with<kPlanes, Quad>(columns, taps, rows);
}

template <int kComponents, bool kHasAlpha, typename Sample>
void resample_as(const Raster<const Sample>& from, const float* light_of_code, const Taps& across, const Taps& down,
                 const Raster<Sample>& to) {
  constexpr int kPlanes = kComponents + kHasAlpha;
  const NearestCode<Sample> nearest_code(light_of_code);
  const std::ptrdiff_t stride = std::ptrdiff_t(to.width) * kPlanes;
  const int ring_rows = (down.count / kRows + 2) * kRows;
  std::vector<Column> columns(std::size_t(from.width) * kPlanes);
  std::vector<float> ring(ring_rows * stride), sums(stride);
  Sample *colours = to.colours, *alpha = to.alpha;
  for (int y = 0, filtered = 0; y < to.height; ++y) {
    for (; filtered < down.firsts[y] + down.count; filtered += kRows) {
      gather<kComponents, kHasAlpha>(from, filtered, light_of_code, columns.data());
      filter_across<kPlanes>(columns.data(), across, &ring[filtered % ring_rows * stride]);
    }
    std::fill(sums.begin(), sums.end(), 0.f);
    for (int tap = 0; tap < down.count; ++tap) {
      const float* row = &ring[(down.firsts[y] + tap) % ring_rows * stride];
      const float weight = down.weights[std::ptrdiff_t(y) * down.count + tap];
      for (std::ptrdiff_t i = 0; i < stride; ++i) sums[i] += weight * row[i];
    }
    for (const float* pixel = sums.data(); pixel < sums.data() + stride; pixel += kPlanes) {
      const float coverage = kHasAlpha ? pixel[kPlanes - 1] : 1;
      for (int c = 0; c < kComponents; ++c) *colours++ = nearest_code(pixel[c] / std::max(coverage, 0.5f));
      if (kHasAlpha) *alpha++ = Sample(std::clamp<float>(coverage, 0, kPeak<Sample>) + 0.5f);
    }
  }
}

}  // namespace

template <typename Sample>
void resample(const Raster<const Sample>& from, const float* light_of_code, const Taps& across, const Taps& down,
              const Raster<Sample>& to) {
  const auto run = from.components == 1 ? (from.alpha ? resample_as<1, true, Sample> : resample_as<1, false, Sample>)
                                        : (from.alpha ? resample_as<3, true, Sample> : resample_as<3, false, Sample>);
  run(from, light_of_code, across, down, to);
}

template void resample(const Raster<const uint8_t>&, const float*, const Taps&, const Taps&, const Raster<uint8_t>&);
template void resample(const Raster<const uint16_t>&, const float*, const Taps&, const Taps&, const Raster<uint16_t>&);

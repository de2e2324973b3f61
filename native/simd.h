// Vectors of LANES floats. Everything here has internal linkage and avoids the standard library's templates: the
// linker would keep one copy of those, possibly one that this processor can't run.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "kernels.h"

namespace {

typedef float V __attribute__((vector_size(LANES * 4), aligned(4), may_alias));
typedef int32_t VInt __attribute__((vector_size(LANES * 4), aligned(4), may_alias));

// The processor's own guesses stop at each page's end.
constexpr int kFetchAheadBytes = 2048;

inline V load(const float* from) { return *reinterpret_cast<const V*>(from); }
inline void store(float* to, V value) { *reinterpret_cast<V*>(to) = value; }
inline V splat(float value) { return value - V{}; }
inline V at_least(V value, float floor) { return value > floor ? value : splat(floor); }
inline V at_most(V value, float ceiling) { return value < ceiling ? value : splat(ceiling); }
inline V magnitude(V value) { return (V)((VInt)value & 0x7fffffff); }

inline int clamp(int value, int low, int high) { return value < low ? low : value > high ? high : value; }
inline int halved(int size) { return (size + 1) / 2; }
inline int padded(int size) { return (size + kRowAlign - 1) / kRowAlign * kRowAlign; }

// Coefficients run from the highest power down.
template <int N>
inline V polynomial(V x, const float (&coefficients)[N]) {
  V sum = splat(coefficients[0]);
  for (int i = 1; i < N; ++i) sum = sum * x + coefficients[i];
  return sum;
}

// Within 3e-5. Zero gives -127.
inline V log2(V x) {
  const VInt bits = (VInt)x;
  const V fraction = (V)((bits & 0x007fffff) | 0x3f800000) - 1.0f;
  return __builtin_convertvector((bits >> 23) - 127, V) +
         fraction * polynomial(fraction, {0.0458707f, -0.1943904f, 0.4153978f, -0.7086749f, 1.4418251f});
}

// Within 1e-5 of its value. The exponent is held to +-60, so that products of two results stay normal numbers.
inline V exp2(V x) {
  const V biased = at_most(at_least(x, -60), 60) + 127.0f;
  const VInt whole = __builtin_convertvector(biased, VInt);
  const V fraction = biased - __builtin_convertvector(whole, V);
  return (V)(whole << 23) * polynomial(fraction, {0.0135115f, 0.0519902f, 0.241508f, 0.6929746f, 1.0000052f});
}

// Lane i of the result is lane From(i) of the two vectors, side by side.
template <int (*From)(int), class Vector, int... Lane>
inline Vector shuffle(Vector low, Vector high, std::integer_sequence<int, Lane...>) {
#ifdef __clang__
  return __builtin_shufflevector(low, high, From(Lane)...);
#else
  return __builtin_shuffle(low, high, decltype(low == high){From(Lane)...});
#endif
}
template <int (*From)(int), class Vector>
inline Vector shuffle(Vector low, Vector high) {
  return shuffle<From>(low, high, std::make_integer_sequence<int, sizeof low / sizeof low[0]>());
}

constexpr int even_lane(int lane) { return 2 * lane; }
constexpr int odd_lane(int lane) { return 2 * lane + 1; }
constexpr int lane_before(int lane) { return lane + LANES - 1; }
constexpr int lane_after(int lane) { return lane + 1; }
// Each lane's neighbour, from vectors that follow one another. It spares loads that straddle cache lines.
inline V left_of(V before, V here) { return shuffle<lane_before>(before, here); }
inline V right_of(V here, V after) { return shuffle<lane_after>(here, after); }
inline V evens(V low, V high) { return shuffle<even_lane>(low, high); }
inline V odds(V low, V high) { return shuffle<odd_lane>(low, high); }

// Zeroed, aligned rows with a margin on both sides, so that a vector may start or end just outside one.
class Rows {
 public:
  Rows(int count, int width)
      : stride_(padded(width) + 3 * kRowAlign), memory_(new float[(count * stride_) + 2 * kRowAlign]()) {
    first_ = memory_ + 2 * kRowAlign - reinterpret_cast<uintptr_t>(memory_) / sizeof(float) % kRowAlign;
  }
  Rows(const Rows&) = delete;
  ~Rows() { delete[] memory_; }
  float* operator[](int row) const { return first_ + row * stride_; }

 private:
  std::ptrdiff_t stride_;
  float *memory_, *first_;
};

}  // namespace

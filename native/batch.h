// Several vectors that take each step together. A processor looks only a few dozen instructions ahead, so a long chain of
// steps on one vector leaves it waiting; the chains of a batch fill each other's gaps.
#pragma once

#include <type_traits>

#include "simd.h"

namespace {

template <int N>
struct Batch {
  V at[N];
};

template <int N>
INLINE V part(const Batch<N>& batch, int i) { return batch.at[i]; }
INLINE V part(V shared, int) { return shared; }
INLINE V part(float shared, int) { return splat(shared); }

template <class T>
constexpr int kCount = 0;
template <int N>
constexpr int kCount<Batch<N>> = N;

template <int N, class Make>
INLINE Batch<N> batch_of(Make make) {
  Batch<N> batch;
#pragma GCC unroll 8
  for (int i = 0; i < N; ++i) batch.at[i] = make(i);
  return batch;
}

// Either side may be a vector or a number, which all share.
#define FOR_BATCHES(name, step)                                                               \
  template <class A, class B, int N = kCount<A> | kCount<B>, class = std::enable_if_t<N != 0>> \
  INLINE Batch<N> name(const A& left, const B& right) {                                       \
    return batch_of<N>([&](int i) {                                                           \
      const V a = part(left, i), b = part(right, i);                                          \
      return step;                                                                            \
    });                                                                                       \
  }
FOR_BATCHES(operator+, a + b)
FOR_BATCHES(operator-, a - b)
FOR_BATCHES(operator*, a * b)
FOR_BATCHES(at_least, larger(a, b))
FOR_BATCHES(at_most, smaller(a, b))
#undef FOR_BATCHES

template <int N, class Step>
INLINE Batch<N> each(const Batch<N>& batch, Step step) {
  return batch_of<N>([&](int i) { return step(batch.at[i]); });
}

// Neighbours in a row.
constexpr int kRunVectors = 4, kRun = kRunVectors * LANES;
using Run = Batch<kRunVectors>;

INLINE Run load_run(const float* from) {
  return batch_of<kRunVectors>([=](int i) { return load(from + i * LANES); });
}

INLINE void store(float* to, const Run& run) {
#pragma GCC unroll 8
  for (int i = 0; i < kRunVectors; ++i) store(to + i * LANES, run.at[i]);
}

// Columns of a row. `begin` is a multiple of a run, and loops go on to the end of their last one.
struct Span {
  int begin, end;
};

template <class Step>
ROW_LOOP void along(Span span, float* out, const Step given) {
  const Step step = given;  // a copy, which no store can change
  for (Index x = span.begin; x < span.end; x += kRun) store(out + x, step(x));
}

// Within 7e-4. Zero gives -127. A float's bits, read as a number, are nearly its logarithm already.
INLINE Run log2(const Run& x) {
  const Run mantissa = each(x, [](V v) { return (V)(((VInt)v & 0x007fffff) | 0x3f800000); });
  const Run rough = each(x, [](V v) { return to_float((VInt)v); }) * 0x1p-23f - 128.15362f;
  return ((mantissa * 0.15824747f - 1.0518696f) * mantissa + 2.0478764f) * mantissa + rough;
}

// Within 8e-5 of its value, for exponents between -126 and 127.
INLINE Run exp2(const Run& x) {
  constexpr float kRounder = 0x1.8p23f;  // adding it leaves the nearest whole number in the lowest bits
  const Run whole = x + kRounder, fraction = x - (whole - kRounder);
  const Run power = ((fraction * 0.055171645f + 0.2426112f) * fraction + 0.693261f) * fraction + 0.99992806f;
  return batch_of<kRunVectors>([&](int i) { return (V)((VUnsigned)power.at[i] + ((VUnsigned)whole.at[i] << 23)); });
}

}  // namespace

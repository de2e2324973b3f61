// Vectors of LANES floats. Everything here has internal linkage and avoids the standard library's templates: the
// linker would keep one copy of those, possibly one that this processor can't run.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "kernels.h"

#define INLINE inline __attribute__((always_inline))
// A loop along a row: one function, so that it has the registers to itself and gives the same bits to every caller.
#define ROW_LOOP __attribute__((flatten, noinline))

namespace {

typedef float V __attribute__((vector_size(LANES * 4)));
typedef int32_t VInt __attribute__((vector_size(LANES * 4)));
typedef uint32_t VUnsigned __attribute__((vector_size(LANES * 4)));
typedef float Unaligned __attribute__((vector_size(LANES * 4), aligned(4), may_alias));

using Index = std::ptrdiff_t;

// Into the second cache, a row or so before it is needed: the processor's own guesses stop at each page's end.
inline void fetch_ahead(const void* address) { __builtin_prefetch(address, 0, 2); }

inline V load(const float* from) { return *reinterpret_cast<const Unaligned*>(from); }
inline void store(float* to, V value) { *reinterpret_cast<Unaligned*>(to) = value; }
inline V splat(float value) { return value - V{}; }
inline V to_float(VInt whole) { return __builtin_convertvector(whole, V); }
inline VInt truncated(V value) { return __builtin_convertvector(value, VInt); }

// Compilers spend two instructions on the plain forms. `reciprocal` is within 4e-4.
#if LANES == 16
inline V larger(V a, V b) { return _mm512_maskz_max_ps(-1, a, b); }
inline V smaller(V a, V b) { return _mm512_maskz_min_ps(-1, a, b); }
inline V reciprocal(V value) { return _mm512_maskz_rcp14_ps(-1, value); }
#elif LANES == 8
inline V larger(V a, V b) { return _mm256_max_ps(a, b); }
inline V smaller(V a, V b) { return _mm256_min_ps(a, b); }
inline V reciprocal(V value) { return _mm256_rcp_ps(value); }
#elif defined(__x86_64__)
inline V larger(V a, V b) { return _mm_max_ps(a, b); }
inline V smaller(V a, V b) { return _mm_min_ps(a, b); }
inline V reciprocal(V value) { return 1.0f / value; }
#else
inline V larger(V a, V b) { return a > b ? a : b; }
inline V smaller(V a, V b) { return a < b ? a : b; }
inline V reciprocal(V value) { return 1.0f / value; }
#endif

inline V magnitude(V value) { return (V)((VInt)value & 0x7fffffff); }

inline int clamp(int value, int low, int high) { return value < low ? low : value > high ? high : value; }
inline int halved(int size) { return (size + 1) / 2; }
inline int padded(int size) { return (size + kRowAlign - 1) / kRowAlign * kRowAlign; }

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

[[maybe_unused]] constexpr int even_lane(int lane) { return 2 * lane; }
[[maybe_unused]] constexpr int odd_lane(int lane) { return 2 * lane + 1; }
[[maybe_unused]] constexpr int lane_before(int lane) { return lane + LANES - 1; }
[[maybe_unused]] constexpr int lane_after(int lane) { return lane + 1; }

// `left_of` and `right_of` give each lane's neighbour, from vectors that follow one another.
#if LANES == 8  // its quick shuffles stay within each half
inline __m256i straddling(V low, V high) { return _mm256_permute2x128_si256((__m256i)low, (__m256i)high, 0x21); }
inline V left_of(V before, V here) { return (V)_mm256_alignr_epi8((__m256i)here, straddling(before, here), 12); }
inline V right_of(V here, V after) { return (V)_mm256_alignr_epi8(straddling(here, after), (__m256i)here, 4); }
inline V in_order(V pairs) { return (V)_mm256_permute4x64_pd((__m256d)pairs, 0xd8); }
inline V evens(V low, V high) { return in_order(_mm256_shuffle_ps(low, high, 0x88)); }
inline V odds(V low, V high) { return in_order(_mm256_shuffle_ps(low, high, 0xdd)); }
#else
inline V left_of(V before, V here) { return shuffle<lane_before>(before, here); }
inline V right_of(V here, V after) { return shuffle<lane_after>(here, after); }
inline V evens(V low, V high) { return shuffle<even_lane>(low, high); }
inline V odds(V low, V high) { return shuffle<odd_lane>(low, high); }
#endif

// Unsigned samples of 8 or 16 bits, each in a wider place. They read up to 4 * LANES bytes.
#if LANES == 8  // GCC widens each half by itself
inline __m128i load_half(const char* from) { return _mm_loadu_si128(reinterpret_cast<const __m128i*>(from)); }
inline VUnsigned bytes_as_words(const char* from) { return (VUnsigned)_mm256_cvtepu8_epi16(load_half(from)); }
inline VInt bytes_as_ints(const char* from) { return (VInt)_mm256_cvtepu8_epi32(load_half(from)); }
inline VInt words_as_ints(const char* from) { return (VInt)_mm256_cvtepu16_epi32(load_half(from)); }
#elif LANES == 16
inline __m256i load_half(const char* from) { return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(from)); }
inline VUnsigned bytes_as_words(const char* from) { return (VUnsigned)_mm512_cvtepu8_epi16(load_half(from)); }
inline VInt bytes_as_ints(const char* from) {
  return (VInt)_mm512_maskz_cvtepu8_epi32(-1, _mm256_castsi256_si128(load_half(from)));
}
inline VInt words_as_ints(const char* from) { return (VInt)_mm512_maskz_cvtepu16_epi32(-1, load_half(from)); }
#else
typedef uint8_t SixteenBytes __attribute__((vector_size(16)));
typedef uint16_t EightWords __attribute__((vector_size(16)));
constexpr int beside_zero(int lane) { return lane / 2 + lane % 2 * 16; }
constexpr int word_beside_zero(int lane) { return lane / 2 + lane % 2 * 8; }

inline VInt widened(EightWords words) { return (VInt)shuffle<word_beside_zero>(words, EightWords{}); }

inline VUnsigned bytes_as_words(const char* from) {
  SixteenBytes bytes;
  __builtin_memcpy(&bytes, from, sizeof bytes);
  return (VUnsigned)shuffle<beside_zero>(bytes, SixteenBytes{});
}
inline VInt bytes_as_ints(const char* from) { return widened((EightWords)bytes_as_words(from)); }
inline VInt words_as_ints(const char* from) {
  EightWords words;
  __builtin_memcpy(&words, from, sizeof words);
  return widened(words);
}
#endif

inline float total(V lanes) {
  typedef float Four __attribute__((vector_size(16)));
  Four parts[LANES / 4];
  __builtin_memcpy(parts, &lanes, sizeof parts);
  for (int i = 1; i < LANES / 4; ++i) parts[0] += parts[i];
  return (parts[0][0] + parts[0][2]) + (parts[0][1] + parts[0][3]);
}

// Zeroed, aligned rows with a margin on both sides, so that a vector may start or end just outside one.
class Rows {
 public:
  Rows(int count, int width)
      : stride_(padded(width) + 7 * kRowAlign), memory_(new float[(count * stride_) + 2 * kRowAlign]()) {
    first_ = memory_ + 2 * kRowAlign - reinterpret_cast<uintptr_t>(memory_) / sizeof(float) % kRowAlign;
  }
  Rows(const Rows&) = delete;
  ~Rows() { delete[] memory_; }
  float* operator[](int row) const { return first_ + row * stride_; }
  Index stride() const { return stride_; }

 private:
  Index stride_;
  float *memory_, *first_;
};

}  // namespace

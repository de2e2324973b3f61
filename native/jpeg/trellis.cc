#include <algorithm>
#include <cmath>

#include "blocks.h"

namespace {

constexpr int kEndOfBlock = 0x00, kSixteenZeros = 0xf0, kLargestValue = 1023;

struct Zigzag {
  int at[64];

  constexpr Zigzag() : at() {
    for (int sum = 0, next = 0; sum < 15; ++sum)
      for (int i = 0; i <= sum; ++i) {
        const int row = sum % 2 ? i : sum - i, column = sum - row;
        if (row < 8 && column < 8) at[next++] = 8 * row + column;
      }
  }
} constexpr kZigzag;

inline int size_of(int value) { return 32 - __builtin_clz(value); }

// A way to code a block up to a value that isn't zero.
struct Path {
  float cost;  // less what it costs to zero all of them
  int place, value;
  const Path* before;
};

class Trellis {
 public:
  explicit Trellis(const Costs& costs) : costs_(costs) {
    for (int k = 0; k < 64; ++k) per_step_[k] = 1 / (kUnit * costs.steps[k]);
    for (int run = 0; run < 63; ++run)
      for (int size = 0; size < 16; ++size)
        run_costs_[size][run] = run / 16 * costs.symbols[kSixteenZeros] + costs.symbols[run % 16 * 16 + size];
  }

  void quantise(const int16_t* __restrict block, const float* weights, int16_t* __restrict values, int64_t* counts) const {
    float exact[64], weight[64];
    for (int k = 0; k < 64; ++k) {
      float sum = 0;
      for (int band = 0; band < kBands; ++band) sum += weights[band] * costs_.responses[64 * band + k];
      weight[k] = std::min(std::max(sum, costs_.least_weight), costs_.most_weight);
      exact[k] = std::fabs(static_cast<float>(block[k])) * per_step_[k];
      values[k] = 0;
    }
    Path paths[64];
    const Path* path = cheapest(exact, weight, paths);
    counts[kEndOfBlock] += path->place < 63;
    for (; path->before; path = path->before) {
      const int k = kZigzag.at[path->place], run = path->place - path->before->place - 1;
      values[k] = block[k] < 0 ? -path->value : path->value;
      counts[run % 16 * 16 + size_of(path->value)] += 1, counts[kSixteenZeros] += run / 16;
    }
    const int mean = std::min(static_cast<int>(exact[0] + 0.5f), kLargestValue + (block[0] < 0));
    values[0] = block[0] < 0 ? -mean : mean;
  }

 private:
  const Path* cheapest(const float* exact, const float* weight, Path* paths) const {
    int places[64], count = 0;
    for (int place = 1; place < 64; ++place) places[count] = place, count += exact[kZigzag.at[place]] > 0.5f;

    // A shorter run is no dearer, so a path is dropped once a later one costs no more. Costs rise along `open`.
    const Path* open[64] = {paths};
    int open_count = 1;
    paths[0] = {0, 0, 0, nullptr};
    for (int i = 0; i < count; ++i) {
      const int place = places[i], k = kZigzag.at[place];
      Path& best = paths[i + 1] = {INFINITY, place, 0, nullptr};
      const auto offer = [&](int value) {
        const float gain = weight[k] * value * (2 * exact[k] - value);
        const float* by_run = run_costs_[size_of(value)];
        for (int j = 0; j < open_count; ++j) {
          const float cost = open[j]->cost + by_run[place - open[j]->place - 1] - gain;
          if (cost < best.cost) best = {cost, place, value, open[j]};
        }
      };
      const int nearest = std::min(static_cast<int>(exact[k] + 0.5f), kLargestValue);
      offer(nearest);
      if (nearest > 1 && (nearest & (nearest - 1)) == 0) offer(nearest - 1);  // others take as many bits
      while (open_count && open[open_count - 1]->cost >= best.cost) --open_count;
      open[open_count++] = &best;
    }
    const Path* last = open[open_count - 1];
    return last->place == 63 && last->cost < open[0]->cost + costs_.symbols[kEndOfBlock] ? last : open[0];
  }

  const Costs costs_;
  float per_step_[64], run_costs_[16][63];
};

}  // namespace

void quantise(const int16_t* blocks, const float* weights, std::ptrdiff_t count, const Costs& costs, int16_t* values,
              int64_t* counts) {
  const Trellis trellis(costs);
  for (std::ptrdiff_t i = 0; i < count; ++i) trellis.quantise(blocks + 64 * i, weights + kBands * i, values + 64 * i, counts);
}

#include "kernels.h"

#include "frames.h"
#include "light.h"
#include "sinks.h"

namespace {

Picture picture_of(const Plane& plane, int planes) { return {plane.width, plane.height, planes}; }

void weigh(const Light& ref, const Coefficients& coefficients, float* const* weights, int threads) {
  feed_in_parallel<Weigher>(picture_of(ref.pixels, kChannels), {coefficients, weights}, threads, [&] {
    return [source = StillReader(ref)](int y, const SplitRow& row) { source.read(y, row); };
  });
}

// The source's light is worked out again on each call: that is cheaper than reading it back as floats.
void pool(const Light& ref, const Light& dist, const float* const* weights, const Pooling& pooling, int threads) {
  feed_in_parallel<Pooler>(picture_of(ref.pixels, kChannels), {weights, pooling}, threads, [&] {
    return [pair = PairReader(ref, dist)](int y, const SplitRow& row) { pair.read<false>(y, row); };
  });
}

void judge(const Light& ref, const Light& dist, const Judging& judging) {
  using Sink = Judge<kChannels>;
  const PairReader pair(ref, dist);
  feed<Sink>(picture_of(ref.pixels, Sink::kPlanes), {judging, nullptr},
             [&](int y, const SplitRow& row) { pair.read<true>(y, row); });
}

void follow(const Following& ref, const Following& dist, const Pace& pace, int first_band, float* const* flicker) {
  const Follower source(ref, pace), copy(dist, pace);
  const float nits = unit_nits(dist.held.display), gain = -unit_nits(ref.held.display) / nits;
  const auto fill = [&](int y, const SplitRow& row) {
    copy.follow_luma<false>(y, 1, row), copy.follow_chroma(y);
    source.follow_luma<true>(y, gain, row), source.follow_chroma(y);
  };
  feed<FlickerGatherer>(picture_of(ref.held.planes[0], pace.frames), {pace.shares, nits, first_band, flicker}, fill);
}

void read_frames(const FrameReader& source, const FrameReader& copy, int y, const SplitRow& row) {
  read_light(source, y, row[kChannels]);
  read_error(copy, y, row[kChannels], row);
}

void judge_frames(const Frame& ref, const Frame& dist, const Judging& judging) {
  using Sink = Judge<kChannels>;
  const FrameReader source(ref), copy(dist);
  feed<Sink>(picture_of(ref.planes[0], Sink::kPlanes), {judging, nullptr},
             [&](int y, const SplitRow& row) { read_frames(source, copy, y, row); });
}

void judge_held(const Frame& ref, const Frame& dist, const Frame& newest, const float* const* flicker,
                const Judging& judging) {
  using Sink = Judge<kMovingChannels>;
  const FrameReader source(ref), copy(dist);
  const FlickerReader source_flicker(newest, ref);
  feed<Sink>(picture_of(ref.planes[0], Sink::kPlanes), {judging, flicker}, [&](int y, const SplitRow& row) {
    read_frames(source, copy, y, row);
    source_flicker.read(y, row[kChannels + kFlicker]);
  });
}

}  // namespace

const Kernels ISA::kernels = {weigh, pool, judge, follow, judge_frames, judge_held};

// Video as the eye holds it: a fading mean of its frames, and the flicker of each frame against that mean.
#pragma once

#include "light.h"

namespace {

// A row of a frame's plane, as pairs of samples. A pair is read as one little-endian number.
struct SampleRow {
  const char* samples;
  Index row_bytes;
  bool is_bytes;

  SampleRow() = default;
  SampleRow(const Plane& plane, int y, float* spare)
      : samples(padded_row(plane, y, spare)), row_bytes(plane.row_bytes), is_bytes(plane.sample == Sample::u8) {}

  const char* pair(Index x) const { return samples + (is_bytes ? 2 * x : 4 * x); }
  void fetch_next_row(Index x) const { fetch_ahead(pair(x) + row_bytes); }

  // LANES even samples, and as many odd ones.
  Batch<2> operator()(Index x) const {
    VUnsigned pairs;
    if (is_bytes)
      pairs = bytes_as_words(samples + 2 * x);
    else
      __builtin_memcpy(&pairs, samples + 4 * x, sizeof pairs);
    return {{to_float((VInt)(pairs & 0xffff)), to_float((VInt)(pairs >> 16))}};
  }
};

// Writes a row of the fading mean. `pairs(x)` gives its samples.
template <class Step>
ROW_LOOP void write_held(const Plane& held, int y, const Step given) {
  const Step pairs = given;
  char* out = const_cast<char*>(held.samples) + y * held.row_bytes;
  for (Index x = 0, bytes = 2 * Index{held.width}; 4 * x < bytes; x += LANES) {
    const Batch<2> samples = pairs(x) + 0.5f;
    const VUnsigned words = (VUnsigned)truncated(samples.at[0]) | (VUnsigned)truncated(samples.at[1]) << 16;
    if (4 * (x + LANES) <= bytes)
      __builtin_memcpy(out + 4 * x, &words, sizeof words);
    else
      for (Index i = 0; 4 * x + i < bytes; ++i) out[4 * x + i] = words[i / 4] >> i % 4 * 8;
  }
}

// From luma to what a curve takes, where there is no colour.
struct GreyScale {
  float scale, base;

  template <class Curve>
  GreyScale(const Frame& frame, Curve curve)
      : scale(curve.scale * frame.to_rgb[4] * (1 << frame.shift)),
        base(curve.scale * ((frame.to_rgb[5] + frame.to_rgb[6]) * 32768 + frame.to_rgb[7]) + curve.offset) {}

  Batch<2> operator()(const Batch<2>& luma) const { return luma * scale + base; }
};

template <class Curve, int N>
INLINE Batch<N> clipped_through(Curve curve, const Batch<N>& t) {
  return curve(at_most(at_least(t, curve.offset), curve.offset + curve.scale));
}

// Its matrix is one of luma and colour differences: red has no Cb in it, and blue no Cr.
class FrameReader {
 public:
  explicit FrameReader(const Frame& frame)
      : display(frame.display), width(frame.planes[0].width), frame_(frame), chroma_(4, width), spare_(2, width) {}

  template <class Curve>
  auto row(int y, Curve curve) const {
    const Chroma cb = chroma_row(0, y), cr = chroma_row(1, y);
    const float *m = frame_.to_rgb, per_chroma = curve.scale * (1 << frame_.shift) / 4;
    const float red_by_cr = per_chroma * m[2], green_by_cb = per_chroma * m[5], green_by_cr = per_chroma * m[6];
    const float blue_by_cb = per_chroma * m[9];
    return [=, luma = SampleRow(frame_.planes[0], y, spare_[0]), to_grey = GreyScale(frame_, curve)](Index x) {
      luma.fetch_next_row(x);
      const Batch<2> grey = to_grey(luma(x)), u = cb(x), v = cr(x);
      const Batch<2> means = {{splat(1), splat(0.5f)}};
      const Batch<2> red = grey + v * (means * red_by_cr), blue = grey + u * (means * blue_by_cb);
      const Batch<2> green = grey + u * (means * green_by_cb) + v * (means * green_by_cr);
      return clipped_through(curve, Pairs{{red.at[0], green.at[0], blue.at[0], red.at[1], green.at[1], blue.at[1]}});
    };
  }

  const Display display;
  const int width;

 private:
  // Four times the distance from grey. An odd column comes as the sum of two values.
  struct Chroma {
    const float *even, *left, *right;
    const char* soon;
    Index pair_bytes;

    Batch<2> operator()(Index x) const {
      fetch_ahead(soon + x * pair_bytes);
      return {{load(even + x), load(left + x) + load(right + x)}};
    }
  };

  // Halved chroma lies on the even columns, and between the rows.
  ROW_LOOP Chroma chroma_row(int index, int y) const {
    const Plane& plane = frame_.planes[1 + index];
    const bool is_short = plane.height < frame_.planes[0].height;
    const int near_y = is_short ? y / 2 : y, columns = plane.width, grey = 4 * 32768 >> frame_.shift;
    const int far_y = is_short ? clamp(near_y + (y % 2 ? 1 : -1), 0, plane.height - 1) : y;
    const char *near = padded_row(plane, near_y, spare_[0]), *far = padded_row(plane, far_y, spare_[1]);
    const char* soon = near + 2 * plane.row_bytes;
    float *even = chroma_[2 * index], *odd = chroma_[2 * index + 1];
    const auto blend = [=](auto load_samples) {
      for (Index x = 0; x < columns; x += LANES) {
        const VInt most = load_samples(near, x);
        store(even + x, to_float((most + most) + (most - grey) + load_samples(far, x)));
      }
    };
    if (plane.sample == Sample::u8)
      blend([](const char* row, Index x) { return bytes_as_ints(row + x); });
    else
      blend([](const char* row, Index x) { return words_as_ints(row + 2 * x); });
    even[columns] = even[columns - 1];
    const int sample_bytes = static_cast<int>(plane.sample);
    if (columns < width) return {even, even, even + 1, soon, sample_bytes};
    for (Index x = 0; x < halved(columns); x += LANES) {
      const V low = load(even + 2 * x), high = load(even + 2 * x + LANES);
      store(even + x, evens(low, high)), store(odd + x, odds(low, high));
    }
    return {even, odd, odd, soon, 2 * sample_bytes};
  }

  const Frame frame_;
  const Rows chroma_, spare_;
};

// The luminance of one unit of the display's curve, in grey.
inline float unit_nits(const Display& display) {
  float gain = 0;
  with_curve(display, [&](auto curve) { gain = curve.gain; });
  return gain * (display.to_opponent[0] + display.to_opponent[1] + display.to_opponent[2]);
}

// How much brighter a frame is than the held picture, in units of the curve.
template <bool Clips, class Curve>
INLINE Batch<2> flicker_of(Curve curve, const Batch<2>& now, const Batch<2>& held) {
  const Batch<4> both = {{now.at[0], now.at[1], held.at[0], held.at[1]}};
  const Batch<4> light = Clips ? clipped_through(curve, both) : curve(both);
  return {{light.at[0] - light.at[2], light.at[1] - light.at[3]}};
}

// The newest frame's flicker in cd/m2, by luma alone.
class FlickerReader {
 public:
  FlickerReader(const Frame& newest, const Frame& held) : newest_(newest), held_(held), spare_(2, held.planes[0].width) {}

  void read(int y, const SplitRow out) const {
    const SampleRow now(newest_.planes[0], y, spare_[0]), held(held_.planes[0], y, spare_[1]);
    const float nits = unit_nits(held_.display);
    with_curve(held_.display, [&](auto curve) {
      each_pair(held_.planes[0].width,
                [=, now_grey = GreyScale(newest_, curve), held_grey = GreyScale(held_, curve)](Index x) {
                  now.fetch_next_row(x);
                  out.set(x, nits * flicker_of<true>(curve, now_grey(now(x)), held_grey(held(x))));
                });
    });
  }

 private:
  const Frame newest_, held_;
  const Rows spare_;
};

// If any of this luma lies beyond black or white. Most rows don't, and need no clipping.
ROW_LOOP bool leaves_range(const Frame& frame, const SampleRow& row) {
  const GreyScale code(frame, CodeValues());
  const auto any_of = [&](const auto* samples) {
    auto least = samples[0], most = least;
    for (int x = 0; x < frame.planes[0].width; ++x)
      least = samples[x] < least ? samples[x] : least, most = samples[x] > most ? samples[x] : most;
    return least * code.scale + code.base < -1e-6f || most * code.scale + code.base > 1.000001f;
  };
  return row.is_bytes ? any_of(reinterpret_cast<const uint8_t*>(row.samples))
                      : any_of(reinterpret_cast<const uint16_t*>(row.samples));
}

// Moves the fading mean through several frames, a row at a time, so that it is fetched and rounded only once.
class Follower {
 public:
  Follower(const Following& video, const Pace& pace)
      : video_(video), pace_(pace), mean_(1, video.held.planes[0].width),
        spare_(1 + pace.frames, halved(video.held.planes[0].width)) {}

  // Each frame's flicker goes to its own plane of `out`; or if it `Adds`, that times `gain` is added there.
  template <bool Adds>
  void follow_luma(int y, float gain, const SplitRow out) const {
    const Frame& held = video_.held;
    const SplitRow mean = split(mean_);
    with_curve(held.display, [&](auto curve) {
      const GreyScale held_grey(held, curve);
      const SampleRow before = held_row(0, y);
      each_pair(held.planes[0].width, [=](Index x) { mean.set(x, held_grey(before(x))); });
      bool clips = leaves_range(held, before);
      for (int n = 0; n < pace_.frames; ++n) {
        const SampleRow samples = frame_row(n, 0, y);
        clips = clips || leaves_range(video_.frames[n], samples);
        if (clips)
          follow_frame<Adds, true>(curve, n, samples, before, gain, out[n]);
        else
          follow_frame<Adds, false>(curve, n, samples, before, gain, out[n]);
      }
      write_held(held.planes[0], y, [=, per_scale = 1 / held_grey.scale](Index x) {
        return (mean.pairs(x) - held_grey.base) * per_scale;
      });
    });
  }

  // The rows of chroma that begin at this row of luma.
  void follow_chroma(int luma_y) const {
    for (int plane = 1; plane < 3; ++plane) {
      const bool is_short = video_.held.planes[plane].height < video_.held.planes[0].height;
      if (!is_short || luma_y % 2 == 0) follow_plane(plane, is_short ? luma_y / 2 : luma_y);
    }
  }

 private:
  SampleRow held_row(int plane, int y) const { return {video_.held.planes[plane], y, spare_[0]}; }
  SampleRow frame_row(int n, int plane, int y) const { return {video_.frames[n].planes[plane], y, spare_[1 + n]}; }

  template <bool Adds, bool Clips, class Curve>
  void follow_frame(Curve curve, int n, const SampleRow samples, const SampleRow held, float gain, const SplitRow out) const {
    const Frame& frame = video_.frames[n];
    each_pair(frame.planes[0].width,
              [=, to_grey = GreyScale(frame, curve), rate = pace_.rates[3 * n], mean = split(mean_)](Index x) {
                samples.fetch_next_row(x), held.fetch_next_row(x);
                const Batch<2> now = to_grey(samples(x)), old = mean.pairs(x), moved = old + (now - old) * rate;
                mean.set(x, moved);
                const Batch<2> flicker = flicker_of<Clips>(curve, now, moved);
                out.set(x, Adds ? out.pairs(x) + gain * flicker : flicker);
              });
  }

  void follow_plane(int plane, int y) const {
    const Plane& held = video_.held.planes[plane];
    SampleRow rows[kMostFrames];
    float shares[kMostFrames], kept = 1;
    for (int n = pace_.frames - 1; n >= 0; --n) {
      const float rate = pace_.rates[3 * n + plane];
      rows[n] = frame_row(n, plane, y), shares[n] = kept * rate * (1 << video_.frames[n].shift);
      kept *= 1 - rate;
    }
    write_held(held, y, [&, kept, frames = pace_.frames, before = held_row(plane, y)](Index x) {
      before.fetch_next_row(x);
      Batch<2> sum = before(x) * kept;
      for (int n = 0; n < frames; ++n) rows[n].fetch_next_row(x), sum = sum + rows[n](x) * shares[n];
      return sum;
    });
  }

  const Following& video_;
  const Pace pace_;
  const Rows mean_, spare_;
};

}  // namespace

// Shows stimuli on one canvas whose pixels are the screen's. Nothing is ever scaled.

import { ABOVE_CSS_PX, windowFor } from "./room.js";

const GAP_PX = 32;
const FLICKER_TOLERANCE = 0.15;

const canvas = document.querySelector("canvas");
const context = canvas.getContext("2d");

const nextFrame = () => new Promise(requestAnimationFrame);
export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

export function clear() {
  context.clearRect(0, 0, canvas.width, canvas.height);
}

// The top left corner of each panel, in device pixels. Clips share one place.
export function layOut({ width, height, labels, frame_seconds }) {
  const ratio = devicePixelRatio;
  if (visualViewport.scale !== 1) throw new Error("The pictures can't be shown sharply while zoomed in. Zoom out fully.");
  const sides = [innerWidth, innerHeight].map(wholeInDevicePixels);
  [canvas.style.width, canvas.style.height] = sides.map((side) => `${side}px`);
  [canvas.width, canvas.height] = sides.map((side) => Math.round(side * ratio));
  const pitch = frame_seconds ? 0 : width + GAP_PX;
  const needed = windowFor([width + pitch * (labels.length - 1), height]);
  const [spareWidth, spareHeight] = [innerWidth * ratio - needed[0], innerHeight * ratio - needed[1]];
  const top = Math.floor(ABOVE_CSS_PX * ratio + spareHeight / 2);
  return labels.map((_, panel) => [Math.floor(spareWidth / 2) + panel * pitch, top]);
}

// The browser would stretch a canvas whose side is not a whole number of both CSS and device pixels.
function wholeInDevicePixels(side) {
  while (Math.abs(side * devicePixelRatio - Math.round(side * devicePixelRatio)) > 0.005) side++;
  return side;
}

// The time between swaps must be a whole number of the screen's frames.
export async function swapMilliseconds(wantedHz) {
  const gaps = [];
  for (let last = await nextFrame(), now; gaps.length < 31; last = now) gaps.push((now = await nextFrame()) - last);
  const frame = gaps.sort((a, b) => a - b)[15];
  const swap = frame * Math.max(1, Math.round(1000 / wantedHz / frame));
  if (Math.abs(1000 / swap / wantedHz - 1) > FLICKER_TOLERANCE) {
    throw new Error(`This screen draws ${Math.round(1000 / frame)} times a second, and can't flicker at ${wantedHz}.`);
  }
  return swap;
}

export class Stage {
  constructor(trial, pixels, corners) {
    Object.assign(this, { trial, pixels, corners, measures: {} });
    this.image = new ImageData(trial.width, trial.height);
    this.image.data.fill(255);
  }

  showStills(frame = 0) {
    this.corners.forEach((_, panel) => this.draw(panel, frame));
  }

  async flicker(swapMs, signal) {
    const start = await nextFrame();
    for (let shown = 0, swaps = 0, now = start; !signal.aborted; now = await nextFrame()) {
      const due = Math.floor((now - start + 2) / swapMs);
      if (due === shown) continue;
      this.showStills(++swaps % 2);
      shown = due;
      this.measures.flicker_hz = (1000 * swaps) / (now - start);
    }
  }

  async playClips(announce, signal) {
    const { frames, frame_seconds } = this.trial;
    this.measures = { plays: (this.measures.plays ?? 0) + 1, missed_frames: 0 };
    for (const panel of this.corners.keys()) {
      if (panel) await pause(0.5);
      if (signal.aborted) return;
      announce(panel);
      const start = await nextFrame();
      for (let shown = -1, now = start; !signal.aborted; now = await nextFrame()) {
        const due = Math.min(Math.floor((now - start + 2) / 1000 / frame_seconds), frames);
        this.measures.missed_frames += Math.max(0, due - shown - 1);
        if (due === frames) break;
        if (due > shown) this.draw(panel, (shown = due));
      }
      if (!signal.aborted) clear();
    }
  }

  draw(panel, frame) {
    const [rgb, rgba] = [this.pixels, this.image.data];
    let from = (panel * this.trial.frames + frame) * (rgba.length / 4) * 3;
    for (let to = 0; to < rgba.length; to++) {
      rgba[to++] = rgb[from++];
      rgba[to++] = rgb[from++];
      rgba[to++] = rgb[from++];
    }
    context.putImageData(this.image, ...this.corners[panel]);
  }
}

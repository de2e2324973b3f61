// Whether the pictures fit the window, and what to do if they don't. Sizes are a width and a height in device pixels.

export const ABOVE_CSS_PX = 32;

const inDevicePixels = (sides) => sides.map((side) => Math.floor(side * devicePixelRatio));
const holds = (room, needed) => room.every((side, axis) => side >= needed[axis]);
const windowNow = () => inDevicePixels([innerWidth, innerHeight]);
const isUprightInHand = () => innerHeight > innerWidth && matchMedia("(pointer: coarse)").matches;

export function windowFor([width, height]) {
  const below = parseFloat(getComputedStyle(document.documentElement).getPropertyValue("--controls"));
  return [width, Math.ceil(height + (ABOVE_CSS_PX + below) * devicePixelRatio)];
}

export const fits = (pictures) => holds(windowNow(), windowFor(pictures));

export function advice(pictures) {
  const needed = windowFor(pictures);
  const sideways = inDevicePixels([screen.width, screen.height].sort((a, b) => b - a));
  if (isUprightInHand() && windowNow()[0] < pictures[0] && holds(sideways, pictures)) {
    return `The largest pictures are ${pictures[0]} pixels wide, and this window is ${windowNow()[0]}. Turn your device on its side.`;
  }
  const sizes = `The largest pictures need a window of ${needed.join(" × ")} pixels, and this one has ${windowNow().join(" × ")}.`;
  if (!holds(sideways, needed)) return `${sizes} This screen is too small: please open the link on a larger one.`;
  return `${sizes} ${document.fullscreenEnabled ? "Go full screen, or enlarge" : "Enlarge"} the window.`;
}

export async function goFullScreen({ target }) {
  await document.documentElement.requestFullscreen();
  if (target.form.id !== "room") target.form.elements[0].focus();
  else if (isUprightInHand()) screen.orientation.lock?.("landscape").catch(() => {}); // not every device can
}

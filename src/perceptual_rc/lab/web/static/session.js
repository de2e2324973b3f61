// The server says what comes next, so a reload loses nothing.

import { ask, tell } from "./question.js";
import { remember, remembered } from "./returning.js";
import { advice, fits, goFullScreen } from "./room.js";
import { Stage, clear, layOut, pause, swapMilliseconds } from "./stage.js";

const FLICKER_WARNING =
  "Warning: these pictures flicker, which can trigger a seizure. If you or a relative has had epilepsy, or flashing " +
  "light makes you unwell, close this page now. Your answers so far are stored.";
const PHONE_CSS_PX = 500;

const forms = document.forms;
let [introduced, swapMs] = [null, 0];

addEventListener("submit", (event) => event.preventDefault());
// A key that is held down must not rush past a warning.
addEventListener("keydown", (event) => event.repeat && ["Enter", " "].includes(event.key) && event.preventDefault());
for (const button of document.querySelectorAll(".full-screen")) {
  [button.onclick, button.hidden] = [goFullScreen, !document.fullscreenEnabled];
}

async function request(path, body) {
  const options = body && { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const reply = await fetch(`${location.pathname}/${path}`, options);
  if (!reply.ok) throw new Error(`The study says: ${await reply.text()}`);
  return reply;
}

function blank(background = "") {
  for (const form of forms) form.hidden = true;
  document.documentElement.style.background = background;
  clear();
}

function show(form) {
  blank();
  form.hidden = false;
  form.elements[0].focus({ preventScroll: true });
  scrollTo(0, 0);
}

// The button that was pressed.
async function filledIn(form) {
  show(form);
  const { submitter } = await new Promise((resolve) => form.addEventListener("submit", resolve, { once: true }));
  form.hidden = true;
  return submitter;
}

function notice(title, ...paragraphs) {
  const [heading, body] = forms.notice.children;
  heading.textContent = title;
  body.replaceChildren(...paragraphs.filter(Boolean).map((textContent) => Object.assign(document.createElement("p"), { textContent })));
  return filledIn(forms.notice);
}

function trouble(error) {
  const cause = error instanceof TypeError ? "The study can't be reached." : error.message;
  return notice("One moment", cause, "Nothing is lost. Go on to try again.");
}

async function makeRoom(pictures) {
  show(forms.room);
  while (!fits(pictures)) {
    forms.room.querySelector("p").textContent = advice(pictures);
    await new Promise((resolve) => addEventListener("resize", resolve, { once: true }));
  }
}

// The token of someone who began in this browser, if that is who is here. In a lab, many share one browser.
async function welcomeBack() {
  const buttons = (await remembered()).map(({ token, name, joined }) => {
    const textContent = `Go on${name && ` as ${name}`} (begun ${new Date(joined).toLocaleString([], { dateStyle: "medium", timeStyle: "short" })})`;
    return Object.assign(document.createElement("button"), { textContent, value: token });
  });
  forms.back.querySelector("div").replaceChildren(...buttons);
  return buttons.length && (await filledIn(forms.back)).value;
}

async function join({ minutes }) {
  document.getElementById("minutes").textContent = minutes;
  await filledIn(forms.join);
  const name = forms.join.elements.name.value.trim();
  const { token } = await (await request("join", { name })).json();
  remember(token, name);
  return token;
}

const screenNow = () => ({ pixel_ratio: devicePixelRatio, width_px: Math.max(screen.width, screen.height) });

async function measure() {
  const { card, distance } = forms.screen.elements;
  const box = document.getElementById("card");
  const draw = () => box.style.setProperty("--long-side", `${card.value}px`);
  const keepOnScreen = () => {
    if (forms.screen.hidden) return;
    const { left, width, height } = box.getBoundingClientRect();
    const room = document.documentElement.clientWidth - left;
    card.max = Math.floor(room * Math.max(1, height / width));
    draw();
  };
  card.oninput = () => (draw(), card.setCustomValidity(""));
  card.setCustomValidity("Move this until the box matches your card.");
  if (Math.min(screen.width, screen.height) < PHONE_CSS_PX) distance.defaultValue = 30;
  draw();
  const measured = filledIn(forms.screen);
  (window.onresize = keepOnScreen)();
  await measured;
  await request("screen", { card_px: card.value * devicePixelRatio, distance_cm: +distance.value, ...screenNow() });
}

async function introduce(trial) {
  const keys = trial.choices.length
    ? "Click or tap an answer, and then Next. On a keyboard, press the answer's key, and then Enter."
    : "Move both sliders, and then click or tap Next. On a keyboard, use Tab, the arrow keys and Enter.";
  const wait = trial.min_seconds > 1 && `Look for at least ${trial.min_seconds} seconds: you can't go on sooner.`;
  const practice = trial.is_training && "The first few are for practice.";
  await notice(trial.title, trial.flicker_hz && FLICKER_WARNING, trial.instructions, keys, wait, practice);
  swapMs = trial.flicker_hz && (await swapMilliseconds(trial.flicker_hz));
  introduced = trial.title;
}

async function run(trial) {
  blank(trial.background);
  const loading = request(`pixels/${trial.number}`).then((reply) => reply.arrayBuffer());
  const [pixels] = await Promise.all([loading, pause(trial.blank_seconds)]);
  if (pixels.byteLength !== 3 * trial.width * trial.height * trial.frames * trial.labels.length) {
    throw new Error("The pictures did not arrive whole.");
  }
  if (devicePixelRatio !== trial.screen.pixel_ratio || !fits(trial.pictures_px)) return;
  const stage = new Stage(trial, new Uint8Array(pixels), layOut(trial));
  const ending = new AbortController();
  visualViewport.addEventListener("resize", () => ending.abort(), { signal: ending.signal });
  matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", () => ending.abort(), { signal: ending.signal });
  const answer = await ask(trial, stage, swapMs, ending.signal);
  while (answer) {
    try {
      const { feedback } = await (await request(`answers/${trial.number}`, answer)).json();
      if (feedback) await tell(feedback, ending.signal);
      break;
    } catch (error) {
      ending.abort();
      await trouble(error);
    }
  }
  ending.abort();
}

for (;;) {
  try {
    const state = await (await request("state")).json();
    if (state.stage === "done") break;
    if (!fits(state.pictures_px)) await makeRoom(state.pictures_px);
    else if (state.stage === "join") history.replaceState(null, "", (await welcomeBack()) || (await join(state)));
    else if (Object.entries(screenNow()).some(([key, value]) => state.screen?.[key] !== value)) await measure();
    else if (introduced !== state.title) await introduce(state);
    else await run(state);
  } catch (error) {
    await trouble(error);
  }
}
forms.notice.elements[0].hidden = true;
notice("Thank you", "That was the last one. All your answers are stored, and you can close this page.");

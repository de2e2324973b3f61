// One trial on the screen, from its first frame to the subject's answer.

import { pause } from "./stage.js";

const KEY_CAPS = { ArrowLeft: "←", ArrowRight: "→" };
const PLACES = ["First", "Second"];

const form = document.forms.trial;
const [progress, labels, question, answers, feedback, replay, next] =
  ["progress", "labels", "question", "answers", "feedback", "replay", "next"].map((id) => document.getElementById(id));
const copyOf = (id) => document.getElementById(id).content.firstElementChild.cloneNode(true);

// The response and how it was given. Null if `signal` ends the trial first.
export async function ask(trial, stage, swapMs, signal) {
  const response = trial.choices.length ? offerChoices(trial.choices, signal) : offerSliders(trial.labels);
  const started = performance.now();
  let [waits, isAnswered] = [0, false];
  const update = () => signal.aborted || isAnswered || (next.disabled = waits > 0 || response() === null);
  const holdFor = async (promise) => {
    update(waits++);
    await promise;
    update(waits--);
  };
  const play = async () => {
    replay.disabled = true;
    await holdFor(stage.playClips((panel) => label(trial, stage, panel), signal));
    if (!signal.aborted) replay.disabled = false;
  };

  progress.textContent = progressText(trial);
  [question.textContent, feedback.textContent] = [trial.question, ""];
  [form.hidden, answers.inert, replay.hidden] = [false, false, !trial.frame_seconds];
  form.dataset.number = trial.number;
  for (const type of ["input", "pointerdown"]) form.addEventListener(type, update, { signal });
  replay.addEventListener("click", play, { signal });
  onKey("r", () => replay.hidden || replay.click(), signal);
  onKey("Enter", () => (document.activeElement === replay ? replay : next).click(), signal);
  answers.querySelector("[type=range]")?.focus();

  holdFor(pause(trial.min_seconds));
  if (trial.frame_seconds) play();
  else stage.showStills(), label(trial, stage);
  if (swapMs) stage.flicker(swapMs, signal);
  if (!(await submitted(signal))) return null;
  [isAnswered, answers.inert, next.disabled, replay.hidden] = [true, true, true, true];
  return { response: response(), seconds: (performance.now() - started) / 1000, ...stage.measures };
}

// The stimuli stay up, so that the subject can learn from them.
export async function tell(text, signal) {
  [feedback.textContent, next.disabled] = [text, false];
  await submitted(signal);
}

function progressText({ is_training, number, expected, most }) {
  return is_training ? "Practice" : `${number + 1} of about ${expected}${most > expected ? ` (at most ${most})` : ""}`;
}

function submitted(signal) {
  return new Promise((resolve) => {
    if (signal.aborted) resolve(false);
    signal.addEventListener("abort", () => resolve(false));
    form.addEventListener("submit", () => resolve(true), { once: true, signal });
  });
}

function onKey(key, act, signal) {
  addEventListener("keydown", (event) => {
    if (event.key.toLowerCase() !== key.toLowerCase() || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (!event.repeat) act();
  }, { signal });
}

function offerChoices(choices, signal) {
  answers.replaceChildren(...choices.map(([value, key, text]) => {
    const choice = copyOf("choice");
    const [input, cap, caption] = choice.children;
    [input.value, cap.textContent, caption.textContent] = [value, KEY_CAPS[key] ?? key.toUpperCase(), text];
    choice.classList.toggle("worded", key !== value);
    onKey(key, () => answers.inert || input.click(), signal);
    return choice;
  }));
  return () => answers.querySelector(":checked")?.value ?? null;
}

function offerSliders(names) {
  answers.replaceChildren(...names.map(() => copyOf("slider")));
  const sliders = [...answers.querySelectorAll("input")];
  sliders.forEach((slider, place) => {
    slider.ariaLabel = slider.previousElementSibling.textContent = names[place];
    slider.oninput = slider.onpointerdown = () => slider.classList.add("moved");
  });
  return () => (sliders.every((slider) => slider.matches(".moved")) ? sliders.map((slider) => +slider.value) : null);
}

function label(trial, stage, playing) {
  const texts = trial.labels.map((text, panel) => (panel === playing && trial.labels.length > 1 ? PLACES[panel] : text));
  labels.replaceChildren(...stage.corners.map(([left, top], panel) => {
    const span = Object.assign(document.createElement("span"), { textContent: texts[panel] });
    span.style.left = `${(left + trial.width / 2) / devicePixelRatio}px`;
    span.style.top = `${top / devicePixelRatio}px`;
    return span;
  }));
}

// The controls over the whole rig: master brightness, the scene, and forgetting what is stored.
import { act } from "../lib/api.js";
import { ask, el, setText, universesText } from "../lib/dom.js";

const HOLD_MS = 1500;

export function masterCard() {
  const percent = el("span", { ariaHidden: true });
  const slider = el("input", { type: "range", min: 0, max: 100, ariaLabel: "Master brightness" });
  const scene = el("p.dim");
  let touchedAt = -Infinity;
  let scenes = [];

  slider.oninput = () => {
    touchedAt = performance.now();
    setText(percent, `${slider.value}%`);
    act("brightness", { value: slider.value / 100 });
  };

  async function record() {
    if (scenes.length && !(await ask("A scene is recorded already. Replace it with the present look?", "Replace the scene"))) return;
    act("scene", {}, "The present look is now the scene.");
  }

  async function reset() {
    if (await ask("Forget ArtAddress and RDM changes, the scene and the master brightness?", "Forget them")) act("reset", {}, "Back to the rig.");
  }

  function update(status) {
    scenes = status.overrides.scenes;
    setText(scene, scenes.length ? `A scene is recorded for ${universesText(scenes)}.` : "No scene is recorded.");
    if (performance.now() - touchedAt < HOLD_MS) return;
    slider.value = Math.round(status.brightness * 100);
    setText(percent, `${slider.value}%`);
  }

  const buttons = el("div.row", {}, el("button", { onclick: record }, "Record scene"), el("button", { onclick: reset }, "Reset stored changes"));
  return { element: el("section.card", {}, el("div.row", {}, el("h2", {}, "Master"), slider, percent), buttons, scene), update };
}

// The Playback view: what plays, the form of a playback, and the show files.
import { act } from "../lib/api.js";
import { ask, el, put } from "../lib/dom.js";
import { playbackCard, recordCard } from "./playback.js";
import { scheduleForm } from "./schedule.js";
import { storeCard } from "./store.js";

export function playbackView() {
  const editor = el("div.stack", { tabIndex: -1 });
  const card = playbackCard(edit);
  const recorder = recordCard();
  let listed = [[], { now: "" }];
  let form;

  const stem = (file) => file.name.replace(/\.\w+$/, "");
  const store = storeCard({
    kind: "show",
    title: "Show files",
    empty: "None yet. Upload an FSEQ sequence or an OLA show file, or record what a console sends.",
    onListed: (...answer) => (listed = answer),
    actions: (file) => [
      file.folder === "recordings" && el("button", { onclick: () => act("play", { name: stem(file) }) }, "Play"),
      el("button", { onclick: () => edit({ name: stem(file), file: file.file, add: true }) }, "Add playback"),
    ],
  });

  function close(warnings) {
    form = null;
    put(editor, warnings.map((text) => el("p.note.warn", {}, text)));
    (warnings.length ? editor : card.heading).focus();
  }

  async function edit(wanted) {
    if (form?.unsaved() && !(await ask("The open playback is not saved. Lose its changes?", "Lose them", "Keep"))) return;
    form = await scheduleForm(wanted, listed[0], listed[1].now, close);
    put(editor, form?.element).querySelector("input")?.focus();
  }

  return {
    element: el("div.stack.files", {}, card.element, editor, store.element, recorder.element),
    update: (status) => (card.update(status.playback), recorder.update(status.playback), store.update(status)),
    unsaved: () => store.isUploading() || Boolean(form?.unsaved()),
    leave: store.leave,
  };
}

// Sending files to the node, and what it says about them.
import { el, options, put } from "../lib/dom.js";
import { logInAgain } from "../lib/session.js";

// As `post`, but without a time limit, and with the share that has been sent.
export function send(method, path, body, { onProgress, signal } = {}) {
  const request = new XMLHttpRequest();
  request.open(method, path);
  request.responseType = "json";
  request.upload.onprogress = ({ loaded, total }) => onProgress?.(loaded / total);
  signal?.addEventListener("abort", () => request.abort());
  request.send(body);
  return new Promise((resolve) => {
    request.onloadend = () => {
      if (request.status === 401) return resolve(logInAgain().then(() => send(method, path, body, { onProgress, signal })));
      const error = signal?.aborted ? "It was cancelled." : "The node does not answer, or the file cannot be read. Try again.";
      resolve(request.response ?? { ok: false, error });
    };
  });
}

export function sizeText(bytes) {
  const [unit, size] = [["GB", 1e9], ["MB", 1e6], ["kB", 1e3]].find((each) => bytes >= each[1]) ?? ["bytes", 1];
  return `${+(bytes / size).toPrecision(3)}\u00a0${unit}`;
}

export const field = (label, control, hint) => el("label", {}, label, control, hint && el("small", {}, hint));
export const choice = (texts, properties) => el("select", properties, options(Object.entries(texts)));
export const notesList = (notes) => el("ul.notes", {}, notes.map((note) => el(note.startsWith("  ") ? "li.under" : "li", {}, note)));
export const faultText = (text) => el("p.note.bad", { role: "alert" }, text);

// A real button, which a keyboard and a screen reader know, before the browser's file chooser.
export function chooser(label, properties, onChosen) {
  const input = el("input", { type: "file", hidden: true, ...properties });
  input.onchange = () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) onChosen(files);
  };
  return el("span", {}, el("button", { type: "button", onclick: () => input.click() }, label), input);
}

export function progressIn(place, label, stop) {
  const bar = el("progress", { ariaLabel: "Sent so far" });
  put(place, el("div.row.sending", {}, el("span", {}, label), bar, el("button", { onclick: () => stop.abort() }, "Cancel")));
  return (share) => (share < 1 ? (bar.value = share) : bar.removeAttribute("value"));
}

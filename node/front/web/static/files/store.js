// The files of one kind that the node holds: upload, list, download and delete.
import { get } from "../lib/api.js";
import { ask, el, named, put, refill, toast } from "../lib/dom.js";
import { chooser, faultText, progressIn, send, sizeText } from "./transfer.js";

const pathOf = ({ folder, name }) => `/api/files/${folder}/${encodeURIComponent(name)}`;

// The nearest name that the node takes.
function safeName(name) {
  const [, stem, ending = ""] = name.normalize("NFC").match(/^(.*?)(\.\w{1,8})?$/s);
  const letters = [...(stem.replace(/[^\p{L}\p{N}_ .()-]+/gu, "_").replace(/^[ .()-]+/, "") || "file")];
  return letters.slice(0, 64 - ending.length).join("") + ending;
}

// `actions(file)` gives further buttons for a row.
export function storeCard({ kind, title, empty, actions, onListed }) {
  const rows = el("div.stack");
  const room = el("span.dim.push");
  const progress = el("div.stack");
  const results = el("div.stack", { ariaLive: "polite" });
  const heading = el("h2", { tabIndex: -1 }, title);
  let store = { files: [] };
  let stop;
  let listedFor;

  function row(file) {
    const { name, folder, bytes, in_use: inUse } = file;
    const facts = [sizeText(bytes), folder === "recordings" && "recording", inUse ? "in the rig" : kind === "map" && "choose it as an output's Map under Set up"];
    return el("div.row.item", { role: "group", ariaLabel: name },
      el("div", {}, el("a", { href: pathOf(file), download: name }, named(name)), el("p.dim", {}, facts.filter(Boolean).join(" · "))),
      el("span.row", {}, actions?.(file), !inUse && el("button.danger", { onclick: () => remove(file) }, "Delete")));
  }

  async function list() {
    const answer = await get("/api/files");
    if (answer.error) return put(results, faultText(answer.error));
    store = answer;
    const files = store.files.filter((file) => file.kind === kind);
    refill(rows, files, () => (files.length ? files.map(row) : el("p.dim", {}, empty)));
    put(room, `Room for ${sizeText(store.free_bytes)}`);
    onListed?.(files, store);
  }

  async function remove(file) {
    if (!(await ask(`Delete "${file.name}" from the node?`, "Delete"))) return;
    const answer = await send("DELETE", pathOf(file));
    put(results, !answer.ok && faultText(answer.error));
    if (answer.ok) toast(`"${file.name}" is deleted.`);
    await list();
    heading.focus({ preventScroll: true });
  }

  // A browser sends all of a file before it listens, so what will be refused is not sent.
  async function upload(file, signal) {
    const place = { folder: "uploads", name: safeName(file.name) };
    await list();
    const most = Math.min(store.free_bytes, store.most_bytes);
    if (file.size > most) return faultText(`"${file.name}" has ${sizeText(file.size)}, and the node takes ${sizeText(most)}. Delete other files, or choose a smaller one.`);
    const overwrite = store.files.some((each) => each.folder === place.folder && each.name === place.name);
    if (overwrite && !(await ask(`The node has "${place.name}" already. Replace it?`, "Replace"))) return null;
    const onProgress = progressIn(progress, named(place.name), stop);
    const answer = await send("PUT", `${pathOf(place)}?overwrite=${overwrite}`, file, { onProgress, signal });
    return answer.ok ? el("p.note.good", {}, `"${place.name}" is on the node: ${answer.holds}.`) : faultText(answer.error);
  }

  async function uploadAll(files) {
    if (stop) return toast("Wait for the upload that is running.");
    const { signal } = (stop = new AbortController());
    put(results);
    for (const file of files) if (!signal.aborted) results.append((await upload(file, signal)) ?? "");
    stop = null;
    put(progress);
    await list();
  }

  function update({ revision, playback }) {
    const key = JSON.stringify([revision, playback.recordings, playback.recording?.state]);
    if (key !== listedFor) list();
    listedFor = key;
  }

  const button = chooser(`Upload a ${kind}…`, { multiple: true }, uploadAll);
  return {
    element: el("section.card", {}, el("div.row", {}, heading, room), rows, el("div.row", {}, button), progress, results),
    update,
    isUploading: () => Boolean(stop),
    leave: () => stop?.abort(),
  };
}

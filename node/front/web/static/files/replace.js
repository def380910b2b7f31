// Import and restore. Each shows what it has found, and replaces the rig only when told to.
import { ask, el, named, put, table, universesText } from "../lib/dom.js";
import { placeOf, withLabels } from "../lib/words.js";
import { choice, chooser, faultText, field, notesList, progressIn, send, sizeText } from "./transfer.js";

const MOST_BYTES = 48e6;
const PRODUCTS = {
  wled: ["WLED", /^(wled_)?cfg.*\.json$/i, "The saved configuration, with ledmap.json and 2d-gaps.json if it has them."],
  fpp: ["Falcon Player (FPP)", /^c[io]-.*\.json$|backup.*\.json$/i, "A JSON backup, or the co-….json and ci-….json files of its config folder."],
  xlights: ["xLights", /^xlights_.*\.xml$/i, "Both xlights_networks.xml and xlights_rgbeffects.xml, from the show folder."],
  ola: ["OLA", /^ola-.*\.conf$/i, "The ola-….conf files, with ola-port.conf."],
};

const problemText = ({ path, form_text: text }) => [path?.length > 0 && `${placeOf(path)}: `, text];

function found({ summary, outputs = [], notes = [], problems = [] }) {
  const rows = outputs.map((each) => [named(each.name), each.type, each.lamps, universesText(each.universes).replace(/^\w+ /, "")]);
  return [
    summary && el("p", {}, summary),
    rows.length > 0 && el("div.scrolls", { tabIndex: 0, role: "region", ariaLabel: "Outputs found" }, table(["Output", "Type", "Lamps", "Universes"], rows)),
    notes.length > 0 && [el("h3", {}, "Notes"), notesList(notes.map(withLabels))],
    problems.map((each) => el(`p.note.${each.is_error ? "bad" : "warn"}`, {}, problemText(each))),
  ];
}

// `show(files, fields)` checks them at `path`/check, and offers to send them to `path`.
function previewed(path, verb, doneText) {
  const place = el("div.stack", { tabIndex: -1 });
  let stop;
  let isSending = false;

  async function request(where, files, fields) {
    stop?.abort();
    const own = (stop = new AbortController());
    const bytes = files.reduce((sum, file) => sum + file.size, 0);
    if (bytes > MOST_BYTES) return { error: `That is ${sizeText(bytes)}, and the limit is ${sizeText(MOST_BYTES)}. Check that you chose the right files.` };
    const form = new FormData();
    for (const [name, value] of Object.entries(fields)) form.append(name, value);
    for (const file of files) form.append("file", file);
    const onProgress = progressIn(place, where === path ? "Applying…" : "Reading…", own);
    place.querySelector("button").hidden = isSending = where === path; // the node would go on
    const answer = await send("POST", where, form, { onProgress, signal: own.signal });
    isSending = false;
    return own === stop ? answer : null;
  }

  function tell(...parts) {
    put(place, parts).focus({ preventScroll: true });
    place.firstElementChild?.scrollIntoView({ block: "nearest" });
  }

  async function apply(files, fields) {
    if (!(await ask("Replace the rig that runs now?", verb))) return;
    const answer = await request(path, files, fields);
    if (answer?.ok) tell(el("p.note.good", { role: "status" }, doneText), found({ ...answer, outputs: [], summary: "" }));
    else if (answer) tell(faultText(answer.error), found(answer));
  }

  async function show(files, fields) {
    const answer = await request(`${path}/check`, files, fields);
    if (!answer) return;
    const buttons = answer.ok
      ? [el("button.primary", { onclick: () => apply(files, { ...fields, revision: answer.revision }) }, verb), el("button", { onclick: () => tell() }, "Cancel")]
      : Object.entries(answer.controllers ?? {}).map(([controller, text]) => el("button", { onclick: () => show(files, { ...fields, controller }) }, text));
    tell(!answer.ok && (buttons.length ? el("p", {}, answer.error) : faultText(answer.error)), found(answer), buttons.length > 0 && el("div.row", {}, buttons));
  }

  return { place, show: (...what) => isSending || show(...what) };
}

export function importCard() {
  const { place, show } = previewed("/api/import", "Replace the rig", ["The rig is imported. ", el("a", { href: "#setup" }, "Give each output its pin"), "."]);
  const product = choice(Object.fromEntries(Object.entries(PRODUCTS).map(([name, [title]]) => [name, title])));
  const hint = el("p.dim");
  const explain = () => put(hint, PRODUCTS[product.value][2]);
  let chosen;
  function read(files) {
    chosen = files;
    explain();
    if (files) show(files, { product: product.value });
  }
  function take(files) {
    const fits = Object.keys(PRODUCTS).filter((name) => files.some((file) => PRODUCTS[name][1].test(file.name)));
    if (fits.length && !fits.includes(product.value)) product.value = fits[0];
    read(files);
  }
  product.onchange = () => read(place.childElementCount ? chosen : undefined);
  explain();
  return el("section.card", {},
    el("h2", {}, "Import"),
    el("p", {}, "Make the rig from another product's files, so that the console needs no change. You see the result first."),
    el("div.row.bottom", {}, field("Product", product), chooser("Choose files…", { multiple: true }, take)),
    hint, place);
}

export function backupCard() {
  const { place, show } = previewed("/api/restore", "Restore", "The backup is restored.");
  return el("section.card", {},
    el("h2", {}, "Backup"),
    el("p", {}, "A backup holds the rig, its maps, scenes, brightness and what consoles have changed."),
    el("p.dim", {}, "It leaves out passwords, certificates, and ", el("a", { href: "#playback" }, "show files and recordings"), "."),
    el("div.row", {}, el("a.button", { href: "/api/backup", download: "" }, "Download a backup"), chooser("Restore a backup…", {}, (files) => show(files, {}))),
    place);
}

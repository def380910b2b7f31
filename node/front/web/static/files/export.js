// The rig as a file for a console, a media server or a visualiser.
import { el, put } from "../lib/dom.js";
import { choice, faultText, field, notesList, send } from "./transfer.js";

// Each with the options that it takes, and what to do with the file.
const TARGETS = {
  qlcplus: ["QLC+", ["protocol", "host", "line"], "Open it as a workspace."],
  madmapper: ["MadMapper", [], "Unpack it. Import the .mmfl in the fixture editor first, then the CSV as fixtures."],
  xlights: ["xLights", ["protocol", "host"], "Unpack it into a new folder, and choose that as the show folder."],
  mvr: ["MVR", ["pitch"], "For consoles and visualisers: fixture types, addresses and places."],
  gdtf: ["GDTF", ["pitch"], "One fixture type. The notes say where to patch each mode."],
};

export function exportCard() {
  const target = choice(Object.fromEntries(Object.entries(TARGETS).map(([name, [title]]) => [name, title])));
  const options = {
    protocol: field("Protocol", choice({ artnet: "Art-Net", sacn: "sACN" })),
    host: field("The node's IP address", el("input", { pattern: "\\s*[A-Za-z0-9.:\\-]*\\s*", placeholder: "Broadcast or multicast" })),
    line: field("Network line in QLC+", el("input", { type: "number", min: 0, max: 65535, value: 0 })),
    pitch: field("Millimetres between pixels", el("input", { type: "number", min: 0.1, max: 100000, step: "any", value: 50 })),
  };
  const hint = el("p.dim");
  const result = el("div.stack", { ariaLive: "polite" });

  function choose() {
    const [, taken, text] = TARGETS[target.value];
    for (const [name, label] of Object.entries(options)) label.hidden = label.control.disabled = !taken.includes(name);
    options.protocol.control.value = target.value === "xlights" ? "sacn" : "artnet";
    put(hint, text);
    put(result);
  }

  async function download(event) {
    event.preventDefault();
    const name = target.value;
    const query = new URLSearchParams(TARGETS[name][1].map((option) => [option, options[option].control.value]));
    put(result, el("p.dim", {}, "The node is making the file…"));
    const { ok, error, notes } = await send("GET", `/api/export/${name}/notes?${query}`);
    if (name !== target.value) return;
    if (!ok) return put(result, faultText(error));
    const link = el("a", { href: `/api/export/${name}?${query}`, download: "" }, "Download it again");
    put(result, el("p", {}, "The file is made. ", link), notes.length > 0 && [el("h3", {}, "Notes"), notesList(notes)]);
    link.click();
  }

  target.onchange = choose;
  choose();
  return el("section.card", {},
    el("h2", {}, "Export"),
    el("form.stack", { onsubmit: download },
      el("div.fields", {}, field("Program or format", target), Object.values(options)),
      hint,
      el("div.row", {}, el("button", {}, "Download"))),
    result);
}

// Editing the rig. It is checked as `ucsnode check` does, then saved and applied live.
import { get, post } from "../lib/api.js";
import { el, toast } from "../lib/dom.js";
import { Forms } from "./forms.js";

const TABLES = { node: "Node", merge: "Merge", artnet: "Art-Net", sacn: "sACN", rdm: "RDM", ddp: "DDP" };

export function settingsView() {
  const element = el("div.stack");
  const messages = el("div.stack", { id: "problems" });
  const saveButton = el("button.primary", { onclick: save }, "Check and save");
  const bar = el("section.card.savebar", {},
    messages,
    el("div.row", {}, saveButton, el("button", { onclick: reload }, "Reload the file")));
  let forms;
  let revision;

  function tell({ error, problems = [] }) {
    const note = (problem) =>
      el(problem.is_error ? "p.note.bad" : "p.note.warn", {}, `${problem.key && `${problem.key}: `}${problem.cause}. ${problem.cure}`);
    messages.replaceChildren(...(error ? [el("p.bad", {}, `${error} Nothing was changed.`)] : []), ...problems.map(note));
  }

  async function load() {
    const [schema, file] = await Promise.all([get("/api/schema"), get("/api/rig")]);
    const error = schema.error ?? file.error;
    if (error || !file.editable) {
      const text = error ?? "This node runs the built-in rig. To edit one, write it with `ucsnode init` and run that.";
      return element.replaceChildren(el("p.card", {}, text));
    }
    revision = file.revision;
    saveButton.disabled = true;
    forms = new Forms(schema, file, () => (saveButton.disabled = false));
    const section = (name, title) => forms.section([name], schema.properties[name], title);
    element.replaceChildren(
      el("section.card", {}, el("h2", {}, "Outputs"), section("output")),
      el("section.card", {}, el("h2", {}, "Playbacks"), section("playback")),
      el("section.card", {}, el("h2", {}, "Canvases"), section("canvas")),
      el("section.card", {}, el("h2", {}, "Power supplies"), section("supply")),
      el("section.card", {}, el("h2", {}, "DMX inputs"), section("input")),
      el("section.card", {}, el("h2", {}, "Universes that differ from the defaults"), section("universe")),
      el("section.card", {},
        el("h2", {}, "Settings"),
        el("div", {}, Object.entries(TABLES).map(([name, title]) => section(name, title))),
        el("p.dim", {}, `MQTT, the web page's lock and the state folder are set in ${file.file} itself.`)),
      bar);
  }

  async function finish(answer, doneText) {
    if (answer.ok) {
      await load();
      toast(doneText);
    }
    tell(answer);
  }

  async function save() {
    const edit = { revision, changes: forms.changes };
    element.inert = true;
    messages.replaceChildren(el("p.dim", {}, "Checking…"));
    const checked = await post("/api/rig/check", edit);
    await finish(checked.ok ? await post("/api/rig", edit) : checked, "Saved, and running.");
    element.inert = false;
  }

  async function reload() {
    await finish(await post("/api/reload"), "The file was reloaded.");
  }

  load();
  return { element, update() {} };
}

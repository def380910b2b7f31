// The parts of the view, and the tables of the rig that each edits.
import { el, named, refill } from "../lib/dom.js";
import { freeName } from "../lib/words.js";
import { canvasesSection } from "./canvases.js";
import { live } from "./form.js";
import { accessSection, mqttSection } from "./network.js";
import { outputsSection, supplyLoad } from "./outputs.js";
import { pinField, rivals } from "./pins.js";

const listCard = (title, text, list) => el("section.card", {}, el("h2", {}, title), el("p.dim", {}, text), list);

function supplyForm(form, path) {
  const supply = form.at(path);
  const able = (form.draft.rig.output ?? []).filter(({ type }) => !["dmx512", "sacn", "artnet"].includes(type));
  const fed = able.filter((output) => output.supply && output.supply === supply.name);
  const rename = (name) => name && fed.forEach((output) => (output.supply = name));
  const tick = (output, at) => el("label", {},
    el("input", {
      type: "checkbox", name: `${path}.feeds.${at}`, checked: fed.includes(output),
      onchange: ({ target }) => form.reshape(() => (target.checked ? (output.supply = supply.name) : delete output.supply)),
    }),
    el("span", {}, named(output.name ?? ""), output.supply && !fed.includes(output) && el("small", {}, " (on ", named(output.supply), ")")));
  const ticks = () => el("div.fields.short", { role: "group", ariaLabel: "Outputs that it feeds" }, able.map(tick));
  return [
    form.fields(path, undefined, { name: { help: "", after: rename }, limit_ma: { help: "" } }),
    live(el("div"), (load) => refill(load, form.figures.get(supply), () => supplyLoad(form, supply))),
    able.length > 12 ? form.fold(path, `Outputs that it feeds: ${fed.length}`, [], ticks) : [el("h3", {}, "It feeds"), ticks()],
  ];
}

function powerSection(form) {
  const make = () => ({ name: freeName("supply 1", form.draft.rig.supply), limit_ma: 10000 });
  const release = ({ name }) => form.draft.rig.output.forEach((output) => output.supply === name && delete output.supply);
  return listCard("Power supplies", "The outputs of a supply dim together rather than overload it.",
    form.list(["supply"], "supply", make, (path) => supplyForm(form, path), release));
}

function ddpCard(form) {
  const { rig, base } = form.draft;
  const isOn = Boolean(rig.ddp) && rig.ddp.enabled !== false;
  const turn = () => form.reshape(() => {
    if (isOn && !base.ddp) delete rig.ddp;
    else form.draft.set(["ddp", "enabled"], !isOn && base.ddp && !("enabled" in base.ddp) ? null : !isOn);
  });
  return form.card(["ddp"], "DDP",
    form.labelled(["ddp", "enabled"], el("input", { type: "checkbox", checked: isOn, onchange: turn }), { label: "Listen for DDP" }),
    isOn && form.table(["ddp"], [], {}, ["enabled"]));
}

function inputForm(form, path) {
  const { select, below } = pinField(form, path, "line");
  return [
    el("div.fields", {}, form.field([...path, "name"], { help: "" }), select, below, form.field([...path, "universe"], { filled: true })),
    form.table(path, [], {}, ["name", "driver", "device", "universe"]),
  ];
}

function newInput(form) {
  const rivalOf = rivals(form);
  const free = form.machine.pins.filter((each) => each.drives.includes("line") && !rivalOf(null, each));
  const pin = free.find(({ driver }) => driver === "enttec") ?? free[0];
  return { name: freeName("desk", form.draft.rig.input), driver: pin?.driver ?? "enttec", device: pin?.keys.device ?? "/dev/ttyUSB0" };
}

const switched = (label) => ({ enabled: { label, help: "" } });

const inputsSection = (form) => [
  el("div.pairs", {},
    form.card(["artnet"], "Art-Net", form.table(["artnet"], ["enabled", "first_address"], { ...switched("Listen for Art-Net"), first_address: { help: "" } })),
    form.card(["sacn"], "sACN", form.table(["sacn"], ["enabled"], switched("Listen for sACN"))),
    ddpCard(form),
    form.card(["rdm"], "RDM", form.table(["rdm"], ["enabled", "control"], { enabled: { label: "Answer RDM" } }))),
  listCard("DMX inputs", "A desk on a DMX cable, through an Enttec or a serial port.", form.list(["input"], "input", () => newInput(form), (path) => inputForm(form, path))),
];

function universesSection(form) {
  const make = () => ({ number: Math.max(0, ...(form.draft.rig.universe ?? []).map(({ number }) => Number(number) || 0)) + 1 });
  const usual = ["number", "mode", "on_loss"];
  return [
    form.card(["merge"], "All universes", form.table(["merge"], ["mode", "on_loss", "fade_s"])),
    listCard("Universes that differ", "Give one universe another merge, loss look, Port-Address or sACN number.",
      form.list(["universe"], "universe", make, (path) => form.table(path, usual, Object.fromEntries(usual.map((key) => [key, { help: "" }]))))),
  ];
}

const nodeSection = (form) => form.card(["node"], "This node",
  form.table(["node"], ["name", "on_start", "on_exit", "location"], {
    interfaces: { help: `Of ${Object.keys(form.machine.interfaces).join(", ")}. Default: all, including those that appear later.` },
    location: { fallback: "such as 48.2, 16.4" },
    name: { fallback: form.draft.base.node?.name ? null : form.status?.name },
  }));

export const SECTIONS = {
  outputs: { title: "Outputs", tables: ["output"], build: outputsSection },
  canvases: { title: "Canvases", tables: ["canvas"], build: canvasesSection },
  power: { title: "Power", tables: ["supply"], build: powerSection },
  inputs: { title: "Inputs", tables: ["artnet", "sacn", "ddp", "rdm", "input"], build: inputsSection },
  universes: { title: "Universes", tables: ["merge", "universe"], build: universesSection },
  mqtt: { title: "MQTT", tables: ["mqtt"], build: mqttSection },
  access: { title: "Access", tables: ["web", "present_password"], build: accessSection },
  node: { title: "Node", tables: ["node"], build: nodeSection },
};

export const sectionOf = (path) => Object.keys(SECTIONS).find((name) => SECTIONS[name].tables.includes(path[0]));

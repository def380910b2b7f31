// The form of one playback: its file, and when it plays. It saves through /api/rig.
import { get, post } from "../lib/api.js";
import { ask, el, put, toast } from "../lib/dom.js";
import { same } from "../lib/values.js";
import { choice, faultText, field } from "./transfer.js";

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const DEFAULTS = { universe: 1, priority: 50, loop: true, when: "manual" };
const number = (value, min, max, more) => el("input", { type: "number", value: value ?? "", min, max, ...more });
const numberIn = (input) => (input.value === "" ? undefined : +input.value);

function moment(legend, text) {
  const [, sun, offset] = text.toLowerCase().replace(/\s/g, "").replace(/[\u2010-\u2015\u2212]/, "-").match(/^(sunrise|sunset)([+-]\d+)?/) ?? [];
  const [, hour, minute] = text.match(/(\d+)\s*[:.]\s*(\d\d)/) ?? [, "18", "00"];
  const kind = choice({ clock: "Time of day", sunset: "Sunset", sunrise: "Sunrise" });
  kind.value = sun ?? "clock";
  const time = field("At", el("input", { type: "time", required: true, value: `${`${hour % 24}`.padStart(2, 0)}:${minute}` }));
  const minutes = field("Minutes after", number(+(offset ?? 0), -720, 720), "Below 0 is before.");
  return {
    element: el("div.pair", { role: "group", ariaLabel: legend }, field(legend, kind), time, minutes),
    needsSun: () => kind.value !== "clock",
    arrange() {
      time.hidden = time.control.disabled = this.needsSun();
      minutes.hidden = minutes.control.disabled = !this.needsSun();
    },
    value() {
      const after = +minutes.control.value;
      return this.needsSun() ? `${kind.value}${after > 0 ? "+" : ""}${after || ""}` : time.control.value;
    },
  };
}

// `wanted` has a name and a file. It is new with `add`, and if it is a recording that only plays.
export async function scheduleForm({ add, ...wanted }, files, now, close) {
  const opened = await get("/api/rig");
  if (opened.error) return toast(opened.error);
  const old = !add && opened.rig.playback?.find((each) => each.name === wanted.name);
  const isNew = !old;
  const given = { ...DEFAULTS, ...(old || wanted) };
  const slot = given.when.until ? given.when : { from: "18:00", until: "23:00" };

  const name = el("input", { value: given.name, required: true, maxLength: 64, dir: "auto" });
  const file = choice({ [given.file]: given.file, ...Object.fromEntries(files.map((each) => [each.file, each.folder === "uploads" ? each.name : `${each.name} (recording)`])) });
  const when = choice({ manual: "By hand", always: "Always", schedule: "On a schedule" });
  file.value = given.file;
  when.value = given.when.until ? "schedule" : given.when;
  const ends = [moment("From", slot.from), moment("Until", slot.until)];
  const days = DAYS.map((day) => el("input", { type: "checkbox", checked: (slot.days ?? DAYS).includes(day) }));
  const place = [90, 180].map((most, at) => number(opened.rig.node?.location?.[at], -most, most, { step: "any", required: true }));
  const loop = el("input", { type: "checkbox", checked: given.loop });
  const rare = { universe: number(given.universe, 1, 63999), packing: number(given.packing, 1, 512), priority: number(given.priority, 0, 200) };

  const where = el("fieldset.pair", {}, field("Latitude", place[0], "South is below 0."), field("Longitude", place[1], "West is below 0."));
  const times = el("fieldset.stack", {},
    ends.map((end) => end.element), where,
    el("fieldset", {}, el("legend", {}, "Days on which it begins"),
      el("div.row", {}, days.map((box, at) => el("label", {}, box, DAYS[at].replace(/./, (first) => first.toUpperCase()))))),
    el("p.dim", {}, `The node's clock says ${now.slice(11, 16)}, in the time zone UTC${now.slice(19)}.`));
  const more = el("details", {}, el("summary", {}, "Universe and priority"),
    el("div.fields", {},
      field("First universe", rare.universe, "Where channel 1 of an FSEQ lands."),
      field("Channels to a universe", rare.packing, "As in xLights. Default: 510; 512 for a recording."),
      field("Priority", rare.priority, "Consoles usually have 100, and take over.")));
  const faults = el("div.stack");
  const controls = { name, file, when, ...rare, location: place[0], days: days[0] };

  function arrange() {
    times.hidden = times.disabled = when.value !== "schedule";
    where.hidden = where.disabled = times.hidden || !ends.some((end) => end.needsSun());
    for (const end of ends) end.arrange();
    days[0].setCustomValidity(days.some((box) => box.checked) ? "" : "Choose at least one day.");
  }

  function values() {
    const chosen = DAYS.filter((_, at) => days[at].checked);
    const schedule = { from: ends[0].value(), until: ends[1].value(), days: chosen.length < 7 ? chosen : undefined };
    const numbers = Object.entries(rare).map(([key, input]) => [key, numberIn(input)]);
    const keys = { name: name.value, file: file.value, ...Object.fromEntries(numbers), loop: loop.checked, when: times.hidden ? when.value : schedule };
    return { ...keys, location: where.hidden ? undefined : place.map(numberIn) };
  }

  // Only what was touched, so that the rest of the file stays as it was written.
  function changesAt(at) {
    const { location, ...keys } = values();
    const set = Object.entries(keys).filter(([key, value]) => !same(value, (isNew ? DEFAULTS : atFirst)[key]));
    const changes = isNew ? [{ key: ["playback", at], value: Object.fromEntries(set) }] : set.map(([key, value]) => ({ key: ["playback", at, key], value }));
    return location && !same(location, opened.rig.node?.location) ? [...changes, { key: ["node", "location"], value: location }] : changes;
  }

  function showProblems({ error, problems = [] }, at) {
    for (const each of form.querySelectorAll(".at-field")) each.remove();
    for (const control of Object.values(controls)) control.ariaInvalid = null;
    put(faults, !problems.length && faultText(error));
    for (const { path, form_text: text } of problems) {
      const isOwn = path[0] === "node" || (path[0] === "playback" && path[1] === at);
      const control = isOwn && controls[path.findLast((part) => Object.hasOwn(controls, part))];
      if (!control) faults.append(faultText(text));
      else {
        control.ariaInvalid = true;
        control.closest("label").append(el("small.bad.at-field", { role: "alert" }, text));
        more.open ||= more.contains(control);
      }
    }
    form.querySelector("[aria-invalid]")?.focus();
  }

  // Others may have changed the rig since the form was opened.
  async function save(changes, doneText) {
    if (form.ariaBusy) return;
    form.ariaBusy = true;
    const { revision, rig, error } = await get("/api/rig");
    const playbacks = rig?.playback ?? [];
    const at = isNew ? playbacks.length : playbacks.findIndex((each) => each.name === wanted.name);
    const answer = error || at < 0 ? { error: error ?? "The rig no longer has this playback." } : await post("/api/rig", { revision, changes: changes(at) });
    form.ariaBusy = null;
    if (!answer.ok) return showProblems(answer, at);
    toast(doneText);
    close(answer.problems.filter(({ path }) => path[0] === "playback").map((problem) => problem.form_text));
  }

  async function remove() {
    if (await ask(`Remove "${wanted.name}" from the rig? Its file stays.`, "Remove")) save((at) => [{ key: ["playback", at] }], "The playback is removed.");
  }

  const form = el("form.card.schedule", { oninput: arrange, onchange: arrange, onsubmit: (event) => (event.preventDefault(), save(changesAt, "The playback is saved.")) },
    el("h2", {}, isNew ? "New playback" : "Edit playback"),
    el("div.fields", {}, field("Name", name), field("File", file), field("Plays", when)),
    times, el("label", {}, loop, "Begin again at the end"), more, faults,
    el("div.row", {},
      el("button.primary", {}, "Save"),
      el("button", { type: "button", onclick: () => close([]) }, "Cancel"),
      !isNew && el("button.danger.push", { type: "button", onclick: remove }, "Remove")));
  more.addEventListener("invalid", () => (more.open = true), true);
  arrange();
  const atFirst = values();
  return { element: form, unsaved: () => !same(values(), atFirst) };
}

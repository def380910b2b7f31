// The view #guide/<kind>/<output>. A guide is a generator: it yields a screen, gets the answer, and
// returns a sentence about what it has saved. It is played anew from the answers so far, so Back only
// drops the last of them.
//
// A screen is { question, text?, progress?, probe?, needsHelp?, choices }. A choice has a `label`, and
// `leaves`, or a `value` and perhaps `changes` to save: [key within the output's table, value].
import { get, post } from "../lib/api.js";
import { el, named, put, refill } from "../lib/dom.js";
import { valueAt } from "../lib/values.js";
import { placeOf } from "../lib/words.js";
import { addressGuide } from "./address.js";
import { countGuide } from "./count.js";
import { orderGuide } from "./order.js";
import { Probe } from "./probe.js";

const GUIDES = {
  order: { title: "Colour order", play: orderGuide },
  count: { title: "Dot count", play: countGuide, needs: "segments", unfit: "Dots are counted on a chain, and this is a UCS512A1 line." },
  address: { title: "Fixture addresses", play: addressGuide, needs: "fixtures", unfit: "Only UCS512A1 fixtures have addresses, and this is a chain." },
};
const HELP = {
  both: ["Check the lamps' power, and that their ground is joined to the node's.", "Check the output's pin or device under Set up."],
  segments: ["Data enters at the end marked DI or DIN; the arrows point away from it.", "Check the chip under Set up. Most need a level shifter from 3.3 V to 5 V."],
  fixtures: ["Try the wires A and B the other way round.", "A fixture at another address than the rig says stays dark: find its address first. During that search, dark is an answer."],
};
const FINISH = { label: "Finish", leaves: true, primary: true };

const deadEnd = (text) => ({ question: "This guide cannot run", text, choices: [{ ...FINISH, label: "To Set up" }] });
const sentence = (problem) => problem.form_text;

function screenAfter(steps, answers) {
  let step = steps.next();
  for (const { value } of answers) step = steps.next(value);
  return step.done ? { question: "Saved", text: step.value, choices: [FINISH] } : step.value;
}

async function load(guide, name) {
  const { rig, revision, error } = await get("/api/rig");
  if (!rig) return { error };
  const at = rig.output.findIndex((each) => each.name === name);
  if (!guide || at < 0) return { error: `There is no such ${guide ? "output" : "guide"}. Begin at an output under Set up.` };
  if (["dmx512", "sacn", "artnet"].includes(rig.output[at].type)) return { error: "This output carries plain DMX, and the guides are for chains and UCS512A1 lines." };
  const wire = await get(`/api/probe?output=${encodeURIComponent(name)}`);
  if (wire.ok && guide.needs && !wire[guide.needs]) return { error: guide.unfit };
  return { ...wire, at, revision, settings: rig.output[at] };
}

export function guideView(kind, name = "") {
  const guide = Object.hasOwn(GUIDES, kind) ? GUIDES[kind] : null;
  const probe = new Probe(name);
  const wayOut = { href: `#setup/outputs/${encodeURIComponent(name)}` };
  const answers = []; // each { value, undo?, warnings? }
  let output, screen, status, refusal;
  let isBusy = true;
  let hasLeft = false;

  const question = el("h3", { tabIndex: -1 }, "Loading…");
  const words = el("div.stack");
  const notes = el("div.stack", { role: "status" });
  const stops = el("div.stack", { role: "alert" }); // beside the answers, where nothing covers them
  const help = el("details", { hidden: true });
  const choices = el("div.choices");
  const back = el("button", { onclick: () => whileBusy(goBack) }, "Back");
  const helpButton = el("button", { onclick: () => ((help.open = true), help.firstChild.focus(), help.scrollIntoView({ block: "start" })) }, "Nothing lit?");
  const element = el("section.card.guide", {},
    el("div.stack", {}, el("h2.dim", {}, guide?.title ?? "Guide", ": ", named(name)), question, words, notes, help),
    el("div.answers", {}, stops, choices, el("div.ways", {}, back, helpButton, el("a.button", wayOut, "Leave"))));

  // Gives { undo, warnings }, or null if the node refuses.
  async function save(changes) {
    const { rig } = await get("/api/rig");
    const table = rig?.output[output.at];
    const real = changes.filter(([key, value]) => value !== null || valueAt(table, key) !== undefined);
    const answer = await post("/api/rig", { revision: output.revision, changes: real.map(([key, value]) => ({ key: ["output", output.at, ...key], value })) });
    const problems = answer.problems ?? [];
    if (!answer.ok) {
      const isStale = answer.problems?.length === 0;
      refusal = isStale ? "The rig was changed elsewhere meanwhile. Leave, and begin again." : problems.slice(0, 3).map(sentence).join(" ") || answer.error;
      return null;
    }
    output.revision = answer.revision;
    const isOwn = ({ path }) => path[0] === "output" && path[1] === output.at;
    const isAboutIt = (each) => isOwn(each) || sentence(each).includes(`"${name}"`);
    const owner = ({ path: [kind, at] }) => (rig?.[kind]?.[at]?.name ? `${placeOf([kind])} "${rig[kind][at].name}": ` : "");
    const warning = (each) => (isOwn(each) ? "" : owner(each)) + sentence(each);
    return { undo: real.map(([key]) => [key, valueAt(table, key) ?? null]), warnings: problems.filter(isAboutIt).slice(0, 3).map(warning) };
  }

  async function choose({ value, changes }) {
    const saved = changes ? await save(changes) : {};
    if (saved) answers.push({ value, ...saved });
  }

  async function goBack() {
    const { undo } = answers.at(-1);
    if (!undo || (await save(undo))) answers.pop();
  }

  async function whileBusy(work) {
    if (isBusy) return;
    [isBusy, refusal] = [true, null];
    showState();
    await work?.();
    await showScreen();
  }

  function button(choice) {
    const tag = `${choice.leaves ? "a.button" : "button"}${choice.primary ? ".primary" : ""}${choice.wide ? ".wide" : ""}`;
    const does = choice.leaves ? wayOut : { onclick: () => whileBusy(() => choose(choice)) };
    return el(tag, does, choice.swatch && el(`span.colour.colour-${choice.swatch}`), choice.label);
  }

  async function showScreen() {
    if (hasLeft) return;
    screen = output.error ? deadEnd(output.error) : screenAfter(guide.play(output), answers);
    put(question, screen.question, screen.progress && el("small.dim", {}, screen.progress));
    put(words, [screen.text].flat().filter(Boolean).map((text) => el("p", {}, text)));
    put(choices, screen.choices.map(button));
    put(back, answers.at(-1)?.undo ? "Undo" : "Back");
    help.hidden = helpButton.hidden = !(screen.probe || screen.needsHelp);
    help.open = Boolean(screen.needsHelp);
    showState();
    question.focus({ preventScroll: true });
    scrollTo(0, 0);
    await probe.show(screen.probe);
    isBusy = false;
    showState();
  }

  function showState() {
    const hindrance = screen?.probe && probe.hindrance(status);
    const isAsking = screen?.choices.every((each) => !each.changes && !each.leaves);
    element.ariaBusy = isBusy;
    back.disabled = isBusy || !answers.length;
    for (const each of choices.querySelectorAll("button")) each.disabled = isBusy || Boolean(isAsking && hindrance?.isDark);
    if (isBusy) return;
    const warnings = answers.at(-1)?.warnings ?? [];
    const texts = hindrance && !hindrance.isDark ? [...warnings, hindrance.text] : warnings;
    refill(notes, texts, () => texts.map((text) => el("p.note.warn", {}, text)));
    refill(stops, [refusal, hindrance], () => [
      refusal && el("p.note.bad", {}, "Not saved. ", refusal),
      hindrance?.isDark && el("p.note.bad", {}, hindrance.text),
      hindrance?.canRetry && el("button.primary", { onclick: () => whileBusy() }, "Light again"),
    ]);
  }

  const abandon = () => probe.abandon();
  addEventListener("pagehide", abandon);
  load(guide, name).then((loaded) => {
    output = loaded;
    const hints = [...HELP.both, ...HELP[output.segments ? "segments" : "fixtures"]];
    put(help, el("summary", {}, "If nothing lights"), el("ul", {}, hints.map((hint) => el("li", {}, hint))));
    showScreen();
  });

  return {
    element,
    update(now) {
      status = now;
      showState();
    },
    unsaved: () => Boolean(screen?.choices.some((each) => each.changes)),
    leave() {
      hasLeft = true;
      removeEventListener("pagehide", abandon);
      probe.show(null);
    },
  };
}

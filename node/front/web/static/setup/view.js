// The view #setup/<section>, or #setup/outputs/<name> to begin at an output.
// All sections edit one draft, which the node checks while it is typed.
import { get, post } from "../lib/api.js";
import { ask, counted, el, put, refill, toast } from "../lib/dom.js";
import { placeOf } from "../lib/words.js";
import { Draft } from "./draft.js";
import { Form } from "./form.js";
import { listenOf } from "./network.js";
import { nearest, showProblems } from "./problems.js";
import { SECTIONS, sectionOf } from "./sections.js";

const PAUSE_MS = 350;
const NO_ANSWER = "The node does not answer.";

class SetupView {
  element = el("div.stack.setup", {}, el("p.dim", {}, "Loading…"));
  #tabs = el("div.sections", { role: "group", ariaLabel: "Parts of the set-up" });
  #body = el("div.stack");
  #said = el("div.said", { role: "status", id: "problems" });
  #buttons = el("div.row");
  #bar = el("section.card.savebar", { ariaLabel: "Saving" }, this.#said, this.#buttons);
  #form;
  #section;
  #status;
  #changes = [];
  #edits = 0; // tells an answer that typing has overtaken
  #timer;
  #checking = Promise.resolve();
  #refusal = null; // an answer that has no problems to show, such as a conflict
  #isSaving = false;

  constructor(section, name) {
    this.#section = Object.hasOwn(SECTIONS, section) ? section : "outputs";
    this.#begin().then(() => {
      const at = this.#form?.draft.rig.output?.findIndex((output) => output.name === name);
      if (at >= 0 && this.element.isConnected) this.#reveal(["output", at, "type"]);
    });
  }

  unsaved = () => this.#changes.length > 0;
  leave = () => (clearTimeout(this.#timer), this.#edits++);

  update(status) {
    if (status === this.#status) return;
    const isAnotherRig = status.revision !== this.#status?.revision;
    this.#status = status;
    if (!this.#form) return;
    if (isAnotherRig && status.revision !== this.#form.draft.file.revision && !this.element.inert) this.#follow();
    this.#refreshLive();
    if (this.#refusal?.error === NO_ANSWER && !this.element.inert) (this.#refusal = null), this.changed();
  }

  // The rig has been saved elsewhere. With edits here, the node's check says so and offers to merge.
  async #follow() {
    if (this.unsaved()) return this.changed(0);
    const file = await get("/api/rig");
    if (file.error || this.unsaved() || this.element.inert) return;
    this.#form.open.clear();
    this.#take(new Draft(file));
  }

  async #begin() {
    const answers = await Promise.all(["schema", "machine", "rig"].map((name) => get(`/api/${name}`)));
    const error = answers.find((answer) => answer.error)?.error;
    if (error) return put(this.element, el("div.card", {}, el("p.bad", {}, error), el("div", {}, el("button", { onclick: () => this.#begin() }, "Try again"))));
    const [schema, machine, file] = answers;
    this.#form = new Form(schema, machine, this);
    put(this.#tabs, Object.entries(SECTIONS).map(([name, { title }]) => el("button", { name, onclick: () => this.#turnTo(name) }, title, el("span.mark"))));
    put(this.element, this.#tabs, this.#body, this.#bar);
    this.#take(new Draft(file));
  }

  // `answer` is the node's verdict on this draft, if it has given one already.
  #take(draft, focus, answer) {
    Object.assign(this.#form, { draft, problems: [], status: this.#status });
    if (answer) this.#note(answer);
    else this.changed(0);
    this.redraw(focus);
  }

  #turnTo(section, focus) {
    this.#section = section;
    history.replaceState(null, "", `#setup/${section}`);
    this.redraw(focus);
  }

  // Makes the section anew, and gives the focus to what has this name, or the name that had it.
  redraw(focus) {
    const before = document.activeElement;
    const name = focus ?? before.name;
    put(this.#body, SECTIONS[this.#section].build(this.#form));
    this.refresh();
    if (!focus && before.isConnected) return;
    const target = name && this.element.querySelector(`[name="${CSS.escape(name)}"]`);
    (target || this.#tabs.children[this.#section]).focus({ preventScroll: !focus || !target });
  }

  #refreshLive() {
    this.#form.status = this.#status;
    for (const element of this.#body.querySelectorAll(".live")) element.refresh();
  }

  refresh() {
    const { problems } = this.#form;
    this.#refreshLive();
    const elsewhere = showProblems(this.#body, problems, (path) => this.#reveal(path));
    for (const tab of this.#tabs.children) {
      const own = problems.filter(({ path }) => sectionOf(path) === tab.name);
      const errors = own.filter((problem) => problem.is_error).length;
      tab.ariaCurrent = tab.name === this.#section || null;
      tab.lastChild.className = `mark ${errors ? "bad" : "warn"}`;
      refill(tab.lastChild, [errors, own.length], () => own.length > 0 && [errors || own.length, el("span.unseen", {}, errors ? " to mend" : " to note")]);
    }
    this.#showBar(elsewhere.filter(({ path, is_error: isError }) => !sectionOf(path) && (isError || this.unsaved())));
  }

  #showBar(homeless) {
    const errors = this.#form.problems.filter((problem) => problem.is_error && sectionOf(problem.path));
    const { error, conflict } = this.#refusal ?? {};
    const state = [this.unsaved(), this.#isSaving, errors.length, homeless, error];
    this.#bar.hidden = !this.unsaved() && !error && !errors.length && !homeless.length;
    this.#body.classList.toggle("outdated", errors.length > 0);
    refill(this.#said, state, () => [
      el("p", {},
        el("b", {}, this.#isSaving ? "Saving…" : this.unsaved() && "Not saved"),
        errors.length > 0 && [" ", el("button.link.bad", { onclick: () => this.#revealError() }, counted(errors.length, "error"))]),
      error && el("p.bad", {}, conflict ? "The rig has been changed elsewhere. Your edits are still here." : error),
      homeless.map(({ path, form_text: text, is_error: isError }) => el(isError ? "p.bad" : "p.warn", {}, path.length > 0 && `${placeOf(path)}: `, text)),
    ]);
    refill(this.#buttons, [this.unsaved(), conflict], () => [
      this.unsaved() && el("button", { onclick: () => this.#discard() }, "Discard"),
      conflict
        ? el("button.primary", { onclick: () => this.#merge() }, this.unsaved() ? "Load it, keep my edits" : "Load it")
        : this.unsaved() && el("button.primary", { name: "save", onclick: () => this.#save() }, "Save"),
    ]);
  }

  #revealError() {
    const first = this.#form.problems.find((problem) => problem.is_error && sectionOf(problem.path));
    if (first) this.#reveal(first.path);
  }

  #reveal(path) {
    const isInSight = nearest(this.#body, path)[1]?.length === 0;
    if (!isInSight) {
      this.#form.sought = path;
      this.#turnTo(sectionOf(path));
      this.#form.sought = null;
    }
    const [element] = nearest(this.#body, path);
    element?.querySelector("input, select, button")?.focus({ preventScroll: true });
    element?.scrollIntoView({ block: "center" });
  }

  changed(pause = PAUSE_MS) {
    this.#changes = this.#form.draft.changes();
    const edits = ++this.#edits;
    clearTimeout(this.#timer);
    // One check at a time, and only of the newest edit.
    this.#timer = setTimeout(() => (this.#checking = this.#checking.then(() => edits === this.#edits && this.#send("/api/rig/check"))), pause);
    this.refresh();
  }

  async #send(route) {
    const [form, edits] = [this.#form, this.#edits];
    const answer = await post(route, { revision: form.draft.file.revision, changes: this.#changes, present_password: form.presentPassword || null });
    if (edits === this.#edits) (this.#note(answer), this.refresh());
    return answer;
  }

  #note(answer) {
    const form = this.#form;
    const { rig } = form.draft;
    form.problems = answer.problems ?? form.problems;
    this.#refusal = answer.ok || answer.problems?.length ? null : answer;
    answer.figures?.outputs.forEach((figures, at) => form.figures.set(rig.output[at], figures));
    answer.figures?.supplies.forEach((figures, at) => form.figures.set(rig.supply[at], figures));
  }

  // Nothing can be typed meanwhile, so nothing that is typed is lost.
  async #holding(work) {
    clearTimeout(this.#timer);
    this.#edits++;
    this.element.inert = true;
    const after = await work().finally(() => (this.element.inert = this.#isSaving = false));
    this.refresh();
    after?.();
  }

  async saveThenOpen(hash) {
    if (await ask("A guide lights the rig as it is saved. Save your changes first?", "Save and go on")) this.#save(hash);
  }

  #save(next) {
    const form = this.#form;
    this.#isSaving = true;
    this.refresh();
    return this.#holding(async () => {
      const answer = await this.#send("/api/rig");
      if (!answer.ok) return () => (this.#buttons.lastChild?.focus(), this.#revealError());
      const { port } = listenOf(form.draft.rig);
      const hasMoved = port !== listenOf(form.draft.base).port;
      form.presentPassword = "";
      this.#changes = [];
      if (hasMoved) return () => (location.port = port);
      if (next) return () => (location.hash = next);
      toast("Saved, and running.");
      const file = await get("/api/rig");
      return () => (file.error ? this.#begin() : this.#take(new Draft(file), this.#section, file.revision === answer.revision && answer));
    });
  }

  async #discard() {
    if (!(await ask("Discard your changes?", "Discard", "Keep"))) return;
    this.#form.presentPassword = "";
    const file = await get("/api/rig");
    this.#take(new Draft(file.error ? this.#form.draft.file : file), this.#section);
  }

  // Another browser has saved, or the file was edited and does not run yet.
  #merge() {
    const { draft } = this.#form;
    return this.#holding(async () => {
      let file = await get("/api/rig");
      if (file.revision === draft.file.revision) {
        const { ok, error, problems = [] } = await post("/api/reload");
        const [first] = problems;
        file = ok ? await get("/api/rig") : { error: first ? `The rig file cannot be loaded. Line ${first.line}: ${first.cause}. ${first.cure}` : error };
      }
      if (file.error) return () => toast(file.error);
      draft.rebase(file);
      this.#refusal = null;
      return () => this.#take(draft, "save");
    });
  }
}

export const setupView = (...parts) => new SetupView(...parts);

// Each problem stands at its field. If that is folded away, it stands at the nearest thing in sight.
import { el } from "../lib/dom.js";
import { placeOf } from "../lib/words.js";

// The element, and the rest of the path.
export function nearest(root, path) {
  for (let length = path.length; length > 0; length--) {
    const name = CSS.escape(path.slice(0, length).join("."));
    const element = root.querySelector(`[data-path="${name}"], [data-also-path="${name}"]`);
    if (element) return [element, path.slice(length)];
  }
  return [];
}

const controlOf = (element) => element.matches(".field") && element.querySelector("input, select");

// Returns those that have no place under `root`.
export function showProblems(root, problems, reveal) {
  const places = problems.map((problem) => [problem, ...nearest(root, problem.path)]);
  // Notes that stay as they are must not move under a finger.
  const shown = root.shownPlaces ?? [];
  const isSame = ([problem, element], at) => shown[at][1] === element && shown[at][0].form_text === problem.form_text && `${shown[at][0].path}` === `${problem.path}`;
  if (shown.length !== places.length || !places.every(isSame)) {
    clear(root);
    places.forEach(([problem, element, rest], at) => element && show(problem, element, rest, `problem-${at}`, reveal));
    root.shownPlaces = places;
  }
  return places.filter(([, element]) => !element).map(([problem]) => problem);
}

function clear(root) {
  for (const note of root.querySelectorAll(".problem")) note.remove();
  for (const control of root.querySelectorAll(".field [aria-describedby]")) {
    control.ariaInvalid = null;
    if (control.helpId) control.setAttribute("aria-describedby", control.helpId);
    else control.removeAttribute("aria-describedby");
  }
}

function show(problem, element, rest, id, reveal) {
  const control = controlOf(element);
  const where = typeof rest[0] === "number" ? problem.path.slice(-rest.length - 1) : rest;
  const link = !control && rest.length > 0 && [el("button.link", { onclick: () => reveal(problem.path) }, placeOf(where)), ": "];
  const note = el(`p.problem.note.${problem.is_error ? "bad" : "warn"}`, { id }, link, problem.form_text);
  if (element.matches(".field")) element.after(note);
  else (element.querySelector(":scope > .notes") ?? element).append(note);
  if (!control) return;
  if (problem.is_error) control.ariaInvalid = true;
  control.setAttribute("aria-describedby", `${id} ${control.getAttribute("aria-describedby") ?? ""}`.trim());
}

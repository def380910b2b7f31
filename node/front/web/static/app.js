// The frame around the views. A view is { element, update(status, live), wish(), leave() }.
import { act, stream } from "./lib/api.js";
import { $, named, put, refill, toneOf, withoutBidi } from "./lib/dom.js";
import { outputsView } from "./run/outputs.js";
import { overviewView } from "./run/overview.js";
import { settingsView } from "./setup/settings.js";
import { universesView } from "./run/universes.js";

const VIEWS = {
  overview: overviewView,
  outputs: outputsView,
  universes: universesView,
  settings: settingsView,
};
const STATUS_EVERY_MS = 300;

let view;
let status;
let statusAt = -Infinity;

function route() {
  const [wanted, argument] = location.hash.slice(1).split("/");
  const name = Object.hasOwn(VIEWS, wanted) ? wanted : "overview";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
  }
  $("lamp").close();
  view?.leave?.();
  view = VIEWS[name](argument);
  document.querySelector("main").replaceChildren(view.element);
  if (status) view.update(status, { lamps: {} });
}

function testText(tested) {
  const [{ name, test }] = tested;
  const where = tested.length > 1 ? `${tested.length} outputs` : named(name);
  return [`Test “${test.pattern}” overrides the console on `, where, `. It ends in ${test.seconds_left} s.`];
}

function showFrame() {
  document.title = `${withoutBidi(status.name)} · ucsnode`;
  refill($("name"), status.name, () => named(status.name));
  $("health").textContent = status.health;
  $("health").className = `pill ${toneOf(status.health)}`;
  $("blackout").ariaPressed = status.blackout;
  $("blackout").textContent = status.blackout ? "Blackout is on" : "Blackout";
  const tested = status.outputs.filter((output) => output.test);
  $("testing").hidden = !tested.length;
  if (tested.length) put($("testing-text"), testText(tested));
}

function showConnected(connected) {
  $("offline").hidden = connected;
  document.body.classList.toggle("stale", !connected);
  if (!connected) Object.assign($("health"), { textContent: "offline", className: "pill bad" });
}

$("blackout").onclick = () => act("blackout", { on: !status?.blackout });
$("end-test").onclick = () => act("test", { pattern: "off" });
addEventListener("hashchange", route);
route();
stream(
  () => ({ status: performance.now() - statusAt > STATUS_EVERY_MS, ...view.wish?.() }),
  (live) => {
    if (live.status) {
      status = live.status;
      statusAt = performance.now();
      showConnected(true);
      showFrame();
    }
    if (status) view.update(status, live);
  },
  () => showConnected(false),
);

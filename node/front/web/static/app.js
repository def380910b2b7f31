// The frame around the views. A view is a function of the hash's further parts, decoded. It gives
// { element, update(status, live), wish?(), leave?(), unsaved?() }.
import { filesView } from "./files/files.js";
import { playbackView } from "./files/shows.js";
import { guideView } from "./guides/guide.js";
import { act, post, stream } from "./lib/api.js";
import { $, announce, ask, named, refill, toast, toneOf, withoutBidi } from "./lib/dom.js";
import { session, toLogin } from "./lib/session.js";
import { outputsView } from "./run/outputs.js";
import { overviewView } from "./run/overview.js";
import { universesView } from "./run/universes.js";
import { setupView } from "./setup/view.js";

const VIEWS = {
  overview: overviewView,
  playback: playbackView,
  files: filesView,
  outputs: outputsView,
  universes: universesView,
  setup: setupView,
  guide: guideView,
};
const ALIASES = { settings: "setup" };
const TAB_OF = { guide: "setup" };

const main = document.querySelector("main");
let view;
let status;
let isAsking = false;

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

function showView() {
  const [first, ...parts] = location.hash.slice(1).split("/").map(decoded);
  const name = [first, ALIASES[first], "overview"].find((each) => Object.hasOwn(VIEWS, each));
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${TAB_OF[name] ?? name}` ? "page" : null;
    if (link.ariaCurrent) main.ariaLabel = link.textContent;
  }
  $("lamp").close();
  if (view) {
    view.leave?.();
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  view = VIEWS[name](...parts);
  main.replaceChildren(view.element);
  if (status) view.update(status, { lamps: {}, canvases: {} });
}

const mayLeave = async () => !view.unsaved?.() || ask("Your changes are not saved. Leave, and lose them?", "Leave", "Stay");

// A tab, a link and the back button all come here, with the address changed already.
async function route({ oldURL }) {
  if (isAsking) return;
  isAsking = true;
  const leaves = await mayLeave();
  isAsking = false;
  if (leaves) showView();
  else history.pushState(null, "", oldURL);
}

async function logOut() {
  if (!(await mayLeave())) return;
  const { ok, error } = await post("/logout");
  if (ok) toLogin("#out");
  else toast(`You are still logged in. ${error}`);
}

function testText(tested) {
  const [{ name, test }] = tested;
  const where = tested.length > 1 ? `${tested.length} outputs` : named(name);
  return [test.pattern === "probe" ? "A guide" : `Test “${test.pattern}”`, " overrides the console on ", where, `. It ends in ${test.seconds_left}\u00a0s.`];
}

function showHealth(health, tone) {
  refill($("health"), health, () => health);
  $("health").className = `pill ${tone}`;
}

function showFrame(before) {
  refill($("name"), status.name, () => {
    document.title = `${withoutBidi(status.name)} · ucsnode`;
    return named(status.name);
  });
  showHealth(status.health, toneOf(status.health));
  $("log-out").hidden = !status.locked;
  $("blackout").ariaPressed = status.blackout;
  refill($("blackout"), status.blackout, () => (status.blackout ? "Blackout is on" : "Blackout"));
  // A guide speaks of its own light.
  const tested = status.outputs.filter(({ test }) => test && !(test.pattern === "probe" && location.hash.startsWith("#guide/")));
  $("testing").hidden = !tested.length;
  if (tested.length) refill($("testing-text"), [tested.length, tested[0].name, tested[0].test], () => testText(tested));
  // Only changes of state are spoken, never a count or a countdown.
  if (!before) return;
  if (before.test !== status.test) announce(status.test === "off" ? "The test has ended." : `Test ${status.test} is on.`);
  else if (before.health !== status.health) announce(`Health: ${status.health}.`);
}

function showConnected(connected) {
  $("offline").hidden = connected;
  document.body.classList.toggle("stale", !connected);
  if (!connected) showHealth("offline", "bad");
}

$("blackout").onclick = () => act("blackout", { on: !status?.blackout });
$("end-test").onclick = () => (act("test", { pattern: "off" }), main.focus({ preventScroll: true }));
$("log-out").onclick = logOut;
session.hasUnsaved = () => view.unsaved?.();
onbeforeunload = (event) => void (session.hasUnsaved() && event.preventDefault());
onhashchange = route;
showView();
stream(
  () => ({ status: true, ...view.wish?.() }),
  (live) => {
    if (live.status) {
      const before = status;
      status = live.status;
      showConnected(true);
      showFrame(before);
    }
    if (status) view.update(status, live);
  },
  () => showConnected(false),
);

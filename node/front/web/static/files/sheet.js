// The address sheet, made to be printed.
import { get } from "../lib/api.js";
import { el, named, put } from "../lib/dom.js";
import { faultText } from "./transfer.js";

const csvLink = () => el("a.button", { href: "/api/sheet.csv", download: "" }, "Download CSV");

export const sheetCard = () =>
  el("section.card", {},
    el("h2", {}, "Address sheet"),
    el("p", {}, "Which universe and channel lights which lamp."),
    el("div.row", {}, el("a.button", { href: "#files/sheet" }, "View and print"), csvLink()));

// A column that no row uses would only take up the paper.
function tableOf({ caption, headings, rows }) {
  const used = [...headings.keys()].filter((at) => rows.some((row) => row[at] !== null));
  const cells = (row) => used.map((at) => el("td", {}, at ? row[at] : named(row[at])));
  return [
    caption && el("p", {}, caption),
    el("div.scrolls", { tabIndex: 0, role: "region", ariaLabel: caption ? "Address writer" : "Addresses" },
      el("table", {},
        el("thead", {}, el("tr", {}, used.map((at) => el("th", { scope: "col" }, headings[at])))),
        el("tbody", {}, rows.map((row) => el("tr", {}, cells(row)))))),
  ];
}

export function sheetView() {
  const sheet = el("section.card.sheet", {}, "Loading…");
  const today = new Date().toLocaleDateString("en-GB", { dateStyle: "long" });
  get("/api/sheet").then(({ name, tables, error }) =>
    put(sheet, error ? faultText(error) : [el("h2", {}, "Address sheet of ", named(name)), el("p.dim", {}, today), tables.map(tableOf)]));
  const buttons = el("div.row.unprinted", {}, el("a.button", { href: "#files" }, "Back"), el("button.primary", { onclick: () => print() }, "Print"), csvLink());
  return { element: el("div.stack", {}, buttons, sheet), update() {} };
}

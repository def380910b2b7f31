// The Files view: all that goes into the node or comes out of it as a file.
import { el } from "../lib/dom.js";
import { exportCard } from "./export.js";
import { logCard } from "./log.js";
import { backupCard, importCard } from "./replace.js";
import { sheetCard, sheetView } from "./sheet.js";
import { storeCard } from "./store.js";

export function filesView(part) {
  if (part === "sheet") return sheetView();
  const log = logCard();
  const maps = storeCard({ kind: "map", title: "Map files", empty: "None yet. A map is a CSV or JSON file with each dot's console pixel." });
  return {
    element: el("div.stack.files", {}, backupCard(), importCard(), exportCard(), sheetCard(), maps.element, log.element),
    update: (status) => (log.update(), maps.update(status)),
    unsaved: maps.isUploading,
    leave: maps.leave,
  };
}

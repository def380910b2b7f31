// A search field, a filter beside it, and the count of what they leave.
import { el, plural, setText } from "../lib/dom.js";

// `filters` maps each label to a test of an item; the first lets all through.
export function searchBar(noun, hint, filters, onChange, text = "") {
  const field = el("input", { type: "search", ariaLabel: `Search ${noun}s`, placeholder: hint, value: text, dir: "auto", autocapitalize: "off", spellcheck: false, oninput: changed });
  const filter = el("select", { ariaLabel: `Filter ${noun}s`, oninput: changed }, Object.keys(filters).map((label) => el("option", {}, label)));
  const count = el("span.dim", { role: "status" });

  // The count is spoken when it answers the user, not when the show changes it.
  function changed() {
    count.ariaLive = "polite";
    onChange();
  }

  // Every word must be part of one of the item's `texts`. A number must be one of its `numbers`, or stand whole in a text.
  function narrow(items, about, { numbersFirst = false } = {}) {
    const words = field.value.toLowerCase().split(/[\s,]+/).filter(Boolean);
    const isLoneNumber = numbersFirst && words.length === 1;
    const matches = (item) => {
      const { texts, numbers } = about(item);
      const text = texts.join("\n").toLowerCase();
      const hasNumber = (word) => numbers.includes(+word) || (!isLoneNumber && text.match(/\d+/g)?.some((each) => +each === +word));
      return words.every((word) => (/^\d+$/.test(word) ? hasNumber(word) : text.includes(word)));
    };
    const found = items.filter((item) => filters[filter.value](item) && (!words.length || matches(item)));
    setText(count, `${found.length < items.length ? `${found.length} of ` : ""}${items.length} ${plural(noun, items.length)}`);
    return found;
  }

  field.onblur = filter.onblur = () => (count.ariaLive = "off");
  count.ariaLive = "off";
  return { element: el("div.search", { role: "search" }, field, filter, count), narrow };
}

// Plain data, as it comes from the node.

export const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
export const valueAt = (root, path) => path.reduce((value, part) => value?.[part], root);

// Every word of the search is somewhere in the texts.
export function hasWords(texts, search) {
  const text = texts.join(" ").toLowerCase();
  return search.toLowerCase().split(/\s+/).every((word) => text.includes(word));
}

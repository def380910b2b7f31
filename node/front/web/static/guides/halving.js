// Finding one lamp among many by "is it lit?".

export const YES_NO = [{ label: "No", value: false }, { label: "Yes, lit", value: true, primary: true }];

// The lamp's place is at least `low` and less than `high`. `screen(low, middle)` lights the places
// from `low` up to `middle`, so whatever follows the lamp's first place cannot mislead.
export function* halve(low, high, screen) {
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    const left = Math.ceil(Math.log2(high - low));
    const progress = left > 1 ? `At most ${left} answers to go` : "The last answer";
    if (yield { ...screen(low, middle), progress, choices: YES_NO }) high = middle;
    else low = middle;
  }
  return low;
}

// Which parts of a view are on screen. Only those are asked for and drawn.
// A part is { element, wants: ["outputs" or "canvases", name], draw(live) }.

const MOST = { outputs: 16, canvases: 8 };

export class Sight {
  constructor(onAppear = () => {}) {
    this.parts = new Map();
    this.seen = new Set();
    this.observer = new IntersectionObserver((entries) => {
      for (const { target, isIntersecting } of entries) {
        const part = this.parts.get(target);
        if (part && isIntersecting) (this.seen.add(part), onAppear(part));
        else this.seen.delete(part);
      }
    }, { rootMargin: "100px" });
  }

  watch(parts) {
    this.observer.disconnect();
    this.seen.clear();
    this.parts = new Map(parts.map((part) => [part.element, part]));
    for (const { element } of parts) this.observer.observe(element);
  }

  draw(live) {
    for (const part of this.seen) part.draw(live);
  }

  // Where more are on screen than one update may bring, they take turns.
  wish() {
    const wish = { outputs: [], canvases: [] };
    for (const part of [...this.seen]) {
      const [kind, name] = part.wants;
      if (wish[kind].length === MOST[kind]) continue;
      wish[kind].push(name);
      this.seen.delete(part);
      this.seen.add(part);
    }
    return wish;
  }
}

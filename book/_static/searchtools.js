// This replaces Sphinx's search. It looks through the passages that _ext/passages.py gathers.
// The theme loads it twice on the search page, so it declares nothing with const or let.
window.Search ??= {
  setIndex() {}, // Sphinx's own index calls this

  // Finds the words however they are typed: σR, sigma R and σ_R are one, as are 3,000 and 3000,
  // and 5–7% and 5 to 7.
  pattern(words) {
    const range = words.match(/^([\d.,]+)\s*%?\s*(?:[–—-]|to)\s*([\d.,]+)\s*(?:%|[a-z]*)$/);
    if (range) return `${this.pattern(range[1])}%?\\s*(?:[–-]|to|and)\\s*${this.pattern(range[2])}`;
    const greek = { alpha: "α", beta: "β", gamma: "γ", lambda: "λ", rho: "ρ", sigma: "σ" };
    const names = Object.fromEntries(Object.entries(greek).map((pair) => pair.reverse()));
    const letters = words.toLowerCase().replace(/(?<=\d),(?=\d{3})|[\s_{}$\\−-]/g, "").replace(/^\./, "0.");
    const parts = letters.match(new RegExp(`${Object.keys(greek).join("|")}|.`, "gu")) ?? [];
    const each = parts.map((part) => {
      const name = names[part] ?? part;
      return greek[name] ? `(?:${name}|${greek[name]})` : part.replace(/[.*+?^()|[\]]/, "\\$&");
    });
    const sign = /^[−-]/.test(words) ? "[−-]" : "";
    if (/^[\d.]+$/.test(letters)) return `${sign}(?<![\\d.]|\\d,)${each.join(",?")}(?!\\d|,\\d{3})`;
    // Only a long word may run on, or "σ R" would find "σ rises".
    return `(?<![\\p{L}\\d])${each.join("[\\s_-]?")}${each.length < 4 ? "(?!\\p{L})" : ""}`;
  },

  through(pages) {
    const query = new URLSearchParams(location.search).get("q").trim();
    const patterns = (phrases) => phrases.map((words) => new RegExp(this.pattern(words), "iu"));
    let found = this.find(pages, patterns([query]));
    if (!found.length) found = this.find(pages, patterns(query.split(/\s+/)));
    const results = document.getElementById("search-results");
    const add = (parent, tag, more) => parent.appendChild(Object.assign(document.createElement(tag), more));
    add(results, "p", { textContent: `${found.length || "No"} page${found.length == 1 ? "" : "s"} found.` });
    const list = add(results, "ul", { className: "search" });
    for (const { page, title, hits, first } of found) {
      const item = add(list, "li");
      add(item, "a", { href: `${page}#${hits[0][0]}`, textContent: title });
      for (const [anchor, text] of hits.slice(0, 3)) {
        const { index, 0: match } = first.exec(text);
        const [from, end] = [Math.max(index - 90, 0), index + match.length];
        const link = add(add(item, "p", { className: "context" }), "a", { href: `${page}#${anchor}` });
        link.append((from ? "…" : "") + text.slice(from, index));
        add(link, "mark", { textContent: match });
        link.append(text.slice(end, end + 130) + (end + 130 < text.length ? "…" : ""));
      }
    }
  },

  // Chapters come first and the reference last. Within each, a page that says more comes sooner.
  find(pages, patterns) {
    const claim = /\d/.test(patterns[0].source.replaceAll(/\{\d\}/g, "")) ? 3 : 0.9; // for a number, its row first
    const weight = ([anchor, , heading]) => (heading ? 5 : anchor.startsWith("claim-") ? claim : 1);
    const found = Object.entries(pages).map(([page, passages]) => {
      const hits = passages.filter(([, text]) => patterns.every((one) => one.test(text)));
      hits.sort((a, b) => weight(b) - weight(a));
      const rank = /\/\d/.test(page) ? 0 : page.includes("reference") ? 2 : 1;
      const titled = hits.includes(passages[0]) ? 100 : 0;
      const score = hits.reduce((sum, hit) => sum + weight(hit), titled);
      return { page, title: passages[0]?.[1], hits, first: patterns[0], rank, score };
    });
    return found.filter((one) => one.score).sort((a, b) => a.rank - b.rank || b.score - a.score);
  },
};

if (location.pathname.endsWith("/search.html") && !Search.started) {
  Search.started = true;
  addEventListener("DOMContentLoaded", () => {
    const query = new URLSearchParams(location.search).get("q")?.trim();
    if (!query) return;
    document.querySelectorAll("input[name=q]").forEach((box) => (box.value = query));
    document.head.append(Object.assign(document.createElement("script"), { src: "passages.js" }));
  });
}

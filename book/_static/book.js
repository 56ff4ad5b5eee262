// A chapter prints whole: folded code is opened for the printer, and closed again afterwards.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll(".bd-article details:not([open])");
  folded.forEach((box) => (box.open = true));
  addEventListener("afterprint", () => folded.forEach((box) => (box.open = false)), { once: true });
});

// A link may point inside a fold, which must open before the browser can show the place.
function reveal() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  for (let box = target; box; box = box.parentElement) {
    if (box.tagName == "DETAILS") box.open = true;
    if (box.classList.contains("toggle-hidden")) box.querySelector(".toggle-button").click();
    box.scrollTop = 0; // a closed fold that the browser has scrolled looks blank
  }
  target?.scrollIntoView({ behavior: "instant", block: target.matches("section") ? "start" : "center" });
}
addEventListener("hashchange", reveal);
addEventListener("load", async () => {
  reveal();
  await window.MathJax?.startup?.promise; // typesetting moves everything down
  reveal();
});

addEventListener("click", (event) => {
  // A page that was opened from a folder may not download a file, but it may run a script that
  // holds the notebook, and that calls saveNotebook.
  const download = event.target.closest("a.btn-download-source-button[href$='.ipynb']");
  if (download) {
    event.preventDefault();
    window.saveNotebook = (content) => {
      const href = URL.createObjectURL(new Blob([content], { type: "application/x-ipynb+json" }));
      Object.assign(document.createElement("a"), { href, download: download.href.split("/").pop() }).click();
    };
    const src = download.href.replace(/ipynb$/, "js");
    document.head.append(Object.assign(document.createElement("script"), { src }));
  }
  const link = event.target.closest("a[href^='#']");
  if (link) {
    link.closest("dialog")?.close(); // on a phone, the contents are a drawer over the page
    if (link.hash == location.hash) reveal();
  }
});

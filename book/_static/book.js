// A chapter prints whole: folded code is opened for the printer, and closed again afterwards.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll(".bd-article details:not([open])");
  folded.forEach((box) => (box.open = true));
  addEventListener("afterprint", () => folded.forEach((box) => (box.open = false)), { once: true });
});

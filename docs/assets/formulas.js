// Typeset the formulas that the Markdown extension has marked. Each has two delimiting characters at either end.
document$.subscribe(() => {
  if (!window.katex) return;
  for (const formula of document.querySelectorAll(".arithmatex")) {
    katex.render(formula.textContent.slice(2, -2), formula, { displayMode: formula.tagName === "DIV" });
  }
});

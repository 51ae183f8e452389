"use strict";

for (const listing of document.querySelectorAll(".listing")) {
  const table = listing.querySelector("table");
  const groups = [...table.tBodies];
  const headers = [...table.tHead.rows[0].cells];

  listing.querySelector("input").addEventListener("input", (event) => {
    const wanted = event.target.value.trim().toLowerCase();
    for (const group of groups) group.hidden = !group.rows[0].textContent.toLowerCase().includes(wanted);
    listing.querySelector(".nothing").hidden = groups.some((group) => !group.hidden);
  });

  headers.forEach((header, column) => header.addEventListener("click", () => {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const text = (group) => group.rows[0].cells[column].textContent.trim();
    const number = (group) => parseFloat(text(group).replaceAll(",", "")) || 0;
    const compare = header.classList.contains("number")
      ? (a, b) => number(a) - number(b)
      : (a, b) => text(a).localeCompare(text(b), undefined, { numeric: true });
    table.append(...groups.sort((a, b) => sign * compare(a, b)));
  }));
}

for (const call of document.querySelectorAll(".call")) {
  const [summary, why] = call.rows;
  summary.addEventListener("click", () => {
    why.hidden = !why.hidden;
    summary.querySelector(".open").setAttribute("aria-expanded", String(!why.hidden));
  });
}

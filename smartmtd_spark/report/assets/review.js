"use strict";

const byId = (id) => document.getElementById(id);
const sheet = JSON.parse(byId("sheet").textContent);
const storageKey = `smartmtd-review-1-${sheet.digest}`;

// verdicts and added are by the object's place, and then by the value's.
let state = { at: 0, verdicts: {}, added: {} };
let current = 0;

function withStorage(use) {
  try {
    use(localStorage);
  } catch {
    byId("kept").hidden = true;
    byId("unkept").hidden = false;
  }
}

const load = () => withStorage((storage) => { state = JSON.parse(storage.getItem(storageKey)) ?? state; });
const save = () => withStorage((storage) => storage.setItem(storageKey, JSON.stringify(state)));

function rowsOf(place) {
  const claimed = sheet.objects[place].values.map((row, index) => (
    { ...row, locked: row.verdict !== "", verdict: row.verdict || state.verdicts[place]?.[index] || "" }
  ));
  return [...claimed, ...(state.added[place] ?? []).map((value) => ({ value, verdict: "yes", added: true }))];
}

const steps = sheet.objects.map((object, place) => {
  const step = document.createElement("button");
  Object.assign(step, { type: "button", textContent: place + 1, title: object.key.join(" · "), tabIndex: -1 });
  step.addEventListener("click", () => go(place));
  byId("steps").append(step);
  return step;
});

function drawProgress() {
  let checked = 0, asked = 0, done = 0;
  steps.forEach((step, place) => {
    const rows = rowsOf(place).filter((row) => !row.locked && !row.added);
    const answered = rows.filter((row) => row.verdict).length;
    step.className = answered === rows.length ? "done" : answered ? "begun" : "";
    step.setAttribute("aria-current", String(place === state.at));
    checked += answered;
    asked += rows.length;
    done += answered === rows.length;
  });
  byId("progress").textContent = checked === asked
    ? "Every value is checked. Download the CSV below."
    : `${done} of ${steps.length} objects done, ${checked} of ${asked} values checked`;
}

function drawRow(row, index) {
  const item = byId("row").content.firstElementChild.cloneNode(true);
  const chip = item.querySelector(".chip");
  item.setAttribute("aria-label", `${row.value}: ${row.verdict || "not checked"}`);
  item.querySelector(".value").textContent = row.value;
  item.querySelector(".who").textContent = row.added ? "" : `Claimed by ${row.claimed_by}`;
  chip.textContent = row.added ? "added as true" : row.decision + (row.locked ? "" : ` · ${row.confidence.toFixed(2)}`);
  chip.classList.toggle("yes", row.added || row.decision === "accepted");
  item.addEventListener("focusin", () => mark(index));
  for (const button of item.querySelectorAll("button")) {
    const verdict = button.dataset.verdict;
    button.hidden = Boolean(row.added) === Boolean(verdict);
    button.disabled = Boolean(row.locked);
    if (verdict) button.setAttribute("aria-pressed", String(verdict === row.verdict));
    button.addEventListener("click", () => {
      judge(index, verdict === row.verdict ? "" : verdict);
      draw(index);
    });
  }
  return item;
}

function mark(index) {
  const items = [...byId("values").children];
  current = Math.max(0, Math.min(index, items.length - 1));
  items.forEach((item, own) => item.classList.toggle("current", own === current));
  return items[current];
}

function drawContext() {
  const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
  byId("context").replaceChildren(...sheet.objects[state.at].context.flatMap(([title, entries]) => (
    [element("dt", title), element("dd", entries.join("\n"))]
  )));
}

function draw(index) {
  byId("place").textContent = `Object ${state.at + 1} of ${steps.length}`;
  byId("object").textContent = sheet.objects[state.at].key.join(" · ");
  drawContext();
  const items = document.createDocumentFragment();
  rowsOf(state.at).forEach((row, own) => items.append(drawRow(row, own)));
  byId("values").replaceChildren(items);
  byId("previous").disabled = state.at === 0;
  byId("next").disabled = state.at === steps.length - 1;
  drawProgress();
  mark(index).focus();
}

function go(place) {
  if (place < 0 || place >= steps.length) return;
  if (place !== state.at) byId("missing").value = "";
  state.at = place;
  save();
  draw(rowsOf(place).findIndex((row) => !row.verdict));
}

function judge(index, verdict) {
  const row = rowsOf(state.at)[index];
  if (row.added && verdict !== "yes") state.added[state.at].splice(index - sheet.objects[state.at].values.length, 1);
  if (!row.added && !row.locked) (state.verdicts[state.at] ??= {})[index] = verdict;
  save();
}

function answer(verdict) {
  judge(current, verdict);
  const next = rowsOf(state.at).findIndex((row, index) => index > current && !row.locked && !row.added);
  draw(verdict && next >= 0 ? next : current);
}

function denyTheRest() {
  rowsOf(state.at).forEach((row, index) => {
    if (!row.verdict) (state.verdicts[state.at] ??= {})[index] = "no";
  });
  save();
  draw(current);
}

function add(event) {
  event.preventDefault();
  const value = byId("missing").value.trim();
  const rows = rowsOf(state.at);
  const listed = rows.findIndex((row) => row.value === value);
  if (listed >= 0) judge(listed, "yes");
  else if (value) (state.added[state.at] ??= []).push(value);
  byId("missing").value = "";
  save();
  draw(listed >= 0 ? listed : value ? rows.length : current);
}

// As base/formulas.py does it.
function escapeFormula(text) {
  const isNumber = /^[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$/.test(text);
  return !isNumber && /^'* *[=+\-@\t\r\n]/.test(text) ? `'${text}` : text;
}

// Likewise. A spreadsheet may split at ; and tabs too.
function quoteCell(text) {
  return /[",;\t\r\n]|^ | $/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download() {
  const lines = sheet.objects.flatMap((object, place) => rowsOf(place).map((row) => {
    const cells = row.cells?.slice() ?? object.values[0].cells.map((cell, at) => (sheet.keys.includes(at) ? cell : ""));
    if (row.added) cells[sheet.header.indexOf("value")] = escapeFormula(row.value);
    cells[sheet.header.indexOf("verdict")] = row.verdict;
    return cells;
  }));
  const text = [sheet.header, ...lines].map((cells) => `${cells.map(quoteCell).join(",")}\r\n`).join("");
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: sheet.file }).click();
}

const keys = {
  y: () => answer("yes"),
  n: () => answer("no"),
  u: () => answer(""),
  r: denyTheRest,
  a: () => byId("missing").focus(),
  d: download,
  arrowup: () => mark(current - 1).focus(),
  arrowdown: () => mark(current + 1).focus(),
  arrowleft: () => go(state.at - 1),
  arrowright: () => go(state.at + 1),
};

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (event.target === byId("missing")) {
    if (key === "escape") mark(current).focus();
  } else if (Object.hasOwn(keys, key) && !event.ctrlKey && !event.metaKey && !event.altKey) {
    event.preventDefault();
    keys[key]();
  }
});
byId("add").addEventListener("submit", add);
byId("rest").addEventListener("click", denyTheRest);
byId("previous").addEventListener("click", () => go(state.at - 1));
byId("next").addEventListener("click", () => go(state.at + 1));
byId("download").addEventListener("click", download);

// Another tab of the same sheet: take its verdicts, so that neither writes over the other's.
window.addEventListener("storage", (event) => {
  if (event.key !== storageKey) return;
  const at = state.at;
  load();
  state.at = at;
  draw(current);
});

load();
go(state.at);

"use strict";

// Cells are read and written as text alone, so a user's names can never become markup.
function sortKey(cell) {
  const text = cell.textContent.trim();
  const number = /^[-+]?\d+(\.\d+)?(e[-+]?\d+)?(?=$|[ %])/.exec(text);
  return number ? Number(number[0]) : text;
}

function compare(a, b, direction) {
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;  // what is missing goes last
  return direction * (typeof a === "number" ? a - b : a.localeCompare(b));
}

function addSorting(table) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.textContent = heading.textContent;
    heading.replaceChildren(button);
    heading.addEventListener("click", () => {
      const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      const rows = [...table.tBodies[0].rows];
      rows.sort((a, b) => compare(sortKey(a.cells[column]), sortKey(b.cells[column]), direction));
      table.tBodies[0].append(...rows);
    });
  });
}

// "et" means that word if any row has it, and only otherwise a part of one, such as "wavelet".
function patternFor(word, texts) {
  const literal = word.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
  const whole = new RegExp(`(^|[^\\p{L}\\p{N}])${literal}($|[^\\p{L}\\p{N}])`, "u");
  return texts.some((text) => whole.test(text)) ? whole : new RegExp(literal, "u");
}

function addFilter(frame, table) {
  const [label, input, count] = ["label", "input", "output"].map((tag) => document.createElement(tag));
  label.className = "filter";
  input.type = "search";
  label.append("Filter", input, count);
  frame.before(label);
  const textOf = (row) => [...row.cells].map((cell) => `${cell.textContent} ${cell.dataset.keywords ?? ""}`)
    .join(" ").toLowerCase().replaceAll(" et al.", "");
  const apply = () => {
    const rows = [...table.tBodies[0].rows];
    const texts = rows.map(textOf);
    const words = input.value.toLowerCase().replaceAll(" et al.", "").split(/\s+/).filter(Boolean);
    const patterns = words.map((word) => patternFor(word, texts));
    rows.forEach((row, at) => { row.hidden = !patterns.every((pattern) => pattern.test(texts[at])); });
    count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  };
  input.addEventListener("input", apply);
  apply();
}

for (const frame of document.querySelectorAll(".sortable")) {
  addSorting(frame.firstElementChild);
  addFilter(frame, frame.firstElementChild);
}

const menu = document.querySelector(".above");
menu?.querySelector("nav").addEventListener("click", () => { menu.open = false; });

function revealTarget() {
  const target = document.getElementById(location.hash.slice(1));
  const folded = target?.closest("details:not([open])");
  if (folded) {
    folded.open = true;
    target.scrollIntoView();
  }
}
addEventListener("hashchange", revealTarget);
revealTarget();

let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint = [...document.querySelectorAll(".folded:not([open])")];
  openedForPrint.forEach((part) => { part.open = true; });
});
addEventListener("afterprint", () => openedForPrint.forEach((part) => { part.open = false; }));

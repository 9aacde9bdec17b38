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

function addFilter(frame, table) {
  const [label, input, count] = ["label", "input", "output"].map((tag) => document.createElement(tag));
  label.className = "filter";
  input.type = "search";
  label.append("Filter", input, count);
  frame.before(label);
  const apply = () => {
    const words = input.value.toLowerCase().split(/\s+/);
    const rows = [...table.tBodies[0].rows];
    for (const row of rows) {
      const text = [...row.cells].map((cell) => `${cell.textContent} ${cell.dataset.keywords ?? ""}`).join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
    count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  };
  input.addEventListener("input", apply);
  apply();
}

for (const frame of document.querySelectorAll(".sortable")) {
  addSorting(frame.firstElementChild);
  addFilter(frame, frame.firstElementChild);
}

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

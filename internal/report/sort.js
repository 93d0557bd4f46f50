"use strict";

// Numbers come before text, and empty cells come last in either direction.
function sortBy(heading) {
  const rising = heading.getAttribute("aria-sort") !== "ascending";
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");

  const body = heading.closest("table").tBodies[0];
  const collator = new Intl.Collator(undefined, { numeric: true });
  const entries = Array.from(body.rows, (row) => {
    const cell = row.cells[heading.cellIndex];
    const text = cell.textContent;
    return { row, text, number: Number(cell.dataset.n), kind: "n" in cell.dataset ? 0 : text ? 1 : 2 };
  });
  const order = (a, b) => (a.kind === 0 ? a.number - b.number : collator.compare(a.text, b.text));
  entries.sort((a, b) => a.kind - b.kind || (rising ? order(a, b) : order(b, a)));
  body.replaceChildren();
  for (const entry of entries) body.append(entry.row);
}

document.addEventListener("click", (event) => {
  const heading = event.target.closest("th");
  if (heading) sortBy(heading);
});

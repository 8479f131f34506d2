function sortBy(heading) {
  const table = heading.closest("table");
  const ascending = heading.getAttribute("aria-sort") !== "ascending";
  for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");

  const collator = new Intl.Collator(undefined, { numeric: true });
  const order = (first, second) => {
    const [a, b] = [first.cells[heading.cellIndex], second.cells[heading.cellIndex]];
    return "value" in a.dataset
      ? a.dataset.value - b.dataset.value
      : collator.compare(a.textContent, b.textContent);
  };
  const body = table.tBodies[0];
  for (const row of [...body.rows].sort((a, b) => (ascending ? order(a, b) : order(b, a)))) {
    body.append(row);
  }
}

for (const button of document.querySelectorAll("th button")) {
  const heading = button.closest("th");
  heading.addEventListener("click", () => sortBy(heading));
}

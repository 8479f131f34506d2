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

// Phones hide their scroll bars, so a table that goes on has to say so itself.
function showWhatIsHidden(scroller) {
  const frame = scroller.parentElement;
  const cue = frame.previousElementSibling;
  const edge = scroller.getBoundingClientRect().left + scroller.clientWidth;
  const beyond = [...scroller.querySelectorAll("th")].filter(
    (heading) => heading.getBoundingClientRect().right > edge + 1,
  );
  const below = scroller.scrollHeight - scroller.scrollTop - scroller.clientHeight > 1;
  frame.classList.toggle("more-right", beyond.length > 0);
  frame.classList.toggle("more-below", below);
  frame.classList.toggle("scrolled", scroller.scrollLeft > 0);
  cue.hidden = scroller.scrollWidth <= scroller.clientWidth + 1;
  cue.textContent = beyond.length
    ? `Scroll for ${beyond.length} more column${beyond.length > 1 ? "s" : ""} →`
    : "← Scroll back";
}

for (const scroller of document.querySelectorAll(".scroll")) {
  const update = () => showWhatIsHidden(scroller);
  scroller.addEventListener("scroll", update);
  const observer = new ResizeObserver(update);
  observer.observe(scroller);
  observer.observe(scroller.firstElementChild);
}

// Sorting, filtering and paging. Only one page is ever in the document, so size costs little.
for (const figure of document.querySelectorAll(".sortable")) {
  const [controls, body, filter, status] = [".controls", "tbody", "input", "output"].map((s) => figure.querySelector(s));
  const [previous, next] = figure.querySelectorAll("button");
  const headers = [...figure.querySelectorAll("th")];
  const data = controls.dataset;
  const collator = new Intl.Collator(document.documentElement.lang, { numeric: true });
  let page = 0;
  let rows;

  const allRows = () => {
    if (!rows) {
      const rest = document.createElement("template");
      rest.innerHTML = figure.querySelector("noscript")?.textContent ?? "";
      rows = [...body.rows, ...rest.content.querySelectorAll("tbody tr")].map((row) => {
        const texts = [...row.cells].filter((cell) => !cell.className).map((cell) => cell.textContent);
        return { row, words: texts.join(" ").toLowerCase() };
      });
    }
    return rows;
  };

  const valueOf = (cell) => {
    if (!cell.className) return cell.textContent.trim();
    const digits = cell.textContent.split(data.decimal).map((part) => part.replace(/[^\d−]/g, ""));
    const value = parseFloat(digits.join(".").replace("−", "-"));
    return Number.isNaN(value) ? null : value;
  };

  const report = (first, last, count) => {
    const numbers = [first + 1, last, count];
    status.textContent = count ? data.status.replace(/\$(\d)/g, (_, n) => numbers[n - 1]) : data.empty;
    previous.disabled = first === 0;
    next.disabled = last >= count;
  };

  const draw = (first = page * data.page, size = +data.page) => {
    const wanted = filter.value.trim().toLowerCase();
    const shown = allRows().filter((each) => each.words.includes(wanted));
    const last = Math.min(first + size, shown.length);
    body.replaceChildren(...shown.slice(first, last).map((each) => each.row));
    report(first, last, shown.length);
  };

  headers.forEach((header, column) => {
    const sort = () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headers.forEach((each) => each.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      for (const each of allRows()) each.value = valueOf(each.row.cells[column]);
      rows.sort(({ value: a }, { value: b }) => {
        if (a === null || b === null) return (a === null) - (b === null);
        return sign * (typeof a === "number" ? a - b : collator.compare(a, b));
      });
      page = 0;
      draw();
    };
    header.tabIndex = 0;
    header.addEventListener("click", sort);
    header.addEventListener("keydown", (event) => event.key === "Enter" && sort());
  });
  filter.addEventListener("input", () => { page = 0; draw(); });
  previous.addEventListener("click", () => { page -= 1; draw(); });
  next.addEventListener("click", () => { page += 1; draw(); });
  if (+data.rows <= +data.printed) {
    addEventListener("beforeprint", () => draw(0, +data.rows));
    addEventListener("afterprint", () => draw());
  }
  report(0, body.rows.length, +data.rows);
  controls.hidden = false;
}

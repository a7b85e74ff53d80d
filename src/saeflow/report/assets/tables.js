// Sorting, filtering and paging. Only one page is ever in the document, so size costs little.
for (const figure of document.querySelectorAll(".sortable")) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  const [body, filter, status] = ["tbody", "input", "output"].map((s) => figure.querySelector(s));
  const [previous, next] = figure.querySelectorAll("button");
  const headers = [...figure.querySelectorAll("th")];
  const words = data.rows.map((row) => row.filter((v) => typeof v === "string").join(" ").toLowerCase());
  const collator = new Intl.Collator("en", { numeric: true });
  const order = data.rows.map((_, index) => index);
  let page = 0;

  const cell = (value, column) => {
    const element = document.createElement("td");
    const digits = data.decimals[column];
    if (digits !== null) {
      element.className = "number";
      const format = { minimumFractionDigits: digits, maximumFractionDigits: digits };
      element.textContent = value === null ? "–" : value.toLocaleString("en", format);
    } else if (data.badged[column] && Object.hasOwn(data.tones, value)) {
      const badge = element.appendChild(document.createElement("span"));
      badge.className = "badge " + data.tones[value];
      badge.textContent = value;
    } else {
      element.textContent = value;
    }
    return element;
  };

  const draw = () => {
    const wanted = filter.value.trim().toLowerCase();
    const shown = order.filter((index) => words[index].includes(wanted));
    const first = page * data.pageSize;
    const last = Math.min(first + data.pageSize, shown.length);
    body.replaceChildren(...shown.slice(first, last).map((index) => {
      const row = document.createElement("tr");
      row.append(...data.rows[index].map(cell));
      return row;
    }));
    status.textContent = shown.length ? `Rows ${first + 1} to ${last} of ${shown.length}` : "No row matches";
    previous.disabled = page === 0;
    next.disabled = last >= shown.length;
  };

  headers.forEach((header, column) => {
    const sort = () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headers.forEach((each) => each.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      order.sort((i, j) => {
        const [a, b] = [data.rows[i][column], data.rows[j][column]];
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
  draw();
}

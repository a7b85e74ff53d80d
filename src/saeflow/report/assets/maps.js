// Tips, search, layers and zoom. A map is one path per colour, so areas are found by geometry.
{
  let atlas;
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const element = (name, text) => Object.assign(document.createElement(name), { textContent: text });

  const boxOf = (path) => {
    const box = { left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
    for (const ring of path.split("M").slice(1)) {
      const numbers = ring.match(/-?\d+/g).map(Number);
      const size = numbers[2];
      // A dot is an arc that starts at its left edge.
      const steps = ring.includes("a") ? [numbers[0], numbers[1] - size, 2 * size, 2 * size] : numbers;
      for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) {
        x += steps[i];
        y += steps[i + 1];
        box.left = Math.min(box.left, x);
        box.right = Math.max(box.right, x);
        box.top = Math.min(box.top, y);
        box.bottom = Math.max(box.bottom, y);
      }
    }
    return { ...box, x: (box.left + box.right) / 2, y: (box.top + box.bottom) / 2 };
  };

  const areas = () => {
    if (!atlas) {
      const { codes, names, paths } = JSON.parse(document.querySelector(".atlas").textContent);
      atlas = codes.map((code, index) => {
        const name = names[index] || code;
        const label = name.includes(code) ? name : `${name} (${code})`;
        return { index, code, name, label, words: plain(label), path: paths[index], ...boxOf(paths[index]) };
      });
    }
    return atlas;
  };

  const pen = document.createElement("canvas").getContext("2d");
  // The area under a point, or else the nearest within `reach`: a finger is wider than an island.
  const areaAt = (x, y, reach) => {
    const near = areas().filter((a) => a.left - reach < x && x < a.right + reach && a.top - reach < y && y < a.bottom + reach);
    const distance = (a) => Math.hypot(a.x - x, a.y - y);
    near.sort((a, b) => distance(a) - distance(b));
    return near.find((a) => pen.isPointInPath(new Path2D(a.path), x, y)) ?? near.find((a) => distance(a) < 2 * reach);
  };

  for (const map of document.querySelectorAll(".map")) {
    const [svg, tip, outline, input, matches] = ["svg", ".tip", ".picked", "input", ".matches"].map((s) => map.querySelector(s));
    const { width, height } = svg.viewBox.baseVal;
    const view = { x: width / 2, y: height / 2, zoom: 1 };
    const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
    const unitsPerPixel = () => 1 / svg.getScreenCTM().a;
    let stored, pinned, drag;
    const data = () => (stored ??= JSON.parse(map.querySelector("script").textContent));

    const show = (area) => {
      outline.setAttribute("d", area?.path ?? "");
      tip.hidden = !area;
      if (!area) return;
      tip.replaceChildren(element("strong", area.label));
      for (const [label, { texts, index }] of Object.entries(data().tips)) {
        const text = texts[index ? index[area.index] : area.index];
        if (text) tip.append(element("span", label), element("b", text));
      }
      const frame = svg.getBoundingClientRect();
      const [above, below] = [area.top, area.bottom].map((y) => new DOMPoint(area.x, y).matrixTransform(svg.getScreenCTM()));
      const over = above.y - frame.top - tip.offsetHeight - 8;
      tip.style.left = `${clamp(above.x - frame.left - tip.offsetWidth / 2, 0, frame.width - tip.offsetWidth)}px`;
      tip.style.top = `${over > 0 ? over : clamp(below.y - frame.top + 8, 0, frame.height)}px`;
    };

    const frame = (change) => {
      Object.assign(view, change);
      view.zoom = clamp(view.zoom, 1, 32);
      const [w, h] = [width / view.zoom, height / view.zoom];
      view.x = clamp(view.x, w / 2, width - w / 2);
      view.y = clamp(view.y, h / 2, height - h / 2);
      svg.setAttribute("viewBox", `${view.x - w / 2} ${view.y - h / 2} ${w} ${h}`);
      svg.classList.toggle("zoomed", view.zoom > 1);
      for (const pattern of svg.querySelectorAll("pattern")) {
        pattern.setAttribute("patternTransform", `scale(${0.8 * unitsPerPixel()})`);
      }
      show(pinned);
    };

    const under = (event) => {
      const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
      return areaAt(x, y, (event.pointerType === "mouse" ? 3 : 10) * unitsPerPixel());
    };
    svg.addEventListener("pointerdown", (event) => { drag = { event, x: view.x, y: view.y }; });
    svg.addEventListener("pointermove", (event) => {
      if (!(drag && event.buttons)) return show(under(event) ?? pinned);
      const [dx, dy] = [event.clientX - drag.event.clientX, event.clientY - drag.event.clientY];
      drag.moved ||= Math.hypot(dx, dy) > 6;
      if (drag.moved) frame({ x: drag.x - dx * unitsPerPixel(), y: drag.y - dy * unitsPerPixel() });
    });
    svg.addEventListener("pointerup", (event) => {
      if (!drag?.moved) show((pinned = under(event)));
      drag = undefined;
    });
    svg.addEventListener("pointerleave", () => show(pinned));
    map.querySelectorAll(".zoom button").forEach((button, out) => {
      const centre = () => (pinned ? { x: pinned.x, y: pinned.y } : {});
      button.addEventListener("click", () => frame({ ...centre(), zoom: view.zoom * (out ? 0.5 : 2) }));
    });

    const pick = (area) => {
      pinned = area;
      matches.replaceChildren();
      const pixels = Math.max(area.right - area.left, area.bottom - area.top) / unitsPerPixel() / view.zoom;
      frame({ x: area.x, y: area.y, zoom: Math.min(2 ** Math.ceil(Math.log2(20 / pixels)), 8) });
    };
    input.addEventListener("input", () => {
      const wanted = plain(input.value.trim());
      const closeness = (a) => [plain(a.name), plain(a.code)].includes(wanted) + a.words.startsWith(wanted);
      const found = wanted ? areas().filter((a) => a.words.includes(wanted)) : [];
      matches.replaceChildren(...found.sort((a, b) => closeness(b) - closeness(a)).slice(0, 7).map((area) => {
        const button = element("button", area.label);
        button.addEventListener("click", () => pick(area));
        return button;
      }));
      if (wanted && !found.length) matches.append(element("span", data().none));
      if (!wanted) {
        pinned = undefined;
        frame({ zoom: 1 });
      }
    });
    input.addEventListener("keydown", (event) => event.key === "Enter" && matches.querySelector("button")?.click());

    const switches = [...map.querySelectorAll(".layers button")];
    switches.forEach((button, chosen) => button.addEventListener("click", () => {
      const { colours, classes } = data().layers[chosen];
      svg.querySelector(".fills").replaceChildren(...colours.map((colour, level) => {
        const path = document.createElementNS(svg.namespaceURI, "path");
        path.setAttribute("fill", colour);
        path.setAttribute("d", areas().filter((a) => +classes[a.index] === level).map((a) => a.path).join(""));
        return path;
      }));
      switches.forEach((each, index) => each.setAttribute("aria-pressed", index === chosen));
      map.querySelectorAll(".legend").forEach((each, index) => { each.hidden = index !== chosen; });
    }));

    new ResizeObserver(([{ contentRect }]) => contentRect.width && frame()).observe(svg.parentNode);
    map.querySelector(".controls").hidden = false;
  }
}

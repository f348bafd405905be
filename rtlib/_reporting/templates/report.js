"use strict";
const byId = (id) => document.getElementById(id);
const fromBase64 = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

(async () => {
  const { viewer, cortex, tables } = JSON.parse(byId("data").textContent);
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const minus = (text) => text.replaceAll("-", "−");
  const PAGE = 10;

  // Viewer

  // Start on the leading method, so that no other map is ever drawn under its name.
  let method = byId("viewer").dataset.lead;
  let inUse;
  byId("viewer").hidden = false;
  // Surfaces may come with voxels, and without a mesh there may be nothing to draw.
  const planes = viewer && (await planesViewer(viewer, method, readOut));
  const surfaces = cortex && (await cortexViewer(cortex, method, readOut));

  function readOut(from) {
    inUse = from;
    byId("position").textContent = byId("value").textContent = "";
    if (!from) return;
    const { position, z, selected } = from.read();
    const verdict = method === "raw" ? "" : [", not selected", ", adjoining, untested", ", selected"][selected ?? 0];
    byId("position").textContent = minus(position);
    byId("value").textContent = z === null ? "outside the mask" : minus(`z = ${z.toFixed(2)}${verdict}`);
  }

  function goTo(place) {
    const isVertex = place.length > 3;
    surfaces?.goTo(place);
    if (!isVertex) planes?.goTo(place);
    readOut(isVertex ? surfaces : planes);
  }

  function mark(name) {
    method = name;
    for (const button of all(".choices button")) {
      button.setAttribute("aria-pressed", button.dataset.method === name);
    }
    for (const panel of all(".clusters")) {
      panel.classList.toggle("other", panel.dataset.method !== name);
    }
  }

  async function choose(name) {
    mark(name);
    surfaces?.show(name);
    await planes?.show(name);
    if (method === name) readOut(inUse);
  }

  // Cluster tables: only one page of rows is in the document, however many there are.

  function visit(element, [place]) {
    element.addEventListener("click", (event) => {
      event.stopPropagation();
      all("tr.current").forEach((row) => row.classList.remove("current"));
      element.closest("tr").classList.add("current");
      goTo(place);
      byId("viewer").scrollIntoView({ block: "nearest" });
    });
  }

  function drawRow(body, isText, { cells, peaks, supported, cores }, kind = "") {
    const row = body.insertRow();
    row.className = supported ? "supported" : kind;
    row.tabIndex = 0;
    row.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && event.target === row) row.click();
    });
    visit(row, peaks[0]);
    cells.forEach((text, i) => {
      Object.assign(row.insertCell(), { textContent: text, className: isText[i] ? "text" : "" });
    });
    const last = Object.assign(row.insertCell(), { className: "text subpeaks" });
    for (const peak of peaks.slice(1)) {
      const button = last.appendChild(document.createElement("button"));
      Object.assign(button, { textContent: peak[1], title: peak[2] });
      visit(button, peak);
    }
    cores.forEach((core) => drawRow(body, isText, core, "core"));
  }

  function enliven(panel, { is_text: isText, rows }) {
    const body = panel.querySelector("tbody");
    const turners = all("[data-turn]", panel);
    let first = 0;
    function draw() {
      const last = Math.min(first + PAGE, rows.length);
      body.replaceChildren();
      rows.slice(first, last).forEach((row) => drawRow(body, isText, row));
      panel.querySelector(".pager span").textContent = `${first + 1} to ${last} of ${rows.length}`;
      turners[0].disabled = first === 0;
      turners[1].disabled = last === rows.length;
    }
    for (const button of turners) {
      button.hidden = rows.length <= PAGE;
      button.addEventListener("click", () => {
        first += PAGE * Number(button.dataset.turn);
        draw();
      });
    }
    all("th button", panel).forEach((button, i) => {
      const heading = button.parentElement;
      const amount = (row) => {
        const value = parseFloat(row.cells[i].replaceAll("−", "-").replace(/,(?=\d)/g, ""));
        return Number.isNaN(value) ? Number.MAX_VALUE : value;
      };
      const compare = isText[i]
        ? (a, b) => a.cells[i].localeCompare(b.cells[i])
        : (a, b) => amount(a) - amount(b);
      heading.addEventListener("click", () => {
        const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
        all("th", panel).forEach((other) => other.removeAttribute("aria-sort"));
        heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
        rows.sort((a, b) => direction * compare(a, b));
        first = 0;
        draw();
      });
    });
    draw();
  }

  const found = all(".clusters").filter((panel) => tables[panel.dataset.method].rows.length);
  found.forEach((panel) => enliven(panel, tables[panel.dataset.method]));
  for (const button of all(".choices button")) {
    button.addEventListener("click", () => choose(button.dataset.method));
  }
  mark(method);
  planes?.goTo(viewer.start);
  goTo(tables[method].rows[0]?.peaks[0][0] ?? (cortex ?? viewer)?.start ?? []);
  byId("viewer").dataset.ready = "true";
})();

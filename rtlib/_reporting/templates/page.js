"use strict";
// What every page can do: sort, page, copy and download. Without this, all of it still shows.
const byId = (id) => document.getElementById(id);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const make = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);

function onCanvas(image) {
  const canvas = make("canvas", { width: image.naturalWidth, height: image.naturalHeight });
  canvas.getContext("2d").drawImage(image, 0, 0);
  return canvas;
}

// So that the keyboard reaches a cell. Its clicks are handled further up.
function asButton(cell) {
  const button = make("button", { type: "button" });
  button.append(...cell.childNodes);
  cell.append(button);
}

(() => {
  // Rows: a page, and the most that are shown without paging.
  const [PAGE, UNPAGED] = [12, 20];
  const plain = (text) => new Blob([text], { type: "text/plain" });

  function addButton(bar, label, name, act) {
    const button = bar.appendChild(make("button", { type: "button", textContent: label, ariaLabel: `${label}: ${name}` }));
    button.addEventListener("click", act);
    return button;
  }

  // `contents` gives what is copied, by its type, and `file` what is downloaded.
  function addTools(part, contents, extension, file) {
    const name = part.dataset.name;
    const bar = make("div", { className: "tools" });
    const status = bar.appendChild(make("span", { role: "status" }));
    addButton(bar, "Copy", name, async () => {
      status.textContent = "";
      try {
        await navigator.clipboard.write([new ClipboardItem(contents())]);
        status.textContent = "Copied.";
        setTimeout(() => (status.textContent = ""), 3000);
      } catch {
        status.textContent = "The browser refused to copy. Use Download.";
      }
    });
    addButton(bar, "Download", name, async () => {
      const stem = `${document.body.dataset.label} ${name}`.match(/[\p{L}\p{N}]+/gu).join("-");
      const link = make("a", { href: URL.createObjectURL(await file()), download: `${stem}.${extension}` });
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    });
    part.querySelector(".head").append(bar);
    return bar;
  }

  // Tables

  // Numbers as a program reads them, and no text that a spreadsheet would run as a formula.
  function exported(cell) {
    const text = cell.textContent.replace(/[\x00-\x1f\x7f-\x9f\u2028\u2029]+/g, " ");
    if (!cell.matches(".text") && /^−?[\d,]+(\.\d+)?$/.test(text)) return text.replace("−", "-").replaceAll(",", "");
    return cell.matches(".blank") ? "" : text.replace(/^(?=\s*[=+@-])/, "'");
  }

  function asTsv(table) {
    const quoted = (text) => (text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text);
    return [...table.rows].map((row) => `${[...row.cells].map(exported).map(quoted).join("\t")}\n`).join("");
  }

  function asHtml(table, note) {
    const copy = make("table");
    for (const row of table.rows) {
      const cells = [...row.cells].map((cell) => make(row.rowIndex ? "td" : "th", { textContent: exported(cell) }));
      copy.insertRow().append(...cells);
    }
    const html = `<meta charset="utf-8">${copy.outerHTML}${make("p", { textContent: note }).outerHTML}`;
    return new Blob([html], { type: "text/html" });
  }

  function enliven(part) {
    const table = part.querySelector("table");
    const [body, rows, name] = [table.tBodies[0], [...table.tBodies[0].rows], part.dataset.name];
    const note = part.querySelector(".note")?.textContent.trim() ?? "";
    const contents = () => ({ "text/plain": plain(asTsv(table)), "text/html": asHtml(table, note) });
    // The mark tells a spreadsheet that the file is UTF-8.
    const bar = addTools(part, contents, "tsv", () => plain(`\ufeff${asTsv(table)}`));

    const pager = make("div", { className: "pager", hidden: rows.length <= UNPAGED });
    const range = pager.appendChild(make("span", { role: "status" }));
    const back = addButton(pager, "Previous", name, () => turnTo(first - PAGE));
    const on = addButton(pager, "Next", name, () => turnTo(first + PAGE));
    bar.before(pager);
    let first = 0;
    function turnTo(start) {
      first = start;
      const last = pager.hidden ? rows.length : Math.min(first + PAGE, rows.length);
      [...body.rows].forEach((row, i) => row.classList.toggle("off", i < first || i >= last));
      range.textContent = `${first + 1} to ${last} of ${rows.length}`;
      [back.disabled, on.disabled] = [first === 0, last === rows.length];
    }
    turnTo(0);

    // A heading has each row's rank by value, and none for a blank, which always comes last.
    for (const heading of all("[data-ranks]", table)) {
      asButton(heading);
      heading.addEventListener("click", () => {
        const direction = heading.ariaSort === "ascending" ? -1 : 1;
        const keys = heading.dataset.ranks.split(",").map((rank) => (rank ? direction * rank : rows.length));
        all("[aria-sort]", table).forEach((other) => (other.ariaSort = null));
        heading.ariaSort = direction > 0 ? "ascending" : "descending";
        for (const i of [...rows.keys()].sort((a, b) => keys[a] - keys[b])) body.append(rows[i]);
        turnTo(0);
      });
    }
  }

  all(".table").forEach(enliven);

  for (const part of all(".passage")) {
    const text = () => plain(all(".prose, li, pre", part).map((one) => one.textContent).join("\n\n"));
    addTools(part, () => ({ "text/plain": text() }), part.dataset.extension, text);
  }

  for (const part of all("figure[data-name]")) {
    const png = () => new Promise((done) => onCanvas(part.querySelector("img")).toBlob(done));
    addTools(part, () => ({ "image/png": png() }), "png", png);
  }

  let opened = [];
  addEventListener("beforeprint", () => {
    opened = all("details:not([open])");
    opened.forEach((details) => (details.open = true));
  });
  addEventListener("afterprint", () => opened.forEach((details) => (details.open = false)));

  // A link into a folded part opens it.
  for (const link of all('a[href^="#"]')) {
    link.addEventListener("click", () => byId(link.hash.slice(1)).closest("details")?.setAttribute("open", ""));
  }

  // A page on disk may not look for a file, but it may try a picture.
  for (const part of all("[data-beside]")) {
    Object.assign(new Image(), { src: part.dataset.beside, onload: () => (part.hidden = false) });
  }
})();

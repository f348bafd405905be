"use strict";
// The viewer: which map is shown, what is outlined, and what lies at the cursor.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const values = new Int32Array(await new Response(stream).arrayBuffer());
  for (let i = 1; i < values.length; i++) values[i] += values[i - 1];
  return values;
}

async function greyLevels(src) {
  const image = Object.assign(new Image(), { src });
  await image.decode();
  const { data, width } = onCanvas(image).getContext("2d").getImageData(0, 0, image.width, image.height);
  return { width, grey: new Uint8Array(data.length / 4).map((_, i) => data[4 * i]) };
}

const squaredGap = (a, b) => (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2;
const nearest = (places, to) => places.reduce((best, place, i) => (squaredGap(place, to) < squaredGap(places[best], to) ? i : best), 0);
const middle = (places) => nearest(places, [0, 1, 2].map((axis) => places.reduce((sum, place) => sum + place[axis], 0) / places.length));

// The place is given as shares of the width and the height.
function onClick(canvas, act) {
  const share = (offset, size) => Math.min(Math.max(offset / size, 0), 0.9999);
  canvas.addEventListener("click", (event) => act(share(event.offsetX, canvas.clientWidth), share(event.offsetY, canvas.clientHeight)));
}

function onKeys(canvas, actions) {
  canvas.addEventListener("keydown", (event) => {
    if (!actions[event.key] || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    actions[event.key]();
  });
}

// A reader who is scrolling the page is not caught by a slice that passes under the pointer.
function onWheel(canvas, act) {
  const [PAUSE, NOTCH] = [300, 40];
  let [scrolledAt, turned] = [-Infinity, 0];
  addEventListener("wheel", (event) => {
    if (event.target !== canvas || event.ctrlKey || event.timeStamp - scrolledAt < PAUSE) scrolledAt = event.timeStamp;
  }, { passive: true, capture: true });
  canvas.addEventListener("wheel", (event) => {
    if (scrolledAt === event.timeStamp) return;
    event.preventDefault();
    // A touchpad sends many small steps.
    turned += event.deltaY * (event.deltaMode ? NOTCH : 1);
    if (Math.abs(turned) < NOTCH) return;
    act(-Math.sign(turned));
    turned = 0;
  }, { passive: false });
}

async function startViewer() {
  const { maps, regionNames, roiNames } = JSON.parse(byId("maps").textContent);
  const [z, palette, regions] = await Promise.all([maps.z, maps.palette, maps.regions].map(unpack));
  const rois = (await Promise.all(maps.rois.map(unpack))).map((members) => new Set(members));
  const selections = {};
  for (const [name, text] of Object.entries(maps.methods)) selections[name] = await unpack(text);
  const chooser = byId("method");
  const minus = (text) => text.replaceAll("-", "−");
  // Undefined for the unthresholded map.
  let selection;
  let spot = { element: -1, position: "" };
  let marked = null;

  const clusterOf = (element) => selection?.[element] >> 1;
  const isSolid = (element) => selection?.[element] % 2 === 1;
  const colouredZ = (element) => (maps.ofF ? Math.max(z[element], 0) : z[element]) / maps.steps;
  const clip = (value, low, high) => Math.min(Math.max(value, low), high);

  function opacity(element) {
    if (!selection || isSolid(element)) return 1;
    const [low, high, most] = maps.faint;
    return clusterOf(element) ? maps.untested : most * clip((Math.abs(colouredZ(element)) - low) / (high - low), 0, 1);
  }

  function border({ width, height, shown }, zoom, isMember) {
    const inside = Uint8Array.from(shown, (element) => element >= 0 && isMember(element));
    const at = (x, y) => (x >= 0 && x < width && y >= 0 && y < height ? inside[y * width + x] : 0);
    const path = new Path2D();
    for (let y = 0; y <= height; y++) {
      for (let x = 0; x <= width; x++) {
        if (at(x, y) !== at(x - 1, y)) path.rect(zoom * x, zoom * y, 0, zoom);
        if (at(x, y) !== at(x, y - 1)) path.rect(zoom * x, zoom * y, zoom, 0);
      }
    }
    return path;
  }

  // A panel has the anatomy's grey and the element shown at each pixel, as in the figures.
  function paint(canvas, panel) {
    const { width, height, grey, shown } = panel;
    const [anatomy, colours] = [new ImageData(width, height), new ImageData(width, height)];
    shown.forEach((element, pixel) => {
      // What was not analysed is paler, or it would look like the lack of an effect.
      anatomy.data.fill(element < 0 ? (255 + grey[pixel]) / 2 : grey[pixel], 4 * pixel, 4 * pixel + 3)[4 * pixel + 3] = 255;
      if (element < 0) return;
      const level = Math.round(((clip(colouredZ(element) / maps.limit, -1, 1) + 1) / 2) * (palette.length / 3 - 1));
      for (let i = 0; i < 3; i++) colours.data[4 * pixel + i] = palette[3 * level + i];
      colours.data[4 * pixel + 3] = 255 * opacity(element);
    });
    const [context, zoom] = [canvas.getContext("2d"), canvas.width / width];
    for (const image of [anatomy, colours]) {
      const layer = make("canvas", { width, height });
      layer.getContext("2d").putImageData(image, 0, 0);
      context.imageSmoothingEnabled = image === anatomy;
      context.drawImage(layer, 0, 0, canvas.width, canvas.height);
    }
    context.setLineDash([]);
    Object.assign(context, { strokeStyle: "#1c2330", lineWidth: 1.5, lineJoin: "round" }).stroke(border(panel, zoom, isSolid));
    if (marked) {
      const path = border(panel, zoom, marked.has);
      Object.assign(context, { strokeStyle: "#fff", lineWidth: 6 }).stroke(path);
      Object.assign(context, { strokeStyle: "#00a050", lineWidth: 3.5 }).stroke(path);
    }
    return context;
  }

  const planes = maps.volume && (await planesView(maps.volume, paint, (to) => (cortex?.goTo(-1), update(to))));
  const cortex = maps.cortex && (await cortexView(maps.cortex, paint, update));

  function describe(element) {
    if (element < 0) return spot.position ? "outside the mask" : "";
    const value = minus(`z = ${(z[element] / maps.steps).toFixed(2)}`);
    if (!selection) return value;
    if (!clusterOf(element)) return `${value}, not selected`;
    return `${value}, in cluster ${clusterOf(element)}${isSolid(element) ? "" : ", untested"}`;
  }

  function update(to = spot) {
    spot = to;
    planes?.draw();
    cortex?.draw();
    const named = spot.element >= 0 && regionNames.length;
    byId("position").textContent = minus(spot.position);
    byId("region").textContent = named ? regionNames[regions[spot.element] - 1] ?? "In no region of the atlas" : "";
    byId("value").textContent = describe(spot.element);
    byId("outlined").textContent = marked ? `Green outline: ${marked.name}` : "";
    byId("place").setCustomValidity("");
  }

  const SETS = {
    region: (number) => regionNames[number - 1] && { name: regionNames[number - 1], has: (element) => regions[element] === number },
    roi: (number) => rois[number - 1] && { name: roiNames[number - 1], has: (element) => rois[number - 1].has(element) },
    cluster: (number) => ({ name: `cluster ${number}`, has: (element) => clusterOf(element) === number }),
  };

  // The spot of a row's peak, or else of the middle of its set.
  function spotOf(set, [x, y, height, structure, vertex]) {
    let element = -1;
    if (cortex && structure) element = cortex.elementOf(structure, vertex);
    else if (cortex && x === undefined && set) element = cortex.middleOf(set.has);
    const onCortex = cortex?.goTo(element);
    if (element >= 0) return onCortex;
    const places = !planes || structure ? [] : x === undefined ? planes.placesOf(set?.has ?? (() => false)) : [[x, y, height]];
    return places.length ? planes.goTo(places[middle(places)]) : { element: -1, position: "" };
  }

  function visit(row) {
    const [kind, number, ...place] = JSON.parse(row.dataset.go);
    all("tr.current").forEach((other) => other.classList.remove("current"));
    row.classList.add("current");
    marked = SETS[kind](number);
    update(spotOf(marked, place));
    byId("viewer").scrollIntoView({ block: "nearest" });
  }

  function goToTyped(field) {
    const parts = field.value.replace(/[−–]/g, "-").replace(/[xyz]\s*=|mm|[()[\]]/gi, " ").split(/[\s,;]+/).filter(Boolean);
    const mm = parts.map(Number);
    if (mm.length !== 3 || !mm.every(Number.isFinite)) return "Give three numbers in mm, such as −42, 18, 6.";
    const vertex = cortex && !(planes?.elementAt(mm) >= 0) ? cortex.elementNear(mm) : -1;
    if (vertex < 0 && !planes?.holds(mm)) return "That place lies outside the picture.";
    const onCortex = cortex?.goTo(vertex);
    const to = vertex >= 0 ? onCortex : planes.goTo(mm);
    marked = SETS.region(regions[to.element]);
    update(to);
    return "";
  }

  function choose() {
    selection = selections[chooser.value];
    marked = null;
    // The unthresholded map has no clusters of its own.
    const listed = selection ? chooser.value : chooser.options[0].value;
    for (const panel of all(".clusters")) panel.hidden = panel.dataset.method !== listed;
    update();
  }

  chooser.addEventListener("change", choose);
  byId("place").addEventListener("input", (event) => event.target.setCustomValidity(""));
  byId("place").form.addEventListener("submit", (event) => {
    event.preventDefault();
    byId("place").setCustomValidity(goToTyped(byId("place")));
    byId("place").reportValidity();
  });
  for (const row of planes || cortex ? all("tr[data-go]") : []) {
    asButton(row.cells[0]);
    row.classList.add("goes");
    row.addEventListener("click", () => {
      if (!selection && row.closest(".clusters")) (chooser.selectedIndex = 0), choose();
      visit(row);
    });
  }

  // It opens on the leading method's first finding, or with none in the middle of the mask.
  byId("viewer").hidden = false;
  const start = JSON.parse(byId("viewer").dataset.start);
  spot = start.length ? spotOf(null, start) : planes?.goTo(maps.volume.centre) ?? spot;
  choose();
  byId("viewer").dataset.ready = "true";
}

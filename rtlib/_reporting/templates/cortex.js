"use strict";
// Fixed views of the inflated hemispheres. `moved` is called when the user clicks on them.
async function cortexViewer(viewer, method, moved) {
  const OUTLINE = [28, 35, 48];
  const { width, height, panels } = viewer;

  async function unpack(text, Kind) {
    const stream = new Blob([fromBase64(text)]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Kind(await new Response(stream).arrayBuffer());
  }

  // Each pixel's analysed vertex, or -1, and then what is known of each of those.
  const shown = await unpack(viewer.shown, Int32Array);
  const z = await unpack(viewer.z, Int16Array);
  const levels = await unpack(viewer.levels, Uint8Array);
  const vertices = await unpack(viewer.vertices, Int32Array);
  const mm = await Promise.all(viewer.mm.map((axis) => unpack(axis, Int16Array)));
  const selections = { raw: new Uint8Array(z.length).fill(2) };
  for (const [name, text] of Object.entries(viewer.selections)) {
    selections[name] = await unpack(text, Uint8Array);
  }
  const background = Object.assign(new Image(), { src: viewer.background });
  await background.decode();
  const canvas = Object.assign(byId("cortex"), { width, height });
  const context = canvas.getContext("2d", { willReadFrequently: true });
  const structureOf = (element) => viewer.structures.find((structure) => element < structure.end);
  let current = -1;

  function draw() {
    context.drawImage(background, 0, 0);
    const image = context.getImageData(0, 0, width, height);
    const isSelected = (pixel) => selections[method][shown[pixel]] === 2;
    shown.forEach((element, pixel) => {
      if (isSelected(pixel)) image.data.set(viewer.palette[levels[element]], 4 * pixel);
      else if (method !== "raw" && (isSelected(pixel - 1) || isSelected(pixel + 1) || isSelected(pixel - width) || isSelected(pixel + width))) {
        image.data.set(OUTLINE, 4 * pixel);
      } else if (selections[method][element]) {
        viewer.palette[levels[element]].forEach((colour, i) => {
          image.data[4 * pixel + i] += viewer.untested * (colour - image.data[4 * pixel + i]);
        });
      }
    });
    context.putImageData(image, 0, 0);
    Object.assign(context, { font: "16px system-ui, sans-serif", fillStyle: "#667085", textAlign: "center" });
    for (const panel of panels) context.fillText(panel.title, panel.left + panel.width / 2, panel.top + panel.height + 18);
    if (current >= 0) drawRings();
  }

  // One in each view that shows the vertex. If none does, a dashed one at the nearest that shows.
  function drawRings() {
    const { start, end } = structureOf(current);
    const nearest = panels.map((panel) => {
      let best = { distance: Infinity };
      for (let y = panel.top; y < panel.top + panel.height; y++) {
        for (let x = panel.left; x < panel.left + panel.width; x++) {
          const element = shown[y * width + x];
          if (element < start || element >= end) continue;
          const gap = (axis) => (mm[axis][element] - mm[axis][current]) ** 2;
          const distance = element === current ? 0 : 1 + gap(0) + gap(1) + gap(2);
          if (distance < best.distance) best = { distance, x, y };
        }
      }
      return best;
    });
    const least = Math.min(...nearest.map((hit) => hit.distance));
    context.setLineDash(least ? [4, 3] : []);
    for (const { x, y } of nearest.filter((hit) => hit.distance === least)) {
      for (const [strokeStyle, lineWidth] of [["#fff", 5], ["#0b7a55", 2.5]]) {
        context.beginPath();
        context.arc(x + 0.5, y + 0.5, 10, 0, 2 * Math.PI);
        Object.assign(context, { strokeStyle, lineWidth }).stroke();
      }
    }
  }

  canvas.addEventListener("click", (event) => {
    const zoom = width / canvas.clientWidth;
    current = shown[Math.floor(event.offsetY * zoom) * width + Math.floor(event.offsetX * zoom)] ?? -1;
    draw();
    moved(self);
  });

  function read() {
    if (current < 0) return { position: "", z: null };
    const place = mm.map((axis) => axis[current]).join(", ");
    return {
      position: `${structureOf(current).title}, vertex ${vertices[current]}, at ${place} mm`,
      z: z[current] * viewer.unit,
      selected: selections[method][current],
    };
  }

  // A place that is no vertex clears the ring.
  function goTo([, , , structure, vertex]) {
    const found = viewer.structures.find(({ name }) => name === structure);
    current = found ? vertices.indexOf(vertex, found.start) : -1;
    draw();
  }

  function show(name) {
    method = name;
    draw();
  }

  const self = { show, goTo, read };
  draw();
  return self;
}

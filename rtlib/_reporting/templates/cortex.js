"use strict";
// Fixed views of the inflated hemispheres.
async function cortexView(cortex, paint, moved) {
  const { width, height, panels, structures } = cortex;
  // Pixels for an arrow key, and the mm within which a typed place has a vertex.
  const STRIDE = 6;
  const REACH = 15;
  const [shown, vertices, ...axes] = await Promise.all([cortex.shown, cortex.vertices, ...cortex.mm].map(unpack));
  const { grey } = await greyLevels(cortex.anatomy);
  const canvas = Object.assign(byId("cortex"), { width, height });
  const placeOf = (element) => axes.map((axis) => axis[element]);
  const structureOf = (element) => structures.find(({ start, end }) => start <= element && element < end);
  const drawable = [...vertices.keys()].filter(structureOf);
  let current = -1;
  // The pixel that was last clicked or reached by keys, or else that of the ring.
  let cursor;

  function draw() {
    const context = paint(canvas, { width, height, grey, shown });
    Object.assign(context, { font: "16px system-ui, sans-serif", fillStyle: "#5b6576", textAlign: "center" });
    for (const panel of panels) context.fillText(panel.title, panel.left + panel.width / 2, panel.top + panel.height + 18);
    const rings = current >= 0 ? nearestPixels() : cursor ? [{ ...cursor, distance: 1 }] : [];
    cursor ??= rings[0];
    for (const { x, y, distance } of rings) {
      context.setLineDash(distance ? [4, 3] : []);
      for (const [strokeStyle, lineWidth] of [["#fff", 5], ["#1c2330", 2]]) {
        context.beginPath();
        context.arc(x + 0.5, y + 0.5, 10, 0, 2 * Math.PI);
        Object.assign(context, { strokeStyle, lineWidth }).stroke();
      }
    }
  }

  // One in each view that shows the vertex. If none does, the nearest that shows.
  function nearestPixels() {
    const [{ start, end }, target] = [structureOf(current), placeOf(current)];
    const hits = panels.map((panel) => {
      let best = { distance: Infinity };
      for (let y = panel.top; y < panel.top + panel.height; y++) {
        for (let x = panel.left; x < panel.left + panel.width; x++) {
          const element = shown[y * width + x];
          if (element < start || element >= end) continue;
          const distance = element === current ? 0 : 1 + squaredGap(placeOf(element), target);
          if (distance < best.distance) best = { distance, x, y };
        }
      }
      return best;
    });
    const least = Math.min(...hits.map((hit) => hit.distance));
    return hits.filter((hit) => hit.distance === least);
  }

  function goTo(element, pixel) {
    [current, cursor] = [element, pixel];
    if (element < 0) return { element, position: "" };
    return { element, position: `${structureOf(element).title}, vertex ${vertices[element]}, at ${placeOf(element).join(", ")} mm` };
  }

  function point(x, y) {
    if (x >= 0 && x < width && y >= 0 && y < height) moved(goTo(shown[y * width + x], { x, y }));
  }

  function nudge(right, down) {
    const [{ left, top, width: across, height: tall }] = panels;
    const { x, y } = cursor ?? { x: left + (across >> 1), y: top + (tall >> 1) };
    point(x + STRIDE * right, y + STRIDE * down);
  }

  onClick(canvas, (x, y) => point(Math.floor(x * width), Math.floor(y * height)));
  onKeys(canvas, {
    ArrowLeft: () => nudge(-1, 0),
    ArrowRight: () => nudge(1, 0),
    ArrowUp: () => nudge(0, -1),
    ArrowDown: () => nudge(0, 1),
  });

  function elementOf(structure, vertex) {
    const found = structures.find(({ name }) => name === structure);
    return found ? vertices.indexOf(vertex, found.start) : -1;
  }

  function elementNear(mm) {
    const element = drawable[nearest(drawable.map(placeOf), mm)];
    return squaredGap(placeOf(element), mm) <= REACH ** 2 ? element : -1;
  }

  function middleOf(isMember) {
    const members = drawable.filter(isMember);
    return members.length ? members[middle(members.map(placeOf))] : -1;
  }

  return { draw, goTo, elementOf, elementNear, middleOf };
}

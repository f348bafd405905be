"use strict";
// Three planes of a volume. `moved` is called when the user clicks in them.
async function planesViewer(viewer, method, moved) {
  const AXES = ["X", "Y", "Z"];
  const apply = (matrix, [x, y, z]) =>
    matrix.slice(0, 3).map((row) => row[0] * x + row[1] * y + row[2] * z + row[3]);
  const values = new DataView(fromBase64(viewer.z.values).buffer);

  async function load(id, source) {
    byId(id).src = source;
    // A later click may replace the source first, and then that click draws.
    await byId(id).decode().catch(() => {});
  }

  await Promise.all([load("anatomy", viewer.background), load("overlay", viewer.overlays[method])]);
  const brain = brainsprite({
    canvas: "planes",
    sprite: "anatomy",
    nbSlice: Object.fromEntries(AXES.map((axis, i) => [axis, viewer.shape[i]])),
    overlay: { sprite: "overlay", nbSlice: { Y: viewer.shape[1], Z: viewer.shape[2] } },
    // Its own reading guesses z from the colour. `read` has the values.
    nanValue: true,
    smooth: true,
    colorBackground: "#ffffff",
    colorFont: "#667085",
    colorCrosshair: "#1c233066",
    crosshair: true,
    sizeFont: 0.05,
    onclick: () => moved(self),
  });

  // The overlay's pixels: an opaque one is solid (2), and a translucent one untested (1).
  let selection;
  function readSelection() {
    const { naturalWidth: width, naturalHeight: height } = byId("overlay");
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    const context = canvas.getContext("2d", { willReadFrequently: true });
    context.drawImage(byId("overlay"), 0, 0);
    selection = context.getImageData(0, 0, width, height);
  }

  const isSelected = (...pixel) => strength(...pixel) === 2;
  function strength(...pixel) {
    if (pixel.some((index, i) => index < 0 || index >= viewer.shape[i])) return 0;
    const [x, y, z] = pixel;
    const left = (x % brain.nbCol) * viewer.shape[1] + y;
    const top = (Math.floor(x / brain.nbCol) + 1) * viewer.shape[2] - 1 - z;
    const opacity = selection.data[4 * (top * selection.width + left) + 3];
    return (opacity > 0) + (opacity === 255);
  }

  function outline() {
    const { X, Y, Z } = brain.numSlice;
    const [nx, ny, nz] = viewer.shape;
    const planes = [
      ["X", ny, nz, (across, up) => isSelected(X, across, up)],
      ["Y", nx, nz, (across, up) => isSelected(across, Y, up)],
      ["Z", nx, ny, (across, up) => isSelected(across, up, Z)],
    ];
    const path = new Path2D();
    let left = 0;
    for (const [axis, columns, rows, inside] of planes) {
      const [width, height] = [brain.widthCanvas[axis], brain.heightCanvas[axis]];
      const bottom = (brain.heightCanvas.max + height) / 2;
      const corner = (i, j) => [left + (i * width) / columns, bottom - (j * height) / rows];
      const edge = (from, to) => (path.moveTo(...from), path.lineTo(...to));
      for (let i = 0; i <= columns; i++) {
        for (let j = 0; j <= rows; j++) {
          if (inside(i, j) !== inside(i - 1, j)) edge(corner(i, j), corner(i, j + 1));
          if (inside(i, j) !== inside(i, j - 1)) edge(corner(i, j), corner(i + 1, j));
        }
      }
      left += width;
    }
    Object.assign(brain.context, { strokeStyle: "#1c2330", lineWidth: 1.2 }).stroke(path);
  }

  readSelection();
  const drawPlanes = brain.drawAll;
  brain.drawAll = () => {
    drawPlanes();
    if (method !== "raw") outline();
  };

  function read() {
    const pixel = AXES.map((axis, i) => viewer.origin[i] + viewer.step * brain.numSlice[axis]);
    const voxel = apply(viewer.z.toVoxel, pixel).map(Math.round);
    const mm = apply(viewer.z.toMm, voxel).map((value) => Math.round(value * 10) / 10);
    const [, ny, nz] = viewer.z.shape;
    const inBox = voxel.every((index, i) => index >= 0 && index < viewer.z.shape[i]);
    const offset = 2 * ((voxel[0] * ny + voxel[1]) * nz + voxel[2]);
    const stored = inBox ? values.getInt16(offset, true) : viewer.z.outside;
    return {
      position: `${mm.join(", ")} mm`,
      z: stored === viewer.z.outside ? null : stored * viewer.z.unit,
      selected: strength(...AXES.map((axis) => brain.numSlice[axis])),
    };
  }

  function redraw() {
    brain.init();
    brain.drawAll();
  }

  function goTo(mm) {
    AXES.forEach((axis, i) => {
      const index = Math.round((mm[i] - viewer.origin[i]) / viewer.step);
      brain.numSlice[axis] = Math.min(Math.max(index, 0), viewer.shape[i] - 1);
    });
    redraw();
  }

  async function show(name) {
    method = name;
    await load("overlay", viewer.overlays[name]);
    if (method !== name) return;
    readSelection();
    redraw();
  }

  const self = { show, goTo, read };
  return self;
}

"use strict";
// Three planes of a volume, through one place in mm. Left is on the left.
async function planesView(volume, paint, moved) {
  const { pixels, origin, step, shape, toMm, toVoxel } = volume;
  const ZOOM = 4;
  const elements = await unpack(volume.elements);
  const sprite = await greyLevels(volume.anatomy);
  const tiles = sprite.width / pixels[1];
  const apply = (matrix, [x, y, z]) => matrix.slice(0, 3).map((row) => row[0] * x + row[1] * y + row[2] * z + row[3]);
  const voxelAt = (mm) => apply(toVoxel, mm).map(Math.round);
  const pixelAt = (mm, axis) => Math.round((mm[axis] - origin[axis]) / step);
  const holds = (mm) => pixels.every((size, axis) => pixelAt(mm, axis) >= 0 && pixelAt(mm, axis) < size);
  let cursor = volume.centre;

  function elementAt(mm) {
    const voxel = voxelAt(mm);
    if (voxel.some((index, axis) => index < 0 || index >= shape[axis])) return -1;
    return elements[(voxel[0] * shape[1] + voxel[1]) * shape[2] + voxel[2]];
  }

  function anatomyAt(mm) {
    const [x, y, z] = [0, 1, 2].map((axis) => pixelAt(mm, axis));
    const row = (Math.floor(x / tiles) + 1) * pixels[2] - 1 - z;
    return sprite.grey[row * sprite.width + (x % tiles) * pixels[1] + y];
  }

  function plane(canvas, through) {
    const [across, up] = [0, 1, 2].filter((axis) => axis !== through);
    const [width, height] = [pixels[across], pixels[up]];
    Object.assign(canvas, { width: ZOOM * width, height: ZOOM * height });
    canvas.style.flexGrow = width;

    function placeOf(column, row) {
      const mm = [...cursor];
      mm[across] = origin[across] + step * column;
      mm[up] = origin[up] + step * (height - 1 - row);
      return mm;
    }

    function draw() {
      const places = Array.from({ length: width * height }, (_, i) => placeOf(i % width, Math.floor(i / width)));
      const context = paint(canvas, { width, height, grey: places.map(anatomyAt), shown: places.map(elementAt) });
      const x = ZOOM * ((cursor[across] - origin[across]) / step + 0.5);
      const y = canvas.height - ZOOM * ((cursor[up] - origin[up]) / step + 0.5);
      Object.assign(context, { fillStyle: "#1c233055", font: `${Math.round(ZOOM * pixels[1] / 18)}px system-ui, sans-serif` });
      context.fillRect(x - 1, 0, 2, canvas.height);
      context.fillRect(0, y - 1, canvas.width, 2);
      Object.assign(context, { fillStyle: "#5b6576", textBaseline: "top", textAlign: "left" }).fillText(through ? "L" : "P", 6, 6);
      Object.assign(context, { textAlign: "right" }).fillText(through ? "R" : "A", canvas.width - 6, 6);
    }

    // A step is one voxel, so that each one shows something new.
    function nudge(axis, direction) {
      const mm = [...cursor];
      mm[axis] += direction * Math.max(...toMm[axis].slice(0, 3).map(Math.abs));
      if (holds(mm)) moved(goTo(mm));
    }

    onClick(canvas, (x, y) => moved(goTo(placeOf(Math.floor(x * width), Math.floor(y * height)))));
    onKeys(canvas, {
      ArrowLeft: () => nudge(across, -1),
      ArrowRight: () => nudge(across, 1),
      ArrowDown: () => nudge(up, -1),
      ArrowUp: () => nudge(up, 1),
      PageDown: () => nudge(through, -1),
      PageUp: () => nudge(through, 1),
    });
    onWheel(canvas, (direction) => nudge(through, direction));
    return draw;
  }

  function goTo(mm) {
    cursor = mm;
    const centre = apply(toMm, voxelAt(mm)).map((value) => Math.round(value * 10) / 10 + 0);
    return { element: elementAt(mm), position: `${centre.join(", ")} mm` };
  }

  // The places of those elements that are voxels and pass a test.
  function placesOf(isMember) {
    const places = [];
    elements.forEach((element, i) => {
      if (element < 0 || !isMember(element)) return;
      places.push(apply(toMm, [Math.floor(i / shape[2] / shape[1]), Math.floor(i / shape[2]) % shape[1], i % shape[2]]));
    });
    return places;
  }

  const planes = all(".planes canvas").map(plane);
  return { draw: () => planes.forEach((draw) => draw()), goTo, holds, elementAt, placesOf };
}

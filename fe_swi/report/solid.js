// The body beyond one level of a field, as a surface net that is painted from far to near.

/** A grid of half the resolution and its mean bytes: a body on it is smoother and turns faster. */
function halved(site, bytes) {
  const shape = site.shape.map((count) => Math.ceil(count / 2)), strides = [shape[1] * shape[2], shape[2], 1];
  const centres = site.edges.map((edges, a) =>
    Array.from({ length: shape[a] }, (_, i) => (edges[2 * i] + (edges[2 * i + 2] ?? edges.at(-1))) / 2));
  const sums = new Float32Array(shape[0] * strides[0]), counts = new Uint8Array(sums.length);
  for (let i = 0, voxel = 0; i < site.shape[0]; i++) {
    for (let j = 0; j < site.shape[1]; j++) {
      for (let k = 0; k < site.shape[2]; k++, voxel++) {
        if (bytes[voxel] < 0) continue;
        const block = (i >> 1) * strides[0] + (j >> 1) * strides[1] + (k >> 1);
        sums[block] += bytes[voxel];
        counts[block]++;
      }
    }
  }
  return [{ ...site, shape, strides, centres }, sums.map((sum, i) => (counts[i] ? Math.round(sum / counts[i]) : -1))];
}

/** Quadrilaterals around the voxels that are `inside`. Each has a byte for its colour. */
function surfaceNet(site, bytes, level, inside) {
  const { shape, strides, centres } = site;
  const byteAt = (p) =>
    p.some((n, a) => n < 0 || n >= shape[a]) ? -1 : bytes[p[0] * strides[0] + p[1] * strides[1] + p[2]];
  const within = (byte) => byte >= 0 && inside(byte);
  const moved = (p, axis, by) => p.map((n, a) => (a === axis ? n + by : n));
  const vertices = new Map();

  // The mean of the crossings on the edges between the eight voxels above `corner`, held on the site's walls.
  function vertex(corner) {
    const key = ((corner[0] + 1) * (shape[1] + 2) + corner[1] + 1) * (shape[2] + 2) + corner[2] + 1;
    if (vertices.has(key)) return vertices.get(key);
    const values = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => byteAt(corner.map((n, a) => n + (bits >> a & 1))));
    const sum = [0, 0, 0];
    let count = 0;
    for (let bits = 0; bits < 8; bits++) {
      for (let axis = 0; axis < 3; axis++) {
        const from = values[bits], to = values[bits | 1 << axis];
        if (within(from) === within(to)) continue;
        const share = from < 0 || to < 0 ? 0.5 : (level - from) / (to - from);
        for (let a = 0; a < 3; a++) sum[a] += a === axis ? share : bits >> a & 1;
        count++;
      }
    }
    vertices.set(key, corner.map((n, a) => {
      if (n < 0) return site.low[a];
      if (n + 1 === shape[a]) return site.high[a];
      return centres[a][n] + (centres[a][n + 1] - centres[a][n]) * sum[a] / count;
    }));
    return vertices.get(key);
  }

  const faces = [];
  bytes.forEach((byte, voxel) => {
    if (!within(byte)) return;
    const p = strides.map((stride, a) => Math.floor(voxel / stride) % shape[a]);
    for (let axis = 0; axis < 3; axis++) {
      for (const side of [-1, 1]) {
        const next = p[axis] + side, beyond = next < 0 || next === shape[axis] ? -1 : bytes[voxel + side * strides[axis]];
        if (within(beyond)) continue;
        const first = moved(p, axis, Math.min(side, 0)), u = (axis + 1) % 3, v = (axis + 2) % 3;
        const corners = [first, moved(first, u, -1), moved(moved(first, u, -1), v, -1), moved(first, v, -1)].map(vertex);
        faces.push({ corners: side > 0 ? corners : corners.reverse(), byte: beyond < 0 ? byte : level });
      }
    }
  });
  return faces;
}

/** Draws the faces from the `view`'s azimuth and elevation, with the outline of the cut at `cut.at` on `cut.normal`. */
function drawSolid(canvas, site, field, faces, view, cut) {
  const context = freshContext(canvas), width = canvas.clientWidth, height = canvas.clientHeight;
  const stretch = Math.max(1, Math.round(0.33 * Math.max(site.size[0], site.size[1]) / site.size[2]));
  const zoom = Math.min(0.95 * width, 1.2 * height) / Math.hypot(site.size[0], site.size[1], stretch * site.size[2]);
  const [cosA, sinA, cosE, sinE] = [view.azimuth, view.elevation].flatMap((angle) => [Math.cos(angle), Math.sin(angle)]);
  function project(p) {
    const [x, y, z] = p.map((value, a) => zoom * (value - site.low[a] - site.size[a] / 2) * (a === 2 ? stretch : 1));
    const towards = x * cosA + y * sinA;
    return [width / 2 - x * sinA + y * cosA, height / 2 + towards * sinE - z * cosE, towards * cosE + z * sinE];
  }

  const corner = (bits) => [0, 1, 2].map((a) => (bits >> a & 1 ? site.high : site.low)[a]);
  const box = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => project(corner(bits)));
  const least = (measure) => box.reduce((best, p, i) => (measure(p) < measure(box[best]) ? i : best), 0);
  const farthest = least((p) => p[2]), lowest = least((p) => -p[1]);
  const drawEdges = (behind) => box.forEach((from, i) => [1, 2, 4].forEach((bit) => {
    if (!(i & bit) && (i === farthest || (i | bit) === farthest) === behind) stroke(context, [from, box[i | bit]], FAINT);
  }));

  drawEdges(true);
  const shown = [];
  for (const face of faces) {
    const points = face.corners.map(project);
    const [a, b] = [0, 1].map((i) => points[i + 2].map((value, axis) => value - points[i][axis]));
    // The screen's y points down, so this frame is left-handed.
    const normal = [a[2] * b[1] - a[1] * b[2], a[0] * b[2] - a[2] * b[0], a[1] * b[0] - a[0] * b[1]];
    if (normal[2] <= 0) continue;
    const light = Math.max(0.3 * normal[0] - 0.8 * normal[1] + 0.52 * normal[2], 0) / Math.hypot(...normal);
    shown.push({ points, depth: points[0][2] + points[2][2], paint: paintOf(field.colours[face.byte], 0.6 + 0.45 * light) });
  }
  context.lineJoin = "round";
  for (const { points, paint } of shown.sort((one, other) => one.depth - other.depth)) {
    stroke(context, [...points, points[0]], paint, 0.8);
    context.fillStyle = paint;
    context.fill();
  }
  drawEdges(false);

  const [u, v] = [0, 1, 2].filter((axis) => axis !== cut.normal).map((axis) => 1 << axis);
  const outline = [0, u, u | v, v, 0].map((bits) => corner(bits).map((value, a) => (a === cut.normal ? cut.at : value)));
  context.setLineDash([5, 4]);
  stroke(context, outline.map(project), INK);
  context.setLineDash([]);
  site.electrodes.forEach((p) => dot(context, project(p), 2, INK, "white"));
  site.samples.forEach((p) => dot(context, project(p), 3, "#ffb020", INK));
  for (const { name, screen: [x, y, low, high] } of site.wells) {
    const [foot, top, head] = [low, high, site.high[2] + 0.1 * site.size[2]].map((z) => project([x, y, z]));
    stroke(context, [top, head], RED);
    stroke(context, [foot, top], RED, 4);
    if (site.wells.length <= 8) write(context, name.slice(0, 24), head[0], head[1] - 8, "center", RED);
  }
  [1, 2].forEach((bit, axis) => {
    const [x, y] = [0, 1].map((a) => (box[lowest][a] + box[lowest ^ bit][a]) / 2);
    write(context, `${site.axes[axis]}: ${coordinate(site.size[axis])} m`, x, y + 16, x < box[lowest][0] ? "right" : "left");
  });
  if (stretch > 1) write(context, `Heights ×${stretch}`, width - 4, height - 10, "right");
}

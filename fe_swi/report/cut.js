// A section or plan through the voxels, with its axes and colour scale.

const INK = "#22303c", FAINT = "#8794a1", RED = "#d1352b";

const rounded = (value, digits = 3) => String(Number(value.toPrecision(digits)));
const coordinate = (value) => String(Number(value.toFixed(2)));
const paintOf = ([r, g, b], light = 1) => `rgb(${r * light | 0},${g * light | 0},${b * light | 0})`;

/** A point of the site's frame, on the map. */
function onMap(site, [u, v, z]) {
  const [cos, sin] = [Math.cos(site.angle), Math.sin(site.angle)];
  return [site.origin[0] + u * cos - v * sin, site.origin[1] + u * sin + v * cos, z];
}

/** A cleared context that draws in CSS pixels at the screen's resolution. */
function freshContext(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  context.textBaseline = "middle";
  return context;
}

function stroke(context, points, colour, width = 1) {
  context.beginPath();
  points.forEach(([x, y]) => context.lineTo(x, y));
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.stroke();
}

function dot(context, [x, y], radius, fill, edge) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fillStyle = fill;
  context.strokeStyle = edge;
  context.lineWidth = 0.7;
  context.fill();
  context.stroke();
}

function write(context, text, x, y, align = "center", colour = INK) {
  context.textAlign = align;
  context.fillStyle = colour;
  context.fillText(text, x, y);
}

function ticks(low, high) {
  const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}

/** Draws voxel layer `index` across axis `normal`. Returns a function that describes a pixel of the canvas. */
function drawCut(canvas, site, field, bytes, normal, index) {
  const context = freshContext(canvas), [u, v] = [0, 1, 2].filter((axis) => axis !== normal);
  const room = [canvas.clientWidth - 80, canvas.clientHeight - 115];
  const trueHeight = room[0] * site.size[v] / site.size[u];
  const height = normal === 2 ? Math.min(Math.max(trueHeight, 100), room[1]) : room[1];
  const width = Math.min(room[0], Math.max(room[0] * height / trueHeight, 100));
  const left = 64, bottom = 12 + height;
  const across = (value) => left + width * (value - site.low[u]) / site.size[u];
  const up = (value) => bottom - height * (value - site.low[v]) / site.size[v];
  const snap = (pixel) => Math.round(pixel * devicePixelRatio) / devicePixelRatio;
  const xs = site.edges[u].map(across).map(snap), ys = site.edges[v].map(up).map(snap);
  const byteAt = (i, j) => bytes[index * site.strides[normal] + i * site.strides[u] + j * site.strides[v]];

  const paints = field.colours.map((colour) => paintOf(colour));
  for (let i = 0; i < site.shape[u]; i++) {
    for (let j = 0; j < site.shape[v]; j++) {
      if (byteAt(i, j) < 0) continue;
      context.fillStyle = paints[byteAt(i, j)];
      context.fillRect(xs[i], ys[j + 1], xs[i + 1] - xs[i], ys[j] - ys[j + 1]);
    }
  }
  context.strokeStyle = FAINT;
  context.strokeRect(left, bottom - height, width, height);
  for (const tick of ticks(site.low[u], site.high[u])) write(context, coordinate(tick), across(tick), bottom + 12);
  for (const tick of ticks(site.low[v], site.high[v])) write(context, coordinate(tick), left - 6, up(tick), "right");
  const stretch = (height / site.size[v]) / (width / site.size[u]);
  const note = Math.abs(stretch - 1) > 0.1 ? `, at ${rounded(stretch, 2)} times the scale` : "";
  write(context, `${site.axes[u]} (m) across; ${site.axes[v]} (m) up${note}`, left + width / 2, bottom + 29);

  const near = (p) => normal === 2 || Math.abs(p[normal] - site.centres[normal][index]) <= 0.05 * site.size[normal];
  const place = (p) => [across(p[u]), up(p[v])];
  site.electrodes.filter(near).forEach((p) => dot(context, place(p), 2.2, INK, "white"));
  site.samples.filter(near).forEach((p) => dot(context, place(p), 3, "#ffb020", INK));
  for (const { screen: [x, y, low, high] } of site.wells.filter((well) => near(well.screen))) {
    if (normal === 2) dot(context, place([x, y, low]), 5, RED, "white");
    stroke(context, [place([x, y, high]), place([x, y, site.high[2]])], RED);
    stroke(context, [place([x, y, low]), place([x, y, high])], RED, 4);
  }

  const bar = Math.min(room[0], 360), top = bottom + 46;
  paints.forEach((paint, byte) => {
    context.fillStyle = paint;
    context.fillRect(left + bar * byte / 256, top, bar / 256 + 1, 11);
  });
  for (const share of [0, 0.25, 0.5, 0.75, 1]) {
    write(context, rounded(field.values[Math.round(255 * share)], share % 1 ? 2 : 3), left + bar * share, top + 22);
  }
  write(context, field.label, left + bar / 2, top + 39);

  return (x, y) => {
    const i = xs.findIndex((edge) => edge > x) - 1, j = ys.findIndex((edge) => edge < y) - 1;
    if (i < 0 || j < 0 || byteAt(i, j) < 0) return "Point at the cut to read a value.";
    const point = onMap(site, site.centres.map((centres, axis) => centres[axis === u ? i : axis === v ? j : index]));
    const at = (site.angle ? [0, 1, 2] : [u, v]).map((axis) => `${"xyz"[axis]} = ${coordinate(point[axis])} m`);
    return `${field.name} ≈ ${rounded(field.values[byteAt(i, j)])} ${field.unit} at ${at.join(", ")}`;
  };
}

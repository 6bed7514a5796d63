// Unpacks the report's data and joins the controls to the two views.

const FINEST_BODY = 60000; // voxels

const element = (id) => document.getElementById(id);

async function unpack(text) {
  const packed = new Blob([Uint8Array.from(atob(text), (character) => character.charCodeAt(0))]);
  return new Response(packed.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

async function loadSite() {
  const site = JSON.parse(element("data").textContent);
  site.slots = new Int32Array(await unpack(site.slotSteps));
  for (let i = 1; i < site.slots.length; i++) site.slots[i] += site.slots[i - 1];
  for (const field of site.fields) field.frames = new Uint8Array(await unpack(field.frames));
  site.shape = site.edges.map((edges) => edges.length - 1);
  site.strides = [site.shape[1] * site.shape[2], site.shape[2], 1];
  site.centres = site.edges.map((edges) => edges.slice(1).map((edge, i) => (edge + edges[i]) / 2));
  site.low = site.edges.map((edges) => edges[0]);
  site.high = site.edges.map((edges) => edges.at(-1));
  site.size = site.high.map((high, axis) => high - site.low[axis]);
  return site;
}

function startViewer(site) {
  const [choice, time, normal, position, level] = ["field", "time", "normal", "position", "level"].map(element);
  const view = { azimuth: -1.0, elevation: 0.47 };
  let field, bytes, faces, describe, timer, seconds = Infinity;
  // The salinities share a bound, so that their bodies can be compared. Each other field keeps its own.
  const levels = new Map(), levelKey = () => (field.unit ? "" : field.name);

  function chooseField() {
    field = site.fields[choice.selectedIndex];
    level.value = levels.get(levelKey()) ?? field.level;
    const wanted = Math.min(seconds, field.seconds.at(-1));
    const distances = field.seconds.map((each) => Math.abs(each - wanted));
    time.max = field.seconds.length - 1;
    time.value = distances.indexOf(Math.min(...distances));
    element("clock").hidden = element("play").hidden = field.seconds.length === 1;
    showFrame();
  }

  function showFrame() {
    const offset = time.valueAsNumber * field.frames.length / field.seconds.length;
    bytes = Int16Array.from(site.slots, (slot) => (slot < 0 ? -1 : field.frames[offset + slot]));
    element("when").value = field.times[time.value];
    findBody();
    draw();
  }

  function findBody() {
    const bound = level.valueAsNumber, below = field.centred ? bound < 128 : field.saltIsLow;
    const inside = (byte) => (below ? byte <= bound : byte >= bound);
    element("bound").value = `${below ? "below" : "above"} ${rounded(field.values[bound], 2)} ${field.unit}`;
    if (site.section) return;
    const [grid, values] = bytes.length > FINEST_BODY ? halved(site, bytes) : [site, bytes];
    faces = surfaceNet(grid, values, bound, inside);
  }

  function chooseCut() {
    position.max = site.shape[normal.value] - 1;
    position.value = Math.floor(site.shape[normal.value] / 2);
  }

  function draw() {
    const cut = { normal: Number(normal.value), at: site.centres[normal.value][position.value] };
    element("where").value = `${site.axes[cut.normal]} = ${coordinate(cut.at)} m`;
    describe = drawCut(element("cut"), site, field, bytes, cut.normal, position.valueAsNumber);
    if (!site.section) drawSolid(element("solid"), site, field, faces, view, cut);
  }

  function turn(sideways, down) {
    view.azimuth -= sideways / 120;
    view.elevation = Math.min(Math.max(view.elevation + down / 120, -1.5), 1.5);
    draw();
  }

  function togglePlay() {
    timer = timer ? clearInterval(timer) : setInterval(() => {
      time.value = (time.valueAsNumber + 1) % field.seconds.length;
      time.oninput();
    }, Math.min(600, Math.max(60, 5000 / field.seconds.length)));
    element("play").textContent = timer ? "Pause" : "Play";
  }

  site.fields.forEach((each) => choice.add(new Option(each.name)));
  document.querySelectorAll(".spatial").forEach((part) => { part.hidden = site.section; });
  [0, 1].forEach((axis) => { normal.options[axis].text = `Section along ${site.axes[axis]}`; });
  element("turned").hidden = !site.angle;
  choice.onchange = chooseField;
  time.oninput = () => { seconds = field.seconds[time.value]; showFrame(); };
  level.oninput = () => { levels.set(levelKey(), level.value); findBody(); draw(); };
  normal.onchange = () => { chooseCut(); draw(); };
  position.oninput = window.onresize = draw;
  element("play").onclick = togglePlay;
  element("cut").onpointermove = (event) => { element("reading").value = describe(event.offsetX, event.offsetY); };

  const solid = element("solid"), arrows = { ArrowLeft: [-15, 0], ArrowRight: [15, 0], ArrowUp: [0, -15], ArrowDown: [0, 15] };
  solid.onpointerdown = (event) => solid.setPointerCapture(event.pointerId);
  solid.onpointermove = (event) => { if (event.buttons) turn(event.movementX, event.movementY); };
  solid.onkeydown = (event) => {
    if (!(event.key in arrows)) return;
    event.preventDefault();
    turn(...arrows[event.key]);
  };
  chooseCut();
  chooseField();
}

const viewerReady = loadSite().then(startViewer);

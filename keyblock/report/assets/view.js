// The 3D view: what the controls ask for, turned into meshes, colours and a legend.

const SHOWN = { all: /./, loose: /^(?!fixed)./, movable: /^(?!fixed|locked)./, failed: /failed/, selected: /^$/ };
const MOST_PIXELS = 8e6, POND = "#2fa4e7", HEAD = "#6a4fd0";

class View {
  constructor(data, gl, onPick) {
    this.data = data;
    this.surface = new Surface(data.surface);
    this.renderer = new Renderer(gl, this.surface.points, this.surface.sides);
    this.camera = new Camera(gl.canvas, this.surface.low, this.surface.high);
    const rows = range(data.blocks.length);
    this.status = ["", "", "fixed", "failed", ...rows.map((row) => data.blocks.get("status", row))];
    const leaves = (row) => data.blocks.get(data.blocks.has("excavation_iteration", row) ? "excavation_iteration" : "failure_iteration", row);
    this.leaves = [NaN, NaN, NaN, data.failedCounts.length, ...rows.map(leaves)];
    this.select(null);
    if (data.bolts) this.renderer.setMesh("bolts", boltShapes(data.bolts, this.camera.radius));
    if (data.water) {
      this.renderer.setMesh("pond", data.water.pond);
      this.renderer.setMesh("heads", headShapes(data.water, this.camera.radius));
    }
    prepareLoads(data, this.renderer, this.camera.radius);
    this.camera.listen({
      moved: () => this.redrawInMotion(),
      grabbed: () => this.findPivot(),
      clicked: (x, y) => {
        const slot = this.renderer.slotAt(x / gl.canvas.clientWidth, y / gl.canvas.clientHeight);
        onPick(slot >= FIRST_BLOCK && this.status[slot] !== "fixed" ? slot - FIRST_BLOCK : null);
      },
    });
    new ResizeObserver(() => this.redraw()).observe(gl.canvas);
  }

  get colouring() {
    return this.data.colourings[byId("colouring").selectedIndex];
  }

  select(row) {
    const { blocks, faces } = this.data, chosen = row !== null;
    const members = !chosen ? [] : blocks.has("group", row) ? blocks.where("group", blocks.get("group", row)) : [row];
    const around = (slots) => this.surface.triangles((a, b) => slots.has(a) !== slots.has(b));
    this.row = row;
    this.members = new Set(members.map((member) => member + FIRST_BLOCK));
    this.selection = around(this.members);
    this.renderer.setMesh("selection", around(new Set(chosen ? [row + FIRST_BLOCK] : [])));
    this.renderer.setMesh("group", members.length > 1 ? this.selection : new Uint32Array());
    this.ownJoints = chosen && new Set(faces.where("block", blocks.get("id", row)).map((face) => faces.get("joint", face)));
    this.jointsBuilt = false;
    this.update();
  }

  update() {
    const iteration = +byId("iteration").value, wanted = SHOWN[byId("shown").value];
    const state = Uint8Array.from(this.status, (status, slot) => {
      if (this.leaves[slot] <= iteration || this.mechanism?.blocks.has(slot)) return REMOVED;
      return slot >= OTHER_ROCK && (wanted.test(status) || this.members.has(slot)) ? SOLID : HIDDEN;
    });
    const stands = (slot) => slot >= OTHER_ROCK && state[slot] !== REMOVED;
    this.solid = this.surface.triangles((a, b) => (state[a] === SOLID) !== (state[b] === SOLID));
    const faded = (a, b) => stands(a) !== stands(b) && state[a] !== SOLID && state[b] !== SOLID;
    this.renderer.setMesh("solid", this.solid);
    this.renderer.setMesh("ghost", this.surface.triangles((a, b) => b !== BOUNDARY && faded(a, b)));
    this.renderer.setMesh("ghostBoundary", this.surface.triangles((a, b) => b === BOUNDARY && faded(a, b)));
    if (byId("joints").checked && !this.jointsBuilt) this.buildJoints();
    if (byId("chains").checked && !this.renderer.meshes.has("pressing")) {
      chainShapes(this.data.chains).forEach((shape, kind) => this.renderer.setMesh(kind ? "tying" : "pressing", shape));
    }
    this.paint(state);
    this.redraw();
  }

  play(mechanism) {
    [this.mechanism, this.began] = [mechanism, performance.now()];
    this.update();
    if (!mechanism) return;
    const moves = (slot) => mechanism.blocks.has(slot);
    this.camera.frame(this.surface.points, this.surface.triangles((a, b) => moves(a) || moves(b)), 1.8);
  }

  buildJoints() {
    const wanted = (id) => !this.ownJoints || this.ownJoints.has(id);
    const [faces, rims] = jointShapes(this.data.joints, wanted, this.camera.middle, this.camera.radius);
    this.renderer.setMesh("joints", faces);
    this.renderer.setMesh("rims", rims);
    this.jointsBuilt = true;
  }

  paint(state) {
    const { colours, unlistedFailures } = this.data, { title, key, classes } = this.colouring;
    const height = Math.ceil(state.length / SLOTS_ACROSS), pixels = new Uint8Array(4 * SLOTS_ACROSS * height);
    const plain = new Map();
    for (let slot = OTHER_ROCK; slot < state.length; slot++) {
      if (slot < FIRST_BLOCK && !(slot === OTHER_ROCK || unlistedFailures)) continue;
      const classed = key[classes?.[slot - FIRST_BLOCK]]?.[1];
      const [label, colour] = this.plainLook(slot, !classes);
      if (!classed && state[slot] === SOLID && slot >= OTHER_FAILED) plain.set(label, colour);
      pixels.set([...channels(classed ?? colour), state[slot] === SOLID && !classed ? SOLID_ROCK : state[slot]], 4 * slot);
    }
    this.renderer.setTexture("slots", SLOTS_ACROSS, height, pixels);
    if (+byId("iteration").value && byId("shown").value === "all") plain.set("scar", colours.scar);
    const water = byId("water").checked ? this.data.water : null;
    if (water?.pond.length) plain.set("water: pond", POND);
    if (water?.heads.length || water?.points.length) plain.set("water: head in joints", HEAD);
    if (this.mechanism) plain.set("mechanism", MOVING);
    if (byId("chains").checked) {
      plain.set(`force in joints, up to ${formatNumber(this.data.chains.greatest)} kN`, PRESSING);
      if (this.renderer.meshes.get("tying").count) plain.set("force in support", TYING);
    }
    const lines = [...key, ...[...plain].sort(), ...loadLegend(this.data)].map(([label, colour]) => element("div", {}, swatch(colour), label));
    byId("legend").replaceChildren(element("b", {}, title), ...lines);
  }

  // The label and colour of a block that the colouring says nothing of.
  plainLook(slot, mapped) {
    const { rock, locked, unlisted } = this.data.colours, status = this.status[slot];
    if (mapped) return ["no value", rock];
    if (slot === OTHER_FAILED) return ["failed, not listed", unlisted];
    if (status === "held" || status === "excavated") return [status, status === "held" ? "#009e73" : "#c9b18a"];
    return status === "fixed" ? ["fixed rock", rock] : [status === "locked" ? "locked" : "no value", status === "locked" ? locked : "#c4c6c9"];
  }

  // A map on the face has triangles for each class of its key.
  drawFaceMap(uniforms) {
    const { title, key, patches = [] } = this.colouring;
    patches.forEach((triangles, kind) => {
      if (!this.renderer.meshes.has(title + kind)) this.renderer.setMesh(title + kind, triangles);
      this.renderer.drawOverlay(title + kind, uniforms, { colour: key[kind][1], alpha: 1 });
    });
  }

  // Frame the loose blocks with some rock around them, or the whole model if that is hardly larger.
  lookFrom(azimuth, elevation) {
    const { camera, surface, status } = this, loose = (slot) => SHOWN.loose.test(status[slot]);
    camera.turnTo(azimuth, elevation);
    camera.frame(surface.points, surface.triangles((_, outer) => outer < OTHER_ROCK), 1.1);
    const whole = { target: camera.target, halfHeight: camera.halfHeight };
    const outcrops = surface.triangles((inner, outer) => outer === AIR && loose(inner));
    camera.frame(surface.points, byId("shown").value === "all" ? outcrops : this.solid, 1.3);
    camera.halfHeight = Math.max(camera.halfHeight, whole.halfHeight / 8);
    if (camera.halfHeight > 0.6 * whole.halfHeight) Object.assign(camera, whole);
    this.redraw();
  }

  zoomToSelection() {
    this.camera.frame(this.surface.points, this.selection, 4);
    this.camera.halfHeight = Math.min(this.camera.halfHeight, this.camera.radius);
    this.redraw();
  }

  findPivot() {
    const depth = this.renderer.depthInMiddle();
    if (depth < 0.99) this.camera.pivotAt(depth);
    this.draw();
  }

  // Fewer pixels while the view moves keep it quick without a graphics card.
  redrawInMotion() {
    clearTimeout(this.motion);
    this.motion = setTimeout(() => {
      this.motion = null;
      this.redraw();
    }, 250);
    this.redraw();
  }

  redraw() {
    this.request ??= requestAnimationFrame(() => {
      this.request = null;
      this.draw();
    });
  }

  draw() {
    const { camera, renderer } = this, { clientWidth, clientHeight } = camera.canvas;
    if (!clientWidth || !clientHeight) return;
    // Twice the screen's pixels smooth the edges.
    const density = Math.min(this.motion || this.mechanism ? 1 : 2, Math.sqrt(MOST_PIXELS / (clientWidth * clientHeight)));
    renderer.resize(Math.round(clientWidth * density), Math.round(clientHeight * density));
    const scar = channels(this.data.colours.scar).map((channel) => channel / 255);
    renderer.drawBlocks({ ...camera.uniforms(), scar });
    renderer.drawOutlines({ pixelDepth: camera.metresPerPixel / density / (2 * camera.depthRange) + 1e-7, reach: 2 * density });
    this.drawOverlays();
    this.drawCompass();
    this.drawScale();
  }

  drawOverlays() {
    const { camera, renderer, surface } = this, on = (id) => byId(id).checked;
    const within = (margin) => ({
      ...camera.uniforms(),
      low: plus(surface.low, [1, 1, 1], -margin * camera.radius),
      high: plus(surface.high, [1, 1, 1], margin * camera.radius),
    });
    const near = within(0.06), anywhere = within(100);
    this.drawFaceMap(anywhere);
    if (on("chains")) {
      renderer.drawOverlay("pressing", anywhere, { colour: PRESSING, alpha: 1, buried: 0.55 });
      renderer.drawOverlay("tying", anywhere, { colour: TYING, alpha: 1, buried: 0.55 });
    }
    if (on("bolts")) renderer.drawOverlay("bolts", anywhere, { colour: "#111820", alpha: 1, buried: 0.16 });
    if (on("ghost")) {
      renderer.drawOverlay("ghostBoundary", anywhere, { colour: "#8d939b", alpha: 0.05 });
      renderer.drawOverlay("ghost", anywhere, { colour: "#8d939b", alpha: 0.22 });
    }
    if (this.mechanism) this.drawMechanism(anywhere);
    drawLoads(this.data, renderer, anywhere);
    if (on("water")) {
      renderer.drawOverlay("pond", within(1e-3), { colour: POND, alpha: 0.5 });
      renderer.drawOverlay("heads", near, { colour: HEAD, alpha: 0.2, buried: 0.2 });
    }
    if (on("joints")) {
      const few = this.ownJoints || this.data.joints.ids.length < 30;
      renderer.drawOverlay("joints", near, { colour: "#009e73", alpha: few ? 0.25 : 0.07 });
      renderer.drawOverlay("rims", near, { colour: "#00583f", alpha: few ? 0.9 : 0.45, lines: true });
    }
    renderer.drawOverlay("group", anywhere, { colour: "#f0e442", alpha: 0.3, buried: 0.08 });
    renderer.drawOverlay("selection", anywhere, { colour: "#fff23d", alpha: 0.8, buried: 0.22 });
    if (this.row !== null && this.data.blocks.has("plunge", this.row)) {
      const get = (name) => this.data.blocks.get(name, this.row);
      const centroid = plus(["x", "y", "z"].map(get), this.data.origin, -1);
      renderer.setMesh("arrow", arrowShape(centroid, lineDirection(get("trend"), get("plunge")), 110 * camera.metresPerPixel));
      renderer.drawOverlay("arrow", anywhere, { colour: "#111820", alpha: 1, buried: 0.6 });
    }
  }

  drawMechanism(uniforms) {
    const { mechanism, renderer } = this, still = matchMedia("(prefers-reduced-motion: reduce)").matches;
    const share = still ? 1 : mechanism.shareAt(performance.now() - this.began);
    for (const part of ["faces", "edges"]) renderer.setMesh(part, mechanism.shape(part, share));
    renderer.drawOverlay("faces", uniforms, { colour: MOVING, alpha: 1, buried: 0.06 });
    renderer.drawOverlay("edges", uniforms, { colour: "#06382a", alpha: 0.9, lines: true });
    if (!still) this.redraw();
  }

  drawCompass() {
    const { right, up } = this.camera;
    const arms = [["E", [1, 0, 0], "#5b6572"], ["N", [0, 1, 0], "#c2410c"]];
    const parts = arms.flatMap(([name, direction, colour]) => {
      const x = dot(direction, right), y = -dot(direction, up), length = Math.hypot(x, y), north = name === "N";
      if (length < 0.1 && !north) return [];
      const reach = 28 + 11 / Math.max(length, 0.1), style = `fill:${colour};font-weight:${north ? 700 : 400}`;
      return [
        drawing("line", { x2: 28 * x, y2: 28 * y, stroke: colour, "stroke-width": north ? 3 : 1.5, "stroke-linecap": "round" }),
        drawing("text", { x: reach * x, y: reach * y, style }, name),
      ];
    });
    byId("compass").replaceChildren(...parts);
  }

  drawScale() {
    const most = Math.min(150, this.camera.canvas.clientWidth / 3) * this.camera.metresPerPixel, decade = 10 ** Math.floor(Math.log10(most));
    const length = decade * [5, 2, 1].find((factor) => factor * decade <= most * 1.000001);
    byId("scale").textContent = `${formatNumber(length)} m`;
    // As shares of the picture, these hold at any size at which it is printed.
    const { clientWidth, clientHeight } = this.camera.canvas;
    byId("scale").style.width = `${(100 * length) / this.camera.metresPerPixel / clientWidth}%`;
    byId("picture").style.setProperty("--aspect", clientWidth / clientHeight);
  }
}

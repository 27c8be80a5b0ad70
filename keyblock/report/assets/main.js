// Wire the controls to the view, the table and the card.

function prepareControls(data) {
  byId("colouring").append(...data.colourings.map(({ title }) => element("option", {}, title)));
  byId("iteration").max = data.failedCounts.length;
  byId("iteration").value = data.iteration;
  byId("iteration").disabled = !data.failedCounts.length;
  byId("shown").value = data.underground ? "movable" : "all";
  byId("joints").disabled = !data.joints.ids.length && !data.joints.triangleIds.length;
  for (const id of ["bolts", "loads", "shotcrete", "risk"]) Object.assign(byId(id), { disabled: !data[id], checked: Boolean(data[id]) });
  byId("water").disabled = !data.water;
  byId("mechanism").append(...(data.mechanisms?.entries ?? []).map(({ label }) => element("option", {}, label)));
  if (!data.mechanisms) byId("mechanismChoice").style.display = "none";
  if (!data.chains) byId("chainsChoice").style.display = "none";
}

function describeControls({ failedCounts, failedVolumes }) {
  const step = +byId("iteration").value, count = failedCounts[step - 1];
  const gone = () => `${formatNumber(count)} block${count > 1 ? "s" : ""}, ${formatNumber(failedVolumes[step - 1])} m³ gone`;
  const before = failedCounts.length ? "Before any failure" : "No block fails";
  byId("removed").value = step ? `After iteration ${step} of ${failedCounts.length}: ${gone()}` : before;
  byId("ghost").disabled = byId("shown").value === "all";
}

// The stages share a frame, and each is seen as the one before was left.
function keepCamera(camera, frame) {
  if (frame.camera) {
    camera.turnTo(frame.camera.azimuth, frame.camera.elevation);
    Object.assign(camera, { target: [...frame.camera.target], halfHeight: frame.camera.halfHeight });
  }
  frame.camera = camera;
}

function start(data) {
  let view = null;
  const select = (row) => {
    showCard(data, row, { close: () => select(null), zoom: () => view?.zoomToSelection() });
    view?.select(row);
    table?.select(row);
  };
  const table = byId("blocks") && new BlockTable(data, (row) => {
    select(row);
    view?.zoomToSelection();
    byId("viewer").scrollIntoView({ block: "nearest" });
  });
  prepareControls(data);
  describeControls(data);
  const gl = byId("canvas").getContext("webgl2", { antialias: false, preserveDrawingBuffer: true });
  byId("message").textContent = "This browser has no WebGL 2, which the 3D view needs. The table still works.";
  if (!gl) return;
  view = new View(data, gl, select);
  byId("message").hidden = true;
  byId("canvas").addEventListener("webglcontextlost", () => {
    Object.assign(byId("message"), { hidden: false, textContent: "The browser stopped the 3D view. Reload the page." });
  });
  for (const id of ["colouring", "shown", "ghost", "joints", "bolts", "water", "loads", "shotcrete", "risk", "iteration"]) {
    byId(id).oninput = () => {
      describeControls(data);
      view.update();
    };
  }
  // Each shows the rock as it stood at the time.
  byId("mechanism").oninput = () => {
    const index = byId("mechanism").selectedIndex - 1;
    const mechanism = index < 0 ? null : new Mechanism(data.mechanisms, index, view.surface);
    if (mechanism) byId("iteration").value = mechanism.iteration ? mechanism.iteration - 1 : data.failedCounts.length;
    describeControls(data);
    view.play(mechanism);
  };
  byId("chains").oninput = () => {
    if (byId("chains").checked) byId("iteration").value = data.failedCounts.length;
    describeControls(data);
    view.update();
  };
  byId("home").onclick = () => view.lookFrom(data.azimuth - (data.underground ? 55 : 20), 32);
  byId("plan").onclick = () => view.lookFrom(180, 90);
  byId("front").onclick = () => view.lookFrom(data.azimuth, 0);
  byId("home").click();
  if (frameElement?.id === "stageView") keepCamera(view.camera, frameElement);
}

try {
  start(await loadData());
} catch (error) {
  Object.assign(byId("message"), { hidden: false, textContent: `The 3D view could not start: ${error.message}` });
  throw error;
} finally {
  document.body.dataset.loaded = "";
}

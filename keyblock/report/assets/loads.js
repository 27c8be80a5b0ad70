// Loads, shotcrete and the parts of blocks that are at risk, over the rock.

const LOAD = "#b0169b", SHOTCRETE = "#2f8f83";

// Each arrow ends where its load acts. They show direction, not size.
function loadArrows({ arrows }, size) {
  const length = size / 13, parts = [];
  for (let at = 0; at < arrows.length; at += 6) {
    const direction = arrows.subarray(at + 3, at + 6);
    parts.push(arrowShape(plus(arrows.subarray(at, at + 3), direction, -length), direction, length));
  }
  return Float32Array.from(parts.flatMap((part) => Array.from(part)));
}

function prepareLoads({ loads, shotcrete, risk }, renderer, size) {
  if (loads) {
    renderer.setMesh("loadArrows", loadArrows(loads, size));
    renderer.setMesh("loadPatches", loads.patches);
  }
  if (shotcrete) renderer.setMesh("shotcrete", shotcrete.patches);
  if (risk) renderer.setMesh("risk", risk.patches);
}

function drawLoads({ risk }, renderer, uniforms) {
  if (byId("risk").checked) renderer.drawOverlay("risk", uniforms, { colour: risk.colour, alpha: 0.85 });
  if (byId("shotcrete").checked) renderer.drawOverlay("shotcrete", uniforms, { colour: SHOTCRETE, alpha: 0.28 });
  if (byId("loads").checked) {
    renderer.drawOverlay("loadPatches", uniforms, { colour: LOAD, alpha: 0.22 });
    renderer.drawOverlay("loadArrows", uniforms, { colour: LOAD, alpha: 1, buried: 0.25 });
  }
}

function loadLegend({ risk }) {
  const lines = [["loads", LOAD], ["shotcrete", SHOTCRETE]].filter(([id]) => byId(id).checked);
  return byId("risk").checked ? [["at risk, on rock bridges", risk.colour], ...lines] : lines;
}

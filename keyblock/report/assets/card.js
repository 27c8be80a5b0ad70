// All about one block: its results, faces, forces and group.

const MOST_CARD_ROWS = 200;
const FACE_TITLES = { neighbour: "Next to", dip_direction: "Dip dir. (°)", normal_force: "Normal (kN)", shear_resistance: "Resists (kN)" };

function showCard(data, row, { close, zoom }) {
  const card = byId("card"), { blocks, faces, groups } = data;
  card.hidden = row === null;
  if (card.hidden) return;
  const id = blocks.get("id", row), own = faces.where("block", id);
  const carries = (face) => faces.has("normal_force", face);
  own.sort((a, b) => carries(b) - carries(a) || faces.get("area", b) - faces.get("area", a));
  const buttons = [element("button", { onclick: zoom }, "Zoom to"), element("button", { onclick: close }, "Close")];
  const parts = [element("div", { className: "title" }, element("h3", {}, `Block ${id}`), ...buttons), factsOf(blocks, row)];
  const add = (title, ...content) => parts.push(element("h3", {}, title), ...content);

  const group = blocks.has("group", row) ? blocks.get("group", row) : null;
  const together = group !== null && blocks.get("status", row) === "failed";
  if (together) parts.splice(1, 0, element("p", { className: "note" }, `It fails in group ${group}, whose factor of safety, forces and motion these are.`));
  if (own.length) {
    const names = [...faces.columns.keys()].filter((name) => name !== "block" && name !== "shear_strength");
    add("Joint faces", rowsOf(faces, own, names, carries), blockNet(data, row, own, carries));
  }
  for (const { title, table, by } of data.details) {
    const rows = table.where(by, by === "group" ? group : id);
    if (rows.length) add(title, rowsOf(table, rows, [...table.columns.keys()].filter((name) => name !== by)));
  }
  for (const found of groups.where("id", group)) {
    const members = blocks.where("group", group).map((member) => blocks.get("id", member));
    const more = members.length < groups.get("block_count", found) || members.length > 60 ? " and others" : "";
    add(`Group ${group}`, element("p", {}, `Blocks ${members.slice(0, 60).join(", ")}${more}`), factsOf(groups, found));
  }
  card.replaceChildren(...parts);
  card.scrollTop = 0;
}

function factsOf(table, row) {
  const fact = (label, text) => element("div", {}, element("dt", {}, label), element("dd", {}, text));
  const first = ["status", "factor_of_safety", "mode", "failure_iteration"];
  const names = [...new Set([...first, ...table.columns.keys()])].filter((name) => table.has(name, row));
  const lines = names.filter((name) => !/^(id|x|y|z|plunge)$/.test(name)).map((name) =>
    name === "trend"
      ? fact("Motion, trend / plunge (°)", `${table.text("trend", row)} / ${table.text("plunge", row)}`)
      : fact(table.columns.get(name).title, table.text(name, row)),
  );
  return element("dl", { className: "facts" }, ...lines, fact("Centroid", [..."xyz"].map((axis) => table.text(axis, row)).join(", ")));
}

function rowsOf(table, rows, names, marked = () => false) {
  const head = element("tr", {}, ...names.map((name) => element("th", {}, FACE_TITLES[name] ?? table.columns.get(name).title)));
  const lines = rows.slice(0, MOST_CARD_ROWS).map((row) =>
    element("tr", { className: marked(row) ? "carries" : "" }, ...names.map((name) => element("td", {}, table.text(name, row)))),
  );
  const rest = rows.length > lines.length ? `and ${rows.length - lines.length} more` : "";
  return element("div", { className: "scroll" }, element("table", {}, head, ...lines), rest);
}

// The block's faces as great circles, and its motion, on an equal-area net of the lower hemisphere.
function blockNet({ blocks, faces }, row, own, carries) {
  const place = ([x, y, z]) => [x, -y].map((along) => ((z > 1e-9 ? -80 : 80) * along) / Math.sqrt(1 + Math.abs(z)));
  const circles = own.slice(0, 40).reverse().map((face) => {
    const direction = faces.get("dip_direction", face), dip = faces.get("dip", face);
    const strike = lineDirection(direction - 90, 0), down = lineDirection(direction, dip);
    const points = range(dip ? 37 : 73).map((i) => place(plus(scaled(strike, Math.cos(5 * i * RADIANS)), down, Math.sin(5 * i * RADIANS))));
    return drawing("polyline", { points: points.join(" "), class: "plane", stroke: carries(face) ? "#d55e00" : "#a3a6aa" });
  });
  const net = drawing("svg", { viewBox: "-90 -98 180 186" }, drawing("circle", { r: 80, class: "axis" }), ...circles);
  net.append(drawing("text", { y: -85, "text-anchor": "middle" }, "N"));
  if (blocks.has("plunge", row)) {
    const plunge = blocks.get("plunge", row), [cx, cy] = place(lineDirection(blocks.get("trend", row), plunge));
    net.append(drawing("circle", { cx, cy, r: 4, stroke: "#111820", fill: plunge < 0 ? "#fff" : "#111820" }));
  }
  return element("figure", {}, net, element("p", { className: "note" }, "Orange faces carry it. The dot is its motion, hollow if upward."));
}

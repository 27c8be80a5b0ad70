// The page's data, and helpers that all the scripts share. Text only ever reaches the page as text nodes.

// Slots, as in scene.py.
const AIR = 0, BOUNDARY = 1, OTHER_ROCK = 2, OTHER_FAILED = 3, FIRST_BLOCK = 4;
const ARRAYS = { u2: Uint16Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };

const byId = (id) => document.getElementById(id);
const range = (count) => Array.from({ length: count }, (_, index) => index);

async function loadData() {
  const text = atob(byId("packed").textContent);
  const deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const data = JSON.parse(byId("description").textContent, (_, value) => (value?.packed ? unpack(bytes, value) : value));
  for (const name of ["blocks", "faces", "groups"]) data[name] = new Table(data[name]);
  for (const detail of data.details) detail.table = new Table(detail.table);
  return data;
}

function unpack(bytes, { packed, at, count }) {
  const values = new ARRAYS[packed](count), width = values.BYTES_PER_ELEMENT, out = new Uint8Array(values.buffer);
  for (let plane = 0; plane < width; plane++) {
    for (let i = 0; i < count; i++) out[i * width + plane] = bytes[at + plane * count + i];
  }
  return values;
}

class Table {
  constructor(columns) {
    this.columns = new Map(columns.map((column) => [column.name, column]));
    this.length = columns[0]?.values.length ?? 0;
  }

  get(name, row) {
    const { values, words } = this.columns.get(name);
    return words ? words[values[row]] : values[row];
  }

  has(name, row) {
    const value = this.columns.has(name) ? this.get(name, row) : "";
    return value !== "" && !Number.isNaN(value);
  }

  text(name, row) {
    if (!this.has(name, row)) return "–";
    const value = this.get(name, row);
    if (typeof value === "string") return name.endsWith("joints") ? value.replaceAll(" ", ", ") : value;
    const { decimals, fixed_under } = this.columns.get(name);
    return Math.abs(value) < fixed_under ? (+value.toFixed(decimals)).toFixed(decimals) : formatNumber(value, decimals);
  }

  where(name, value) {
    return range(this.length).filter((row) => this.get(name, row) === value);
  }
}

// As `number` in markup.py.
function formatNumber(value, decimals = 6) {
  const size = Math.abs(value);
  if (size === Infinity) return value > 0 ? "∞" : "−∞";
  if (size >= 1e12) return value.toExponential(2);
  const places = clamp((size >= 1 ? 3 : 2) - Math.floor(Math.log10(size)), 0, decimals), rounded = +value.toFixed(places);
  if (!rounded) return value > 0 ? `< ${(10 ** -decimals).toFixed(decimals)}` : "0";
  return Math.abs(rounded) >= 1000 ? rounded.toLocaleString("en") : String(rounded);
}

function element(name, properties, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children);
  return node;
}

function drawing(name, attributes, ...children) {
  const node = document.createElementNS(byId("compass").namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

const swatch = (colour) => element("i", { style: `background:${colour}` });
const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

const RADIANS = Math.PI / 180;
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const plus = (a, b, factor = 1) => [a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]];
const scaled = (a, factor) => plus([0, 0, 0], a, factor);
const unit = (a) => scaled(a, 1 / Math.hypot(...a));
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function lineDirection(trend, plunge) {
  const level = Math.cos(plunge * RADIANS);
  return [level * Math.sin(trend * RADIANS), level * Math.cos(trend * RADIANS), -Math.sin(plunge * RADIANS)];
}

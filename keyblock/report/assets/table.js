// The sortable, filterable table of blocks.

const PAGE_ROWS = 15;
const TABLE_COLUMNS = [
  "id", "location", "status", "factor_of_safety", "mode", "failure_iteration", "volume", "weight", "trend", "plunge",
  "sliding_joints", "group", "scar", "at_risk", "failure_depth", "x", "y", "z",
];
const COMPARISONS = {
  "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b, "=": (a, b) => a === b,
};

class BlockTable {
  constructor({ blocks, extraColumns, colourings }, onPick) {
    Object.assign(this, { blocks, onPick, page: 0, selected: null, sortBy: null, sign: 1 });
    const names = [...TABLE_COLUMNS.slice(0, 4), ...extraColumns, ...TABLE_COLUMNS.slice(4)];
    this.names = [...new Set(names)].filter((name) => blocks.columns.has(name));
    this.factors = colourings.find(({ title }) => title === "Factor of safety");
    byId("status").onchange = byId("filter").oninput = () => this.refresh();
    byId("previous").onclick = () => this.show(this.page - 1);
    byId("next").onclick = () => this.show(this.page + 1);
    this.refresh();
  }

  // Each term is a comparison such as "volume > 2", an id, or a word to find. A row must pass them all.
  tests() {
    const { blocks } = this, names = [...new Set([...this.names, ...blocks.columns.keys()])];
    const text = byId("filter").value.toLowerCase().replace(/\s*([<>]=?|=)\s*/g, "$1");
    return text.split(/\s+/).filter(Boolean).map((term) => {
      const [, start, sign, value] = term.match(/^(\w+)([<>]=?|=)(.+)$/) ?? [];
      const name = start && (blocks.columns.has(start) ? start : names.find((column) => column.startsWith(start)));
      if (name && blocks.columns.get(name).words) return (row) => ` ${blocks.get(name, row)} `.includes(` ${value} `);
      if (name) return (row) => COMPARISONS[sign](blocks.get(name, row), +value);
      if (/^\d+$/.test(term)) return (row) => blocks.get("id", row) === +term;
      const worded = names.filter((column) => blocks.columns.get(column).words);
      return (row) => worded.some((column) => blocks.get(column, row).toLowerCase().includes(term));
    });
  }

  // Until a heading is clicked: failed blocks from the largest, then the others from the weakest. Gaps come last.
  order() {
    const { blocks, sortBy, sign } = this;
    const by = (name, direction) => {
      const { values } = blocks.columns.get(name);
      return (a, b) => blocks.has(name, b) - blocks.has(name, a) || direction * (values[a] - values[b]) || 0;
    };
    if (sortBy) return by(sortBy, sign);
    const rank = (row) => ["failed", "undecided", "held", "excavated", "stable", "locked", "fixed"].indexOf(blocks.get("status", row));
    const largest = by("volume", -1), weakest = by("factor_of_safety", 1);
    return (a, b) => rank(a) - rank(b) || (rank(a) && weakest(a, b)) || largest(a, b);
  }

  refresh() {
    const { blocks } = this, status = byId("status").value, tests = this.tests();
    const passes = (row) => (!status || blocks.get("status", row) === status) && tests.every((test) => test(row));
    this.rows = range(blocks.length).filter(passes).sort(this.order());
    const headings = this.names.map((name) => {
      const onclick = () => {
        [this.sortBy, this.sign] = [name, this.sortBy === name ? -this.sign : 1];
        this.refresh();
      };
      const ariaSort = name === this.sortBy ? (this.sign > 0 ? "ascending" : "descending") : null;
      return element("th", { onclick, ariaSort, title: name }, blocks.columns.get(name).title);
    });
    byId("blocks").querySelector("thead").replaceChildren(element("tr", {}, ...headings));
    this.show(0);
  }

  select(row) {
    this.selected = row;
    const place = this.rows.indexOf(row);
    this.show(place < 0 ? this.page : Math.floor(place / PAGE_ROWS));
  }

  show(page) {
    const { blocks, rows } = this, first = page * PAGE_ROWS, shown = rows.slice(first, first + PAGE_ROWS);
    this.page = page;
    byId("blocks").querySelector("tbody").replaceChildren(...shown.map((row) => this.line(row)));
    const volume = formatNumber(rows.reduce((sum, row) => sum + blocks.get("volume", row), 0));
    const span = `${first + 1} to ${first + shown.length} of ${formatNumber(rows.length)}, ${volume} m³ in all`;
    byId("matches").value = rows.length ? span : "No block matches";
    const chosen = [byId("status").value, byId("filter").value.trim()].filter(Boolean).join(", ");
    const cut = shown.length < blocks.length ? " The table is cut short; blocks.csv has every block." : "";
    byId("printed").textContent = `${rows.length ? `Rows ${span}` : "No block matches"}${chosen && ` (filter: ${chosen})`}.${cut}`;
    byId("previous").disabled = !page;
    byId("next").disabled = first + PAGE_ROWS >= rows.length;
  }

  line(row) {
    const colour = this.factors.key[this.factors.classes[row]]?.[1];
    const cells = this.names.map((name) =>
      element("td", {}, name === "factor_of_safety" && colour ? swatch(colour) : "", this.blocks.text(name, row)),
    );
    const onclick = () => this.onPick(row), onkeydown = (event) => event.key === "Enter" && onclick();
    return element("tr", { onclick, onkeydown, tabIndex: 0, className: row === this.selected ? "selected" : "" }, ...cells);
  }
}

// Triangles and lines, from the page's data.

class Surface {
  constructor({ inner, outer, sizes, moves, step, low, high }) {
    Object.assign(this, { inner, outer, sizes, low, high });
    const count = moves.length / 3;
    this.points = new Float32Array(3 * count);
    for (let axis = 0; axis < 3; axis++) {
      for (let i = 0, at = 0; i < count; i++) {
        const move = moves[axis * count + i];
        at += (move >>> 1) ^ -(move & 1);
        this.points[3 * i + axis] = low[axis] + step * at;
      }
    }
    this.sides = new Uint16Array(2 * count);
    for (let polygon = 0, at = 0; polygon < sizes.length; polygon++) {
      for (let corner = 0; corner < sizes[polygon]; corner++) {
        this.sides[at++] = inner[polygon];
        this.sides[at++] = outer[polygon];
      }
    }
    this.scratch = new Uint32Array(3 * (count - 2 * sizes.length));
  }

  // The corners of the triangles of each polygon whose two slots pass the test.
  triangles(test) {
    const { inner, outer, sizes, scratch } = this;
    let count = 0;
    for (let polygon = 0, first = 0; polygon < sizes.length; first += sizes[polygon++]) {
      if (!test(inner[polygon], outer[polygon])) continue;
      for (let corner = first + 2; corner < first + sizes[polygon]; corner++) {
        scratch[count++] = first;
        scratch[count++] = corner - 1;
        scratch[count++] = corner;
      }
    }
    return scratch.slice(0, count);
  }
}

function ring(centre, normal, radius, count) {
  const u = unit(cross(normal, Math.abs(normal[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0])), v = cross(normal, u);
  return range(count + 1).map((i) => {
    const angle = (2 * Math.PI * i) / count;
    return plus(plus(centre, u, radius * Math.cos(angle)), v, radius * Math.sin(angle));
  });
}

function addTube(out, from, to, radius, endRadius = radius, count = 4) {
  const along = unit(plus(to, from, -1)), a = ring(from, along, radius, count), b = ring(to, along, endRadius, count);
  for (let i = 0; i < count; i++) out.push(...a[i], ...a[i + 1], ...b[i + 1], ...a[i], ...b[i + 1], ...b[i]);
}

function arrowShape(from, direction, length) {
  const out = [], neck = plus(from, direction, 0.72 * length);
  addTube(out, from, neck, 0.02 * length, 0.02 * length, 12);
  addTube(out, neck, plus(from, direction, length), 0.08 * length, 0, 12);
  return new Float32Array(out);
}

// A rod with a plate at its head.
function boltShapes({ ends }, size) {
  const out = [];
  for (let at = 0; at < ends.length; at += 6) {
    const head = ends.subarray(at, at + 3), tip = ends.subarray(at + 3, at + 6), along = plus(tip, head, -1);
    const radius = Math.min(size / 500, Math.hypot(...along) / 90);
    addTube(out, head, tip, radius);
    addTube(out, head, plus(head, unit(along), -3 * radius), 4 * radius, 0);
  }
  return new Float32Array(out);
}

// Surfaces of head, and a diamond at each point of a grid.
function headShapes({ heads, points }, size) {
  const out = Array.from(heads);
  for (let at = 0; at < points.length; at += 3) {
    const point = points.subarray(at, at + 3);
    for (const sign of [-1, 1]) addTube(out, point, plus(point, [0, 0, sign], size / 250), size / 250, 0);
  }
  return new Float32Array(out);
}

// Faces and rims of the joints whose ids pass the test. A persistent joint is a disc wider than the model.
function jointShapes({ ids, discs, triangleIds, triangles }, test, middle, size) {
  const faces = [], rims = [], count = ids.length > 2000 ? 20 : 48;
  ids.forEach((id, i) => {
    if (!test(id)) return;
    const normal = discs.subarray(7 * i + 3, 7 * i + 6);
    let centre = discs.subarray(7 * i, 7 * i + 3), radius = discs[7 * i + 6];
    if (radius === Infinity) [centre, radius] = [plus(middle, normal, dot(plus(centre, middle, -1), normal)), 2 * size];
    const rim = ring(centre, normal, radius, count);
    for (let k = 0; k < count; k++) {
      faces.push(...centre, ...rim[k], ...rim[k + 1]);
      rims.push(...rim[k], ...rim[k + 1]);
    }
  });
  triangleIds.forEach((id, i) => test(id) && faces.push(...triangles.subarray(9 * i, 9 * i + 9)));
  return [new Float32Array(faces), new Float32Array(rims)];
}

// Mechanisms in motion, and the chains of force that hold what stands.

const MOVING = "#2cc79b", PRESSING = "#b0134d", TYING = "#5b2ca0";
const SWING_SECONDS = 2.4, MOST_TURN = 0.2, MOST_SHIFT = 0.25;

// One mechanism's blocks. The analysis gives only the start of the motion, so it is drawn out a little way.
class Mechanism {
  constructor({ entries, rows, motions }, index, surface) {
    const { members, iteration } = entries[index], { inner, outer, sizes, points } = surface;
    const motionOf = (member) => [0, 3, 6].map((at) => motions.subarray(9 * member + at, 9 * member + at + 3));
    this.iteration = iteration;
    this.blocks = new Map(members.map((member) => [rows[member] + FIRST_BLOCK, { motion: motionOf(member), faces: [], edges: [] }]));
    for (let polygon = 0, first = 0; polygon < sizes.length; first += sizes[polygon++]) {
      for (const { faces, edges } of [inner[polygon], outer[polygon]].flatMap((slot) => this.blocks.get(slot) ?? [])) {
        const corner = (k) => points.subarray(3 * (first + (k % sizes[polygon])), 3 * (first + (k % sizes[polygon])) + 3);
        for (let k = 2; k < sizes[polygon]; k++) faces.push(corner(0), corner(k - 1), corner(k));
        // Only joints are outlined, since a free face may be in many pieces.
        for (let k = 0; k < sizes[polygon] && outer[polygon] >= OTHER_ROCK; k++) edges.push(corner(k), corner(k + 1));
      }
    }
    let size = 0, turn = 1e-30;
    for (const { motion: [centroid, , spin], faces } of this.blocks.values()) {
      for (const point of faces) size = Math.max(size, Math.hypot(...plus(point, centroid, -1)));
      turn = Math.max(turn, Math.hypot(...spin));
    }
    this.reach = Math.min(MOST_SHIFT * size * 2, MOST_TURN / turn);
  }

  // The corners of its "faces" or "edges", at a share of the way.
  shape(part, share) {
    const blocks = [...this.blocks.values()], time = share * this.reach;
    const out = new Float32Array(3 * blocks.reduce((count, block) => count + block[part].length, 0));
    let at = 0;
    for (const { motion: [centroid, velocity, spin], [part]: points } of blocks) {
      const angle = Math.hypot(...spin) * time + 1e-9;
      const [first, second] = [(time * Math.sin(angle)) / angle, 2 * ((time * Math.sin(angle / 2)) / angle) ** 2];
      for (const point of points) {
        const start = plus(velocity, cross(spin, plus(point, centroid, -1)));
        out.set(plus(plus(point, start, first), cross(spin, start), second), at);
        at += 3;
      }
    }
    return out;
  }

  shareAt(milliseconds) {
    return Math.min(((milliseconds / 1000 / SWING_SECONDS) % 1) / 0.75, 1) ** 2;
  }
}

// Rods whose cross-sections are in proportion to the forces: those in joints, and those in support.
function chainShapes({ paths, greatest, blockSize }) {
  const out = [[], []];
  for (let at = 0; at < paths.length; at += 11) {
    const [one, middle, other] = [0, 3, 6].map((offset) => paths.subarray(at + offset, at + offset + 3));
    const radius = 0.1 * blockSize * Math.sqrt(paths[at + 9] / greatest);
    for (const end of [one, other]) {
      if (Math.hypot(...plus(end, middle, -1)) > 0) addTube(out[paths[at + 10]], middle, end, radius, radius, 6);
    }
  }
  return out.map((corners) => new Float32Array(corners));
}

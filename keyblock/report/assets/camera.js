// An orthographic camera, so that the scale bar holds all over the picture. z stays up.

class Camera {
  constructor(canvas, low, high) {
    this.canvas = canvas;
    this.middle = scaled(plus(low, high), 0.5);
    this.radius = Math.hypot(...plus(high, low, -1)) / 2;
    this.target = this.middle;
    this.halfHeight = this.radius;
    this.turnTo(180, 30);
  }

  // The azimuth is that of the eye, seen from the model.
  turnTo(azimuth, elevation) {
    this.azimuth = azimuth;
    this.elevation = clamp(elevation, -90, 90);
    this.back = lineDirection(azimuth, -this.elevation);
    this.right = lineDirection(azimuth - 90, 0);
    this.up = cross(this.back, this.right);
  }

  get aspect() {
    return Math.max(this.canvas.clientWidth, 1) / Math.max(this.canvas.clientHeight, 1);
  }

  get metresPerPixel() {
    return (2 * this.halfHeight) / Math.max(this.canvas.clientHeight, 1);
  }

  // Fill the picture, but for a margin, with the points of these indices.
  frame(points, indices, margin) {
    if (!indices.length) return;
    const axes = [this.right, this.up, this.back], low = [Infinity, Infinity, Infinity], high = scaled(low, -1);
    axes.forEach(([x, y, z], axis) => {
      for (const index of indices) {
        const along = x * points[3 * index] + y * points[3 * index + 1] + z * points[3 * index + 2];
        if (along < low[axis]) low[axis] = along;
        if (along > high[axis]) high[axis] = along;
      }
    });
    this.target = axes.reduce((sum, axis, i) => plus(sum, axis, (low[i] + high[i]) / 2), [0, 0, 0]);
    const size = Math.max(high[1] - low[1], (high[0] - low[0]) / this.aspect);
    this.halfHeight = Math.max((margin * size) / 2, this.radius * 1e-4);
  }

  pan(dx, dy) {
    this.target = plus(plus(this.target, this.right, -dx * this.metresPerPixel), this.up, dy * this.metresPerPixel);
  }

  // The point under (x, y), in pixels from the middle, stays where it is.
  zoom(factor, x = 0, y = 0) {
    this.pan(-x, -y);
    this.halfHeight = clamp(this.halfHeight * factor, this.radius * 1e-4, this.radius * 5);
    this.pan(x, y);
  }

  // Depth runs over the whole model, wherever the target is.
  get depthRange() {
    return 3 * this.radius;
  }

  uniforms() {
    return {
      axes: range(3).flatMap((i) => [this.right[i], this.up[i], this.back[i]]),
      eye: plus(this.target, this.back, dot(plus(this.middle, this.target, -1), this.back)),
      zoom: [1 / (this.halfHeight * this.aspect), 1 / this.halfHeight, -1 / this.depthRange],
    };
  }

  // Turn about what is at this depth (0 to 1) in the middle of the picture.
  pivotAt(depth) {
    this.target = plus(this.uniforms().eye, this.back, (1 - 2 * depth) * this.depthRange);
  }

  listen({ moved, clicked, grabbed }) {
    const canvas = this.canvas, pointers = new Map();
    let travel = 0;
    canvas.oncontextmenu = (event) => event.preventDefault();
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, event);
      travel = pointers.size > 1 ? Infinity : 0;
      grabbed();
    };
    canvas.onpointermove = (event) => {
      const last = pointers.get(event.pointerId);
      if (!last) return;
      pointers.set(event.pointerId, event);
      travel += Math.hypot(event.clientX - last.clientX, event.clientY - last.clientY);
      this.drag(last, event, [...pointers.values()].find((other) => other !== event));
      moved();
    };
    canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
    canvas.onpointerup = (event) => {
      if (pointers.delete(event.pointerId) && travel < 4 && event.button === 0) clicked(event.offsetX, event.offsetY);
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      const steps = clamp(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200);
      this.zoom(1.002 ** steps, event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2);
      moved();
    };
    canvas.onkeydown = (event) => {
      const turn = { ArrowLeft: [-5, 0], ArrowRight: [5, 0], ArrowUp: [0, -5], ArrowDown: [0, 5] }[event.key];
      const zoom = { "+": 0.8, "-": 1.25 }[event.key];
      if (event.ctrlKey || event.metaKey || !(turn || zoom)) return;
      if (turn) this.turnTo(this.azimuth + turn[0], this.elevation + turn[1]);
      else this.zoom(zoom);
      event.preventDefault();
      moved();
    };
  }

  drag(from, to, otherFinger) {
    const dx = to.clientX - from.clientX, dy = to.clientY - from.clientY;
    if (otherFinger) {
      const gap = (event) => 1 + Math.hypot(event.clientX - otherFinger.clientX, event.clientY - otherFinger.clientY);
      this.zoom(gap(from) / gap(to));
      this.pan(dx / 2, dy / 2);
    } else if (to.buttons !== 1 || to.shiftKey) this.pan(dx, dy);
    else this.turnTo(this.azimuth + 0.35 * dx, this.elevation + 0.35 * dy);
  }
}

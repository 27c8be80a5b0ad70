// All that talks to WebGL.

class Renderer {
  constructor(gl, points, sides) {
    this.gl = gl;
    this.programs = Object.fromEntries(Object.entries(SHADERS).map(([name, code]) => [name, this.compile(...code)]));
    this.points = this.buffer(gl.ARRAY_BUFFER, points);
    this.sides = this.buffer(gl.ARRAY_BUFFER, sides);
    this.textures = {};
    ["slots", "colours", "identities", "depths"].forEach((name, unit) => {
      this.textures[name] = { unit, texture: gl.createTexture() };
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(gl.TEXTURE_2D, this.textures[name].texture);
      for (const filter of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(gl.TEXTURE_2D, filter, gl.NEAREST);
    });
    this.frame = gl.createFramebuffer();
    this.meshes = new Map();
    gl.enable(gl.DEPTH_TEST);
    gl.blendFuncSeparate(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ZERO, gl.ONE);
  }

  compile(vertex, fragment) {
    const gl = this.gl, program = gl.createProgram();
    for (const [kind, code] of [[gl.VERTEX_SHADER, vertex], [gl.FRAGMENT_SHADER, fragment]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, HEADER + code);
      gl.compileShader(shader);
      if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
      gl.attachShader(program, shader);
    }
    gl.linkProgram(program);
    if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
    return program;
  }

  buffer(target, values) {
    const gl = this.gl, buffer = gl.createBuffer();
    gl.bindBuffer(target, buffer);
    gl.bufferData(target, values, gl.STATIC_DRAW);
    return buffer;
  }

  setTexture(name, width, height, pixels) {
    const gl = this.gl;
    const [stored, format, type] =
      name === "depths" ? [gl.DEPTH_COMPONENT24, gl.DEPTH_COMPONENT, gl.UNSIGNED_INT] : [gl.RGBA8, gl.RGBA, gl.UNSIGNED_BYTE];
    gl.activeTexture(gl.TEXTURE0 + this.textures[name].unit);
    gl.texImage2D(gl.TEXTURE_2D, 0, stored, width, height, 0, format, type, pixels);
  }

  // A Uint32Array indexes the blocks' corners; a Float32Array is corners of its own.
  setMesh(name, values) {
    const gl = this.gl, indexed = values instanceof Uint32Array, old = this.meshes.get(name);
    if (old) {
      gl.deleteBuffer(old.buffer);
      gl.deleteVertexArray(old.layout);
    }
    const layout = gl.createVertexArray();
    gl.bindVertexArray(layout);
    const buffer = this.buffer(indexed ? gl.ELEMENT_ARRAY_BUFFER : gl.ARRAY_BUFFER, values);
    const attributes = indexed ? [[this.points, 3, gl.FLOAT], [this.sides, 2, gl.UNSIGNED_SHORT]] : [[buffer, 3, gl.FLOAT]];
    attributes.forEach(([source, size, type], location) => {
      gl.bindBuffer(gl.ARRAY_BUFFER, source);
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, size, type, false, 0, 0);
    });
    gl.bindVertexArray(null);
    this.meshes.set(name, { layout, buffer, indexed, count: indexed ? values.length : values.length / 3 });
  }

  resize(width, height) {
    const gl = this.gl;
    if (this.size === `${width} ${height}`) return;
    this.size = `${width} ${height}`;
    Object.assign(gl.canvas, { width, height });
    gl.viewport(0, 0, width, height);
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.frame);
    const places = { colours: gl.COLOR_ATTACHMENT0, identities: gl.COLOR_ATTACHMENT1, depths: gl.DEPTH_ATTACHMENT };
    for (const [name, place] of Object.entries(places)) {
      this.setTexture(name, width, height, null);
      gl.framebufferTexture2D(gl.FRAMEBUFFER, place, gl.TEXTURE_2D, this.textures[name].texture, 0);
    }
    gl.drawBuffers([places.colours, places.identities]);
    gl.readBuffer(places.identities);
  }

  use(name, uniforms) {
    const gl = this.gl, program = this.programs[name];
    gl.useProgram(program);
    for (const [key, { unit }] of Object.entries(this.textures)) gl.uniform1i(gl.getUniformLocation(program, key), unit);
    for (const [key, value] of Object.entries(uniforms)) {
      const location = gl.getUniformLocation(program, key), values = [value].flat();
      if (values.length === 9) gl.uniformMatrix3fv(location, false, values);
      else gl[`uniform${values.length}fv`](location, values);
    }
  }

  drawMesh(name, lines = false) {
    const gl = this.gl, mesh = this.meshes.get(name), mode = lines ? gl.LINES : gl.TRIANGLES;
    if (!mesh?.count) return;
    gl.bindVertexArray(mesh.layout);
    if (mesh.indexed) gl.drawElements(mode, mesh.count, gl.UNSIGNED_INT, 0);
    else gl.drawArrays(mode, 0, mesh.count);
    gl.bindVertexArray(null);
  }

  drawBlocks(uniforms) {
    const gl = this.gl;
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.frame);
    gl.disable(gl.BLEND);
    gl.depthMask(true);
    gl.depthFunc(gl.LESS);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    this.use("blocks", uniforms);
    this.drawMesh("solid");
  }

  drawOutlines(uniforms) {
    const gl = this.gl;
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    gl.disable(gl.BLEND);
    gl.depthMask(true);
    gl.depthFunc(gl.ALWAYS);
    this.use("outlines", { probe: 0, ...uniforms });
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }

  // `alpha` is its opacity in the open, and `buried` that behind rock.
  drawOverlay(name, uniforms, { colour, alpha, buried = 0, lines = false }) {
    const gl = this.gl;
    gl.enable(gl.BLEND);
    for (const [test, opacity] of [[gl.GREATER, buried], [gl.LEQUAL, alpha]]) {
      if (!opacity) continue;
      gl.depthFunc(test);
      gl.depthMask(opacity === 1);
      this.use("overlay", { ...uniforms, shaded: +!lines, paint: [...channels(colour).map((c) => c / 255), opacity] });
      this.drawMesh(name, lines);
    }
  }

  // x and y are shares of the picture, from its top left.
  read(frame, x, y) {
    const gl = this.gl, pixel = new Uint8Array(4);
    gl.bindFramebuffer(gl.FRAMEBUFFER, frame);
    gl.readPixels(Math.floor(x * gl.canvas.width), Math.floor((1 - y) * gl.canvas.height), 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, pixel);
    return pixel;
  }

  slotAt(x, y) {
    const [low, high] = this.read(this.frame, x, y);
    return low + 256 * high;
  }

  // Spoils the picture, which must be drawn again.
  depthInMiddle() {
    this.drawOutlines({ probe: 1 });
    const [high, low] = this.read(null, 0.5, 0.5);
    return (high + low / 255) / 255;
  }
}

// Blocks are drawn with their slots into textures. Outlines come from comparing neighbouring pixels, so they need no
// edges in the data and never show the seams between the pieces of a face.

// A slot's state, kept in the alpha of its colour.
const HIDDEN = 0, REMOVED = 1, SOLID = 2, SOLID_ROCK = 3, SLOTS_ACROSS = 256;

const HEADER = `#version 300 es
precision highp float; precision highp int; precision highp sampler2D;
`;

const PLACE = `
layout(location = 0) in vec3 position;
uniform mat3 axes; uniform vec3 eye, zoom;
out vec3 seen, place;
void project() { place = position; seen = axes * (position - eye); gl_Position = vec4(seen * zoom, 1); }
`;

const LIGHT = `
in vec3 seen, place;
float light() {
  vec3 normal = cross(dFdx(seen) * 1e3, dFdy(seen) * 1e3);
  normal = dot(normal, normal) > 0. ? normalize(normal) : vec3(0, 0, 1);
  return .62 + .38 * dot(normal, vec3(-.48, .64, .6)) + .08 * normal.z;
}
`;

const SHADERS = {
  blocks: [
    `${PLACE}
    layout(location = 1) in vec2 sides;
    uniform sampler2D slots; uniform vec3 scar;
    flat out vec3 tint, label;
    vec4 slot(float id) { return texelFetch(slots, ivec2(int(id) % ${SLOTS_ACROSS}, int(id) / ${SLOTS_ACROSS}), 0); }
    int state(float id) { return int(slot(id).a * 255. + .5); }
    void main() {
      project();
      vec2 pair = state(sides.x) >= ${SOLID} ? sides : sides.yx;
      bool bared = state(pair.y) == ${REMOVED};
      tint = slot(pair.x).rgb;
      if (bared) tint = state(pair.x) == ${SOLID_ROCK} ? scar : tint * .9;
      label = vec3(mod(pair.x, 256.), floor(pair.x / 256.), bared ? 1 : pair.y == ${BOUNDARY}. ? 2 : 0) / 255.;
    }`,
    `${LIGHT}
    flat in vec3 tint, label;
    layout(location = 0) out vec4 colour;
    layout(location = 1) out vec4 identity;
    void main() {
      colour = vec4(tint * light(), 1);
      identity = vec4(label, 1);
    }`,
  ],
  outlines: [
    `void main() { gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1); }`,
    `uniform sampler2D colours, identities, depths; uniform float pixelDepth, reach, probe;
    out vec4 colour;
    ivec2 inside(ivec2 at) { return clamp(at, ivec2(0), textureSize(depths, 0) - 1); }
    float depth(ivec2 at) { return texelFetch(depths, inside(at), 0).r; }
    vec4 who(ivec2 at) { return texelFetch(identities, inside(at), 0); }
    // Pieces that meet in a T leave holes of one pixel; look at the pixel beside such a hole.
    ivec2 mended(ivec2 at) {
      for (int i = 0; i < 2; i++) {
        ivec2 step = ivec2(i, 1 - i);
        if (depth(at) > max(depth(at + step), depth(at - step)) + 4. * pixelDepth) return at + step;
      }
      return at;
    }
    void main() {
      ivec2 here = ivec2(gl_FragCoord.xy), at = mended(here);
      float z = depth(at), shadow = 0.;
      gl_FragDepth = z;
      if (probe > 0.) { colour = vec4(floor(z * 255.) / 255., fract(z * 255.), 0, 1); return; }
      bool edge = who(at) != who(mended(here + ivec2(1, 0))) || who(at) != who(mended(here + ivec2(0, 1)));
      for (int i = 0; i < 4; i++) {
        ivec2 step = ivec2(round(vec2(cos(.785 * float(i)), sin(.785 * float(i))) * reach));
        float a = depth(at + step), b = depth(at - step);
        if (max(a, b) < 1.) shadow += clamp((2. * z - a - b) / (pixelDepth * reach * 3.), 0., 1.);
      }
      vec3 lit = z < 1. ? texelFetch(colours, inside(at), 0).rgb * (1. - .09 * shadow) : vec3(1);
      colour = vec4(edge ? lit * .45 : lit, 1);
    }`,
  ],
  overlay: [
    `${PLACE} void main() { project(); gl_Position.z -= 2e-5; }`,
    `${LIGHT}
    uniform vec4 paint; uniform vec3 low, high; uniform float shaded;
    out vec4 colour;
    void main() {
      float brightness = mix(1., light(), shaded);
      if (place != clamp(place, low, high)) discard;
      colour = vec4(paint.rgb * brightness, paint.a);
    }`,
  ],
};

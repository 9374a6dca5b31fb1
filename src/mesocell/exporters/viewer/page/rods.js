// Spheres, rods with round ends, and rings. Each is one rectangle, whose pixels find their own depth.

const ROD_VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec3 start;
layout(location = 1) in vec3 end;
layout(location = 2) in float radius;
layout(location = 3) in uint element;
${SHARED_SHADER}
uniform highp float pixel;
uniform bool isRing;
out vec2 seen;
flat out vec4 first, last, cutter;
void main() {
  vec3 shift = vec3((target * basis).xy, 0);
  float shown = max(radius, dotSize * pixel * (isRing ? 5. : .8));
  first = vec4(start * basis - shift, shown);
  last = vec4(end * basis - shift, shown);
  cutter = vec4(plane.xyz * basis, plane.w + dot(plane.xyz * basis, shift));
  vec2 span = (last.xy - first.xy) / shown, along = shown * (length(span) > 1e-3 ? normalize(span) : vec2(1, 0));
  seen = ((gl_VertexID & 1) == 0 ? first.xy - along : last.xy + along) + float((gl_VertexID & 2) - 1) * vec2(-along.y, along.x);
  gl_Position = vec4(seen * stretch.xy, 0, 1);
  colour = colourOf(element);
}`;

const ROD_FRAGMENT_SHADER = `#version 300 es
precision highp float;
uniform highp int look;
uniform bool isRing;
uniform vec3 stretch;
uniform float pixel;
in vec2 seen;
flat in vec4 first, last, cutter, colour;
out vec4 result;
void main() {
  float radius = first.w;
  vec2 span = (last.xy - first.xy) / radius;
  float part = length(span) > 1e-3 ? dot((seen - first.xy) / radius, span) / dot(span, span) : float(last.z > first.z);
  vec3 core = mix(first.xyz, last.xyz, clamp(part, 0., 1.));
  float off = length((seen - core.xy) / radius);
  if (off > 1. || (isRing && (off < .75 || dot(cutter, vec4(core, 1)) > 0.))) discard;
  float facing = isRing ? 1. : sqrt(1. - off * off), depth = core.z + radius * facing;
  float beyond = isRing ? 0. : dot(cutter, vec4(seen, depth, 1));
  if (beyond > 0.) {
    // The face of the cut, just in front of a field's.
    if (beyond > 2. * radius * facing * cutter.z) discard;
    depth += pixel * min(2. / cutter.z, 10.) - beyond / cutter.z;
    facing = 1.;
  }
  gl_FragDepth = .5 + .5 * depth * stretch.z;
  result = look == ${LOOK.numbered} ? colour : vec4(colour.rgb * (.5 + .5 * facing), 1);
}`;

class Rods {
  numbers = new GrowingArray(Float32Array);
  elements = new GrowingArray(Uint32Array);

  // From the point at `start` among the coordinates to that at `end`. With one point, a sphere.
  add(element, radius, coordinates, start, end = start) {
    for (const at of [start, end]) for (let axis = 0; axis < 3; axis++) this.numbers.push(coordinates[at + axis]);
    this.numbers.push(radius);
    this.elements.push(element);
  }
}

// All that calls WebGL. A shape is vertices that each belong to an element, and an element's
// colour is looked up in a texture, so that a new time changes no geometry.

const BACKDROP = [0.937, 0.945, 0.961];
const TEXTURE_WIDTH = 2048;
const LOOK = { shaded: 0, exact: 1, ghost: 2, numbered: 3, recessed: 4 };
const UNCUT = [0, 0, 0, -1];

const SHARED_SHADER = `uniform mat3 basis;
uniform vec3 target, stretch;
uniform vec4 plane;
uniform sampler2D colours;
uniform float dotSize;
uniform highp int look, layer;
flat out vec4 colour;
vec4 colourOf(uint element) {
  return look == ${LOOK.numbered}
    ? vec4(uvec4(element, element >> 8, element >> 16, layer + 1) & 255u) / 255.
    : texelFetch(colours, ivec2(element % ${TEXTURE_WIDTH}u, element / ${TEXTURE_WIDTH}u), 0);
}`;

const VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec3 point;
layout(location = 1) in uint element;
${SHARED_SHADER}
out vec3 seen;
out float beyond;
void main() {
  seen = (point - target) * basis;
  beyond = dot(plane, vec4(point, 1));
  gl_Position = vec4(vec3(seen.xy, dot(point, basis[2])) * stretch, 1);
  gl_PointSize = dotSize;
  colour = colourOf(element);
}`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
uniform highp int look;
uniform float pixel;
in vec3 seen;
in float beyond;
flat in vec4 colour;
out vec4 result;
void main() {
  float facing = inversesqrt(1. + pow(length(vec2(dFdx(seen.z), dFdy(seen.z))) / pixel, 2.));
  if (beyond > 0.) discard;
  if (look == ${LOOK.shaded}) result = vec4(colour.rgb * (.6 + .4 * facing), 1);
  else if (look == ${LOOK.recessed}) result = vec4(colour.rgb * (.4 + .4 * facing), 1);
  else if (look == ${LOOK.ghost}) result = vec4(.3, .36, .46, .16 - .1 * facing);
  else result = colour;
}`;

class Painter {
  constructor(canvas) {
    const gl = (this.gl = canvas.getContext("webgl2", { alpha: false, preserveDrawingBuffer: true }));
    if (!gl) return;
    this.programs = { faces: this.link(VERTEX_SHADER, FRAGMENT_SHADER), rods: this.link(ROD_VERTEX_SHADER, ROD_FRAGMENT_SHADER) };
    gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
    gl.enable(gl.DEPTH_TEST);
    gl.disable(gl.DITHER);
    this.numbers = { frame: gl.createFramebuffer(), buffers: [gl.createRenderbuffer(), gl.createRenderbuffer()] };
    this.use(this.texture(new Uint32Array(TEXTURE_WIDTH)));
  }

  link(vertex, fragment) {
    const { gl } = this, program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, vertex], [gl.FRAGMENT_SHADER, fragment]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(program, shader);
    }
    gl.linkProgram(program);
    if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw Error(gl.getProgramInfoLog(program));
    return program;
  }

  at(name) {
    return this.gl.getUniformLocation(this.program, name);
  }

  // `colours` has red, green, blue and alpha in each word, and fills whole rows.
  texture(colours, texture = this.gl.createTexture()) {
    const { gl } = this, [rows, bytes] = [colours.length / TEXTURE_WIDTH, new Uint8Array(colours.buffer)];
    this.use(texture);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA8, TEXTURE_WIDTH, rows, 0, gl.RGBA, gl.UNSIGNED_BYTE, bytes);
    return texture;
  }

  use(texture) {
    this.gl.bindTexture(this.gl.TEXTURE_2D, texture);
  }

  // `mode` is "TRIANGLES", "LINES" or "POINTS".
  shape(mode, { points, elements, indices }) {
    return { mode: this.gl[mode], count: indices.length, ...this.upload([3], 0, points, elements, indices) };
  }

  rods({ numbers, elements }) {
    return { count: elements.length, ...this.upload([3, 3, 1], 1, numbers, elements) };
  }

  // Each row of `numbers` holds attributes of these `widths`, and the row's element is the last.
  upload(widths, divisor, numbers, elements, indices) {
    const { gl } = this, array = gl.createVertexArray(), bytes = (some) => 4 * some.reduce((a, b) => a + b, 0);
    gl.bindVertexArray(array);
    const buffers = [numbers, elements, indices].filter(Boolean).map((values) => {
      const [buffer, kind] = [gl.createBuffer(), values === indices ? gl.ELEMENT_ARRAY_BUFFER : gl.ARRAY_BUFFER];
      gl.bindBuffer(kind, buffer);
      gl.bufferData(kind, values.all(), gl.STATIC_DRAW);
      if (values === elements) gl.vertexAttribIPointer(widths.length, 1, gl.UNSIGNED_INT, 0, 0);
      if (values !== numbers) return buffer;
      widths.forEach((width, slot) => gl.vertexAttribPointer(slot, width, gl.FLOAT, false, bytes(widths), bytes(widths.slice(0, slot))));
      return buffer;
    });
    for (let slot = 0; slot <= widths.length; slot++) gl.enableVertexAttribArray(slot), gl.vertexAttribDivisor(slot, divisor);
    const free = () => {
      gl.deleteVertexArray(array);
      for (const buffer of buffers) gl.deleteBuffer(buffer);
    };
    return { array, free };
  }

  // Starts a picture, or with `isNumbered` a hidden one of which element is at each pixel.
  begin(camera, isNumbered) {
    const { gl } = this, [width, height] = fitted(gl.canvas), size = [gl.drawingBufferWidth, gl.drawingBufferHeight];
    this.isNumbered = isNumbered;
    gl.bindFramebuffer(gl.FRAMEBUFFER, isNumbered ? this.numbers.frame : null);
    if (isNumbered) {
      [[gl.RGBA8, gl.COLOR_ATTACHMENT0], [gl.DEPTH_COMPONENT24, gl.DEPTH_ATTACHMENT]].forEach(([format, slot], k) => {
        gl.bindRenderbuffer(gl.RENDERBUFFER, this.numbers.buffers[k]);
        gl.renderbufferStorage(gl.RENDERBUFFER, format, ...size);
        gl.framebufferRenderbuffer(gl.FRAMEBUFFER, slot, gl.RENDERBUFFER, this.numbers.buffers[k]);
      });
    }
    gl.viewport(0, 0, ...size);
    gl.clearColor(...(isNumbered ? [0, 0, 0, 0] : [...BACKDROP, 1]));
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    const { right, up, toward, target, pixel, radius } = camera;
    for (const program of Object.values(this.programs)) {
      gl.useProgram((this.program = program));
      gl.uniformMatrix3fv(this.at("basis"), false, [...right, ...up, ...toward]);
      gl.uniform3fv(this.at("target"), target);
      gl.uniform3f(this.at("stretch"), 2 / (width * pixel), 2 / (height * pixel), -0.9 / radius);
      gl.uniform1f(this.at("pixel"), pixel / devicePixelRatio);
      gl.uniform1f(this.at("dotSize"), 1.5 * devicePixelRatio);
    }
  }

  // What is drawn from now on belongs to this layer.
  enter(layer) {
    this.layer = layer;
  }

  start(program, shape, look, plane) {
    const { gl } = this;
    gl.useProgram((this.program = program));
    gl.uniform1i(this.at("layer"), this.layer);
    gl.uniform1i(this.at("look"), this.isNumbered ? LOOK.numbered : look);
    gl.uniform4fv(this.at("plane"), plane);
    gl.bindVertexArray(shape.array);
  }

  // All is left out for which `plane`, as four coefficients, is positive.
  draw(shape, look, plane = UNCUT) {
    const { gl } = this, isGhost = look === LOOK.ghost;
    if (!shape.count || (isGhost && this.isNumbered)) return;
    this.start(this.programs.faces, shape, look, plane);
    if (isGhost) gl.enable(gl.BLEND), gl.depthMask(false);
    gl.drawElements(shape.mode, shape.count, gl.UNSIGNED_INT, 0);
    if (isGhost) gl.disable(gl.BLEND), gl.depthMask(true);
  }

  drawRods(shape, plane = UNCUT, isRing = false) {
    if (!shape.count) return;
    this.start(this.programs.rods, shape, LOOK.shaded, plane);
    this.gl.uniform1i(this.at("isRing"), isRing);
    this.gl.drawArraysInstanced(this.gl.TRIANGLE_STRIP, 0, 4, shape.count);
  }

  // Polygons in one plane, of which the later go over the earlier: a cable's inner shells.
  drawFlat(shape, look = LOOK.exact, plane = UNCUT) {
    const { gl } = this;
    gl.enable(gl.POLYGON_OFFSET_FILL);
    gl.polygonOffset(-1, -4);
    gl.depthMask(false);
    this.draw(shape, look, plane);
    gl.depthMask(true);
    gl.colorMask(false, false, false, false);
    this.draw(shape, look, plane);
    gl.colorMask(true, true, true, true);
    gl.disable(gl.POLYGON_OFFSET_FILL);
  }

  // The layer and the element at a place in the last numbered picture, or null.
  numberAt(x, y) {
    const { gl } = this, bytes = new Uint8Array(4), ratio = gl.drawingBufferWidth / gl.canvas.clientWidth;
    const [column, row] = [Math.floor(x * ratio), gl.drawingBufferHeight - 1 - Math.floor(y * ratio)];
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.numbers.frame);
    gl.readPixels(column, row, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, bytes);
    return bytes[3] ? [bytes[3] - 1, bytes[0] | (bytes[1] << 8) | (bytes[2] << 16)] : null;
  }
}

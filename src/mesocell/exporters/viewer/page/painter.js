// All that touches WebGL. A shape is vertices that each belong to an element, and an element's
// colour is looked up in a texture, so that a new time changes no geometry.

const BACKDROP = [0.937, 0.945, 0.961];
const TEXTURE_WIDTH = 2048;
const LOOK = { shaded: 0, exact: 1, ghost: 2, numbered: 3, recessed: 4 };

const VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec3 point;
layout(location = 1) in uint element;
uniform mat3 basis;
uniform vec3 target, stretch;
uniform vec4 plane;
uniform sampler2D colours;
uniform float dotSize;
uniform highp int look, layer;
out vec3 seen;
out float beyond;
flat out vec4 colour;
void main() {
  seen = (point - target) * basis;
  beyond = dot(plane, vec4(point, 1));
  gl_Position = vec4(vec3(seen.xy, dot(point, basis[2])) * stretch, 1);
  gl_PointSize = dotSize;
  colour = look == ${LOOK.numbered}
    ? vec4(uvec4(element, element >> 8, element >> 16, layer + 1) & 255u) / 255.
    : texelFetch(colours, ivec2(element % ${TEXTURE_WIDTH}u, element / ${TEXTURE_WIDTH}u), 0);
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
    this.program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    if (!gl.getProgramParameter(this.program, gl.LINK_STATUS)) throw Error(gl.getProgramInfoLog(this.program));
    gl.useProgram(this.program);
    gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
    gl.enable(gl.DEPTH_TEST);
    gl.disable(gl.DITHER);
    this.numbers = { frame: gl.createFramebuffer(), buffers: [gl.createRenderbuffer(), gl.createRenderbuffer()] };
    this.use(this.texture(new Uint32Array(TEXTURE_WIDTH)));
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
    const { gl } = this, array = gl.createVertexArray();
    gl.bindVertexArray(array);
    const buffers = [points, elements, indices].map((values, slot) => {
      const [buffer, kind] = [gl.createBuffer(), slot < 2 ? gl.ARRAY_BUFFER : gl.ELEMENT_ARRAY_BUFFER];
      gl.bindBuffer(kind, buffer);
      gl.bufferData(kind, values.all(), gl.STATIC_DRAW);
      if (slot === 0) gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 0, 0);
      if (slot === 1) gl.vertexAttribIPointer(1, 1, gl.UNSIGNED_INT, 0, 0);
      if (slot < 2) gl.enableVertexAttribArray(slot);
      return buffer;
    });
    const free = () => {
      gl.deleteVertexArray(array);
      for (const buffer of buffers) gl.deleteBuffer(buffer);
    };
    return { mode: gl[mode], array, count: indices.length, free };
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
    gl.uniformMatrix3fv(this.at("basis"), false, [...right, ...up, ...toward]);
    gl.uniform3fv(this.at("target"), target);
    gl.uniform3f(this.at("stretch"), 2 / (width * pixel), 2 / (height * pixel), -0.9 / radius);
    gl.uniform1f(this.at("pixel"), pixel / devicePixelRatio);
    gl.uniform1f(this.at("dotSize"), 1.5 * devicePixelRatio);
  }

  // What is drawn from now on belongs to this layer.
  enter(layer) {
    this.gl.uniform1i(this.at("layer"), layer);
  }

  // All is left out for which `plane`, as four coefficients, is positive.
  draw(shape, look, plane = [0, 0, 0, -1]) {
    const { gl } = this, isGhost = look === LOOK.ghost;
    if (!shape.count || (isGhost && this.isNumbered)) return;
    gl.uniform1i(this.at("look"), this.isNumbered ? LOOK.numbered : look);
    gl.uniform4fv(this.at("plane"), plane);
    if (isGhost) gl.enable(gl.BLEND), gl.depthMask(false);
    gl.bindVertexArray(shape.array);
    gl.drawElements(shape.mode, shape.count, gl.UNSIGNED_INT, 0);
    if (isGhost) gl.disable(gl.BLEND), gl.depthMask(true);
  }

  // Polygons in one plane, of which the later go over the earlier: a cable's inner shells.
  drawFlat(shape) {
    const { gl } = this;
    gl.enable(gl.POLYGON_OFFSET_FILL);
    gl.polygonOffset(-1, -4);
    gl.depthMask(false);
    this.draw(shape, LOOK.exact);
    gl.depthMask(true);
    gl.colorMask(false, false, false, false);
    this.draw(shape, LOOK.exact);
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

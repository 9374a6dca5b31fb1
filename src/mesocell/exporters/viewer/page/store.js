// Reads the arrays that packing.py wrote. Each is unpacked only when it is asked for.

const ARRAY_TYPES = { u1: Uint8Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array };

async function unpack(number) {
  const [kind, steps, text] = document.getElementById(`array-${number}`).textContent.split(" ");
  const binary = atob(text), deflated = new Uint8Array(binary.length);
  for (let k = 0; k < binary.length; k++) deflated[k] = binary.charCodeAt(k);
  const source = new ReadableStream({
    start(controller) {
      controller.enqueue(deflated);
      controller.close();
    },
  });
  const inflated = source.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(inflated).arrayBuffer());

  const Type = ARRAY_TYPES[kind], size = Type.BYTES_PER_ELEMENT, count = planes.length / size;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < size; plane++) {
    for (let k = 0; k < count; k++) bytes[k * size + plane] = planes[plane * count + k];
  }
  const width = Number(steps);
  if (width) {
    const words = new Uint32Array(bytes.buffer);
    for (let k = width; k < count; k++) words[k] += words[k - width];
  }
  return new Type(bytes.buffer);
}

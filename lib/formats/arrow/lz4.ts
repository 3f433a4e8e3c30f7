/** LZ4 frames, as pandas writes them into Arrow files. lz4js checks no bounds, and runs for minutes on a damaged frame. */
const MAGIC = 0x184d2204;
const FLAGS = { dictionary: 1, contentChecksum: 4, contentSize: 8, blockChecksums: 16 };
const STORED = 2 ** 31;
const MIN_MATCH = 4;
/** No byte of a block stands for more than this many. */
const MAX_RATIO = 255;

function damaged(): never {
  throw new RangeError('an LZ4 frame is damaged');
}

/** Appends a block to `out` at `start`, and returns the new end. A match may reach into earlier blocks. */
function decodeBlock(block: Uint8Array, out: Uint8Array, start: number): number {
  let [at, end] = [0, start];
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15; more; more = block[at++] === 255) length += block[at] ?? damaged();
    return length;
  };
  while (at < block.length) {
    const token = block[at++];
    const literals = lengthFrom(token >> 4);
    if (at + literals > block.length || end + literals > out.length) damaged();
    for (const last = at + literals; at < last; ) out[end++] = block[at++];
    if (at === block.length) break;
    const distance = block[at++] | (block[at++] << 8);
    const last = end + MIN_MATCH + lengthFrom(token & 15);
    if (distance === 0 || distance > end || last > out.length) damaged();
    for (; end < last; end++) out[end] = out[end - distance];
  }
  return end;
}

/** The content of the frame at the start of `frame`, and how many bytes that frame takes. */
function decodeFrame(frame: Buffer): { content: Uint8Array; byteCount: number } {
  const [flags, sizes] = frame.subarray(4);
  if (frame.readUInt32LE(0) !== MAGIC || flags & FLAGS.dictionary) damaged();
  const blocks: { isStored: boolean; data: Uint8Array }[] = [];
  let at = flags & FLAGS.contentSize ? 15 : 7;
  while (frame.readUInt32LE(at) !== 0) {
    const size = frame.readUInt32LE(at);
    blocks.push({ isStored: size >= STORED, data: frame.subarray(at + 4, at + 4 + (size % STORED)) });
    at += 4 + (size % STORED) + (flags & FLAGS.blockChecksums ? 4 : 0);
  }
  const maxBlockBytes = 2 ** (8 + 2 * ((sizes >> 4) & 7));
  const out = new Uint8Array(
    blocks.reduce((room, { data }) => room + Math.min(maxBlockBytes, MAX_RATIO * data.length), 0),
  );
  let end = 0;
  for (const { isStored, data } of blocks) {
    if (isStored) out.set(data, end);
    end = isStored ? end + data.length : decodeBlock(data, out, end);
  }
  return { content: out.subarray(0, end), byteCount: at + (flags & FLAGS.contentChecksum ? 8 : 4) };
}

export function decodeLz4(bytes: Uint8Array): Uint8Array {
  const contents: Uint8Array[] = [];
  for (let rest = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length); rest.some(Boolean); ) {
    const { content, byteCount } = decodeFrame(rest);
    contents.push(content);
    rest = rest.subarray(byteCount);
  }
  return contents.length === 1 ? contents[0] : new Uint8Array(Buffer.concat(contents));
}

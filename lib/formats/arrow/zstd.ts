/** zstd frames, decoded by fzstd. It reads a match's distance wrongly beyond 32 MB, and says nothing. */
import { decompress } from 'fzstd';
import { MIB } from '../../limits.js';

const MAGIC = 0xfd2fb528;
const MAX_WINDOW_BYTES = 32 * MIB;
const FLAGS = { checksum: 4, singleSegment: 32 };
const RUN_BLOCK = 1;

/** The furthest back that a match may reach in any of the frames (RFC 8878, section 3.1). */
function widestWindow(frames: Buffer): number {
  let widest = 0;
  for (let at = 0; at < frames.length; ) {
    if (frames.readUInt32LE(at) !== MAGIC) {
      at += 8 + frames.readUInt32LE(at + 4);
      continue;
    }
    const [flags, window] = frames.subarray(at + 4);
    const isSingle = (flags & FLAGS.singleSegment) !== 0;
    const sizeBytes = [Number(isSingle), 2, 4, 8][flags >> 6];
    at += (isSingle ? 5 : 6) + [0, 1, 2, 4][flags & 3];
    const own = isSingle
      ? frames.readUIntLE(at, Math.min(6, sizeBytes))
      : 2 ** (7 + (window >> 3)) * (8 + (window & 7));
    widest = Math.max(widest, own);
    at += sizeBytes;
    for (let isLast = false; !isLast; ) {
      const header = frames.readUIntLE(at, 3);
      isLast = (header & 1) === 1;
      at += 3 + (((header >> 1) & 3) === RUN_BLOCK ? 1 : header >> 3);
    }
    if (flags & FLAGS.checksum) at += 4;
  }
  return widest;
}

export function decodeZstd(bytes: Uint8Array): Uint8Array {
  const out = decompress(bytes);
  if (
    out.length > MAX_WINDOW_BYTES &&
    widestWindow(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)) > MAX_WINDOW_BYTES
  )
    throw new RangeError('a zstd window is larger than 32 MB; write it with smaller batches or a lower level');
  return out.byteOffset % 8 === 0 ? out : new Uint8Array(out);
}

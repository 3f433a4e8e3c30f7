/**
 * Simulates a selection on the associative disks of Boral, "On the Use of Data-Flow Techniques in Database Machines"
 * (1981), section 4.3. Processors test rows as they pass under the heads, and put those that qualify in buffers.
 * One channel visits the processors in turn and empties their buffers. A processor that meets a qualifying row with
 * its buffers full must wait for the row to come round again.
 */

export const DESIGNS = ['per_track', 'per_head', 'per_disk'] as const;
export type Design = (typeof DESIGNS)[number];

export interface Drive {
  readonly cylinders: number;
  readonly heads: number;
  readonly trackBytes: number;
  readonly revolutionMs: number;
  /** A seek to the next cylinder. */
  readonly seekMs: number;
  readonly channelBytesPerMs: number;
  /** For the channel to go on to the next processor. */
  readonly pollMs: number;
  /** Buffers for each processor. A buffer holds one row. */
  readonly buffers: number;
}

/**
 * The IBM 3330 and the VAX 11/780's channel (section 4.3.2.1). Boral found that the number of buffers hardly matters
 * (section 4.3.3.1), so they are unlimited unless a user asks. With his 2, our processors stall more often than his did.
 */
export const IBM_3330: Drive = {
  cylinders: 404,
  heads: 19,
  trackBytes: 13_030,
  revolutionMs: 16.7,
  seekMs: 10.1,
  channelBytesPerMs: 2000,
  pollMs: 0.001,
  buffers: Infinity,
};

export const capacityBytesOf = ({ cylinders, heads, trackBytes }: Drive): number => cylinders * heads * trackBytes;

export interface Selection {
  readonly tableRows: number;
  readonly rowBytes: number;
  /** The places in the table of the rows that qualify, ascending from 0. */
  readonly places: readonly number[];
}

export interface DiskTime {
  readonly ms: number;
  /** What it would take if the channel cost nothing. */
  readonly readingMs: number;
  /** The channel, when it more than doubles the time. */
  readonly bound: 'disk' | 'channel';
}

/** The tracks that are read at once. */
interface Pass {
  readonly seekMs: number;
  readonly lengthMs: number;
  /** For each processor, how long after the start each of its qualifying rows has passed the head. */
  readonly rowsMs: number[][];
}

function passesOf(design: Design, { tableRows, rowBytes, places }: Selection, drive: Drive): Pass[] {
  const { cylinders, heads, trackBytes, revolutionMs } = drive;
  const byteMs = revolutionMs / trackBytes;
  const passOf = (processors: number, seekMs: number, lengthMs: number): Pass => ({
    seekMs,
    lengthMs,
    rowsMs: Array.from({ length: processors }, () => []),
  });
  if (design === 'per_track') {
    // Rows go round-robin to all the tracks, so that every processor has a share.
    const tracks = cylinders * heads;
    const endMs = (place: number): number => (Math.floor(place / tracks) + 1) * rowBytes * byteMs;
    const pass = passOf(tracks, 0, endMs(tableRows - 1));
    for (const place of places) pass.rowsMs[place % tracks].push(endMs(place));
    return [pass];
  }
  // Rows fill one track after another, so that the arm moves as little as it can.
  const processors = design === 'per_head' ? heads : 1;
  const passes = Array.from({ length: Math.ceil((tableRows * rowBytes) / trackBytes / processors) }, (_, pass) =>
    passOf(processors, (pass * processors) % heads === 0 ? drive.seekMs : 0, revolutionMs),
  );
  for (const place of places) {
    const lastByte = (place + 1) * rowBytes - 1;
    const track = Math.floor(lastByte / trackBytes);
    passes[Math.floor(track / processors)].rowsMs[track % processors].push(((lastByte % trackBytes) + 1) * byteMs);
  }
  return passes;
}

class Processor {
  fullBuffers = 0;
  /** When its pass began, plus the revolutions that it has lost since. */
  originMs = 0;
  private rowsMs: readonly number[] = [];
  private next = 0;

  get nextRowMs(): number {
    return this.originMs + (this.rowsMs[this.next] ?? Infinity);
  }

  begin(startMs: number, rowsMs: readonly number[]): void {
    this.originMs = startMs;
    this.rowsMs = rowsMs;
    this.next = 0;
  }

  /** Buffers only fill between the channel's visits, so it is enough to catch up at each. Gives the rows taken. */
  readUntil(nowMs: number, { buffers, revolutionMs }: Drive): number {
    const first = this.next;
    while (this.nextRowMs <= nowMs) {
      if (this.fullBuffers === buffers) this.originMs += revolutionMs;
      else {
        this.fullBuffers++;
        this.next++;
      }
    }
    return this.next - first;
  }
}

export function priceSelection(design: Design, selection: Selection, drive: Drive = IBM_3330): DiskTime {
  const passes = passesOf(design, selection, drive);
  const processors = passes[0].rowsMs.map(() => new Processor());
  const roundMs = processors.length * drive.pollMs;
  let [nowMs, readUntilMs, readingMs, unread, unsent] = [0, 0, 0, 0, selection.places.length];

  const pollAll = (): void => {
    const soonestMs = processors.reduce((ms, each) => Math.min(ms, each.fullBuffers ? 0 : each.nextRowMs), Infinity);
    // Rounds that would find nothing are skipped.
    nowMs += Math.max(0, Math.floor((soonestMs - nowMs) / roundMs) - 1) * roundMs;
    for (const processor of processors) {
      if (unsent === 0) return;
      nowMs += drive.pollMs;
      unread -= processor.readUntil(nowMs, drive);
      for (let rows = processor.fullBuffers; rows > 0; rows--) {
        nowMs += selection.rowBytes / drive.channelBytesPerMs;
        unread -= processor.readUntil(nowMs, drive);
        processor.fullBuffers--;
        unsent--;
      }
    }
  };

  for (const { seekMs, lengthMs, rowsMs } of passes) {
    // The drive cannot sense its position, so after a seek it waits for the start of the track.
    const waitMs = Math.ceil(seekMs / drive.revolutionMs) * drive.revolutionMs;
    for (const [i, processor] of processors.entries()) {
      processor.begin(readUntilMs + waitMs, rowsMs[i]);
      unread += rowsMs[i].length;
    }
    while (unread > 0) pollAll();
    readUntilMs = processors.reduce((ms, { originMs }) => Math.max(ms, originMs), 0) + lengthMs;
    readingMs += waitMs + lengthMs;
  }
  while (unsent > 0) pollAll();
  const ms = Math.max(nowMs, readUntilMs);
  return { ms, readingMs, bound: ms > 2 * readingMs ? 'channel' : 'disk' };
}

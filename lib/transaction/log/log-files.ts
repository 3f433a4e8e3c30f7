/**
 * One log manager's files. The log is a series of segments, `log-<manager>-<number>.wal`, which are deleted whole once
 * a checkpoint has passed them.
 *
 * Invariant: the catalog lists a segment from before its first frame is written until it is no longer needed, and the file
 * exists all that while. So one that is listed and missing has been lost.
 */
import type { Lsn } from '../../catalog/schema.js';
import type { Volume } from '../../disk.js';
import { GammaError, SqlState } from '../../error.js';
import type { LogQuestions, LogSurvey } from '../../plan/messages.js';
import { type BlockHeader, HOST_SOURCE, headerOf, piecesOf } from './log-record.js';
import { type LogIdentity, LogSegment } from './log-segment.js';

export const SEGMENT_NAME = /^log-(\d+)-(\d+)\.wal$/;

interface Segment {
  readonly name: string;
  readonly file: LogSegment;
  /** The last LSN of each source in it. */
  readonly lastLsns: Map<number, Lsn>;
}

export interface StoredBlock extends BlockHeader {
  readonly segment: Segment;
  readonly position: number;
  readonly byteCount: number;
}

/** Joins blocks whose LSNs follow one another. */
function runsOf(blocks: readonly StoredBlock[]): [Lsn, Lsn][] {
  const runs: [Lsn, Lsn][] = [];
  for (const { firstLsn, lastLsn } of blocks) {
    const run = runs.at(-1);
    if (run?.[1] === firstLsn - 1) run[1] = lastLsn;
    else runs.push([firstLsn, lastLsn]);
  }
  return runs;
}

export class LogFiles {
  /** By source, in the order of their LSNs. */
  readonly blocks = new Map<number, StoredBlock[]>();
  private readonly volume: Volume;
  private readonly identity: LogIdentity;
  private segments: Segment[] = [];
  /** The one that is being written, and the one that waits for the catalog to list it. */
  private current: Segment | undefined;
  private next: Segment | undefined;
  private isNextOffered = false;
  private retired = new Set<Segment>();
  /** Missing or damaged. A checkpoint comes only if the log has been salvaged, and it ends their use. */
  private readonly lostNames = new Set<string>();
  private lastNumber = 0;

  constructor(volume: Volume, identity: LogIdentity) {
    this.volume = volume;
    this.identity = identity;
  }

  get canAppend(): boolean {
    return this.current !== undefined;
  }

  /** Reads the segments that an earlier process left, given those that the catalog lists. They are never written again. */
  load(listed: readonly string[]): LogSurvey {
    const found = this.volume.list();
    const numbers = [...new Set([...found, ...listed])].flatMap((name) => {
      const [, manager, number] = SEGMENT_NAME.exec(name) ?? [];
      return Number(manager) === this.identity.manager ? [Number(number)] : [];
    });
    const faults: LogSurvey['faults'][number][] = [];
    const torn: LogSurvey['torn'][number][] = [];
    let hasGap = false;
    for (const number of numbers.sort((left, right) => left - right)) {
      this.lastNumber = number;
      const name = this.lastName;
      if (!found.includes(name)) {
        faults.push({ name, fault: 'is missing' });
        continue;
      }
      const segment = this.open(false);
      const { frames, damage, tornAt } = segment.file.load(!listed.includes(name));
      for (const { position, blocks } of frames) this.admit(segment, position, piecesOf(blocks));
      hasGap ||= faults.length > 0 && frames.length > 0;
      if (damage) faults.push({ name, fault: damage });
      if (tornAt !== undefined) torn.push({ name, position: tornAt });
    }
    for (const { name } of faults) this.lostNames.add(name);
    const runs = new Map([...this.blocks].map(([source, blocks]) => [source, runsOf(blocks)]));
    const commits = (this.blocks.get(HOST_SOURCE) ?? []).map((block) => this.read(block));
    return { runs, commits, faults, torn, hasGap };
  }

  /** Makes the next segment, and returns its name. Once the catalog lists that, call `useNext`. */
  prepareNext(): string {
    if (!this.next) {
      this.lastNumber++;
      this.next = this.open(true);
    }
    this.next.file.format();
    if (this.identity.isDurable) this.volume.sync();
    this.isNextOffered = true;
    return this.next.name;
  }

  /** A segment that could not be listed is offered again, unless a checkpoint deletes it first. */
  useNext(isListed: boolean): void {
    this.isNextOffered = false;
    if (isListed) [this.current, this.next] = [this.next, undefined];
  }

  /** Makes blocks durable, and says whether that filled a segment. After a failure, call `takeBack`. */
  append(blocks: readonly Buffer[]): boolean {
    const segment = this.current as Segment;
    this.admit(segment, segment.file.append(blocks), blocks);
    if (segment.file.isFull) this.current = undefined;
    return segment.file.isFull;
  }

  /** Makes sure that nothing of a failed `append` can turn up after a crash. */
  takeBack(): void {
    this.current?.file.takeBack();
  }

  read({ segment: { file }, position, byteCount }: StoredBlock): Buffer {
    const block = Buffer.allocUnsafe(byteCount);
    if (file.disk.read(block, position) < byteCount)
      throw new GammaError(
        SqlState.dataCorrupted,
        `'${file.disk.name}' is cut short before byte ${position + byteCount}`,
      );
    return block;
  }

  /** Stops writing to the segments in which every record is older than its source needs. */
  retire(keepFrom: ReadonlyMap<number, Lsn>): LogQuestions['retire']['answer'] {
    const isNeeded = ({ name, lastLsns }: Segment): boolean =>
      !this.lostNames.has(name) && [...lastLsns].some(([source, lastLsn]) => lastLsn >= (keepFrom.get(source) ?? 0));
    this.retired = new Set(
      this.segments.filter((segment) => !(this.isNextOffered && segment === this.next) && !isNeeded(segment)),
    );
    if (this.current && this.retired.has(this.current)) this.current = undefined;
    if (!this.isNextOffered) this.next = undefined;
    return {
      kept: this.segments.filter(isNeeded).map(({ name }) => name),
      retired: [...this.lostNames, ...Array.from(this.retired, ({ name }) => name)],
    };
  }

  /** The catalog must no longer list them. */
  deleteRetired(): void {
    const { retired } = this;
    this.retired = new Set();
    this.segments = this.segments.filter((segment) => !retired.has(segment));
    for (const [source, blocks] of this.blocks)
      this.blocks.set(
        source,
        blocks.filter(({ segment }) => !retired.has(segment)),
      );
    for (const { file } of retired) file.disk.close();
    if (this.identity.isDurable) for (const { name } of retired) this.volume.remove(name);
  }

  close(): void {
    for (const { file } of this.segments.splice(0)) file.disk.close();
  }

  private get lastName(): string {
    return `log-${this.identity.manager}-${this.lastNumber}.wal`;
  }

  private open(create: boolean): Segment {
    const name = this.lastName;
    const disk = this.identity.isDurable ? this.volume.open(name, create) : this.volume.openScratch();
    this.segments.push({ name, file: new LogSegment(disk, this.identity), lastLsns: new Map() });
    return this.segments[this.segments.length - 1];
  }

  /** Notes where the blocks of a frame lie. */
  private admit(segment: Segment, start: number, blocks: Iterable<Buffer>): void {
    let position = start;
    for (const block of blocks) {
      const { source, firstLsn, lastLsn } = headerOf(block);
      if (!this.blocks.has(source)) this.blocks.set(source, []);
      this.blocks.get(source)?.push({ source, firstLsn, lastLsn, segment, position, byteCount: block.length });
      segment.lastLsns.set(source, Math.max(lastLsn, segment.lastLsns.get(source) ?? 0));
      position += block.length;
    }
  }
}

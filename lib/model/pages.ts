/** How many pages the modelled machine would touch. Every statement starts with an empty buffer. */
import type { Costs } from './fields.js';
import type { LookUp, StoredRows } from './work.js';

type Storage = Costs['storage'];

export interface PagesRead {
  readonly sequential: number;
  readonly random: number;
  /** Index pages, which are also read at random. */
  readonly index: number;
}

/** A row lies within one page, unless it is larger than that. */
function recordsPerPage({ pageBytes, rowOverheadBytes }: Storage, recordBytes: number): number {
  const fitting = pageBytes / Math.max(1, recordBytes + rowOverheadBytes);
  return fitting < 1 ? fitting : Math.floor(fitting);
}

export function pagesOf(storage: Storage, { rows, rowBytes }: StoredRows): number {
  return Math.ceil(
    storage.layout === 'rows' ? rows / recordsPerPage(storage, rowBytes) : (rows * rowBytes) / storage.pageBytes,
  );
}

/** The different pages among so many picked at random (Cardenas, 1975). */
export function distinctPages(picks: number, pages: number): number {
  return pages <= 1 ? Math.min(1, picks) : pages * (1 - (1 - 1 / pages) ** picks);
}

/** The reads for so many random picks. Once the buffer is full, a pick hits it by the share of the pages that it holds. */
function misses({ bufferBytes, pageBytes }: Storage, picks: number, pages: number): number {
  const held = Math.floor(bufferBytes / pageBytes);
  const distinct = distinctPages(picks, pages);
  if (distinct <= held) return distinct;
  const picksToFill = held === 0 ? 0 : Math.log(1 - held / pages) / Math.log(1 - 1 / pages);
  return held + (picks - picksToFill) * (1 - held / pages);
}

const fanOutOf = (storage: Storage, keyBytes: number): number => Math.max(2, recordsPerPage(storage, keyBytes));

/** The pages on each level of a B-tree, from the leaves up. */
export function levelsOf(storage: Storage, entries: number, keyBytes: number): number[] {
  const fanOut = fanOutOf(storage, keyBytes);
  const levels = [Math.max(1, Math.ceil(entries / fanOut))];
  while (levels[levels.length - 1] > 1) levels.push(Math.ceil(levels[levels.length - 1] / fanOut));
  return levels;
}

export function descentPages(storage: Storage, descents: number, levels: readonly number[]): number {
  return levels.reduce((sum, pages) => sum + misses(storage, descents, pages), 0);
}

/** A clustered index only finds where to start reading. Any other leads from its leaves to a page for each row. */
export function lookUpPages(storage: Storage, lookUp: LookUp): PagesRead {
  const { fragment, keyBytes, isClustered, probes, entries, rows, columnBytes } = lookUp;
  const descents = descentPages(storage, probes, levelsOf(storage, fragment.rows, keyBytes));
  let [sequential, random] = [0, 0];
  for (const rowBytes of storage.layout === 'rows' ? [fragment.rowBytes] : columnBytes) {
    const pages = pagesOf(storage, { rows: fragment.rows, rowBytes });
    const jumps = isClustered ? Math.min(probes, rows) : rows;
    random += misses(storage, jumps, pages);
    if (isClustered) sequential += Math.max(0, pagesOf(storage, { rows, rowBytes }) - jumps);
  }
  const furtherLeaves = isClustered ? 0 : Math.max(0, entries - probes) / fanOutOf(storage, keyBytes);
  return { sequential, random, index: descents + furtherLeaves };
}

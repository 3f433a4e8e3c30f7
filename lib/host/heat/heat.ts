/** Counts what users' statements do with each table. A table is known by its name, which outlives its rewrites. */
import { foldName } from '../../catalog/catalog.js';
import type { Change } from '../../catalog/changes.js';
import { noCounts, type PatternHeat, type TableHeat } from '../../catalog/heat.js';
import type { Volume } from '../../disk.js';
import { ROW_ADDRESS, type TableShape } from '../../plan/tables.js';
import type { Write } from '../../sql/statement/writes.js';
import type { CommitCoordinator } from '../commit/commit-coordinator.js';
import type { Scheduler } from '../query/scheduler.js';
import { type Access, accessesOf, type Observer } from './accesses.js';
import { HeatFile } from './heat-file.js';

/** For each table. A further one takes the place of the rarest. */
const MAX_PATTERNS = 128;
const WARMING_RUNS = 4;

/** Since the database was opened. */
const repeats = new WeakMap<PatternHeat, number>();

/** Counts that are within a factor of four mostly share one. */
const magnitudeOf = (count: number): number => Math.ceil(Math.log2(Math.max(1, count)) / 2);

function keyOf({ restrictions, joinKeys, matchedRows }: Access): string {
  let key = `${magnitudeOf(matchedRows)}`;
  for (const { column, isRange, pieceCount } of restrictions)
    key += ` ${column}${isRange ? '<' : '='}${magnitudeOf(pieceCount)}`;
  for (const column of joinKeys) key += ` ${column}j`;
  return key;
}

function addPattern({ patterns }: TableHeat, access: Access): void {
  const { restrictions, joinKeys, matchedRows, nodeMs, nodeCount } = access;
  const key = keyOf(access);
  const known = patterns.get(key);
  if (known) {
    const repeatCount = (repeats.get(known) ?? 0) + 1;
    repeats.set(known, repeatCount);
    known.isWarm ||= repeatCount >= WARMING_RUNS;
    known.count++;
    known.matchedRows += matchedRows;
    if (nodeMs < known.quickest.nodeMs) known.quickest = { nodeMs, nodeCount };
    return;
  }
  if (patterns.size >= MAX_PATTERNS)
    patterns.delete([...patterns].reduce((rarest, next) => (next[1].count < rarest[1].count ? next : rarest))[0]);
  patterns.set(key, { restrictions, joinKeys, count: 1, matchedRows, quickest: { nodeMs, nodeCount }, isWarm: false });
}

function addCounts({ total, columns }: TableHeat, { plan, restrictions, joinKeys }: Access, isRead: boolean): void {
  if (isRead) {
    total.reads++;
    for (const column of plan.tableColumns) if (column !== ROW_ADDRESS) columns[column].reads++;
  }
  for (const { column, isRange } of restrictions) columns[column][isRange ? 'byRange' : 'byValue']++;
  for (const column of joinKeys) columns[column].asJoinKey++;
  if (restrictions.some(({ isRange }) => !isRange)) total.byValue++;
  if (restrictions.some(({ isRange }) => isRange)) total.byRange++;
  if (joinKeys.length > 0) total.asJoinKey++;
}

export class Heat implements Observer {
  private readonly commits: Pick<CommitCoordinator, 'catalog'>;
  /** By folded name. */
  private tables = new Map<string, TableHeat>();
  private file: HeatFile | undefined;

  constructor(commits: Pick<CommitCoordinator, 'catalog'>) {
    this.commits = commits;
  }

  readonly of = (name: string): TableHeat | undefined => this.tables.get(foldName(name));

  observe(scheduler: Scheduler, write?: Write): void {
    if (scheduler.error || write?.purpose === 'rewrite') return;
    for (const access of accessesOf(scheduler)) {
      const { table, forWrite } = access.plan;
      const heat = this.entryFor(table);
      if (!heat) continue;
      // The search for the rows to change is a part of the write.
      addCounts(heat, access, !(forWrite && write?.removes && table.id === write.table.id));
      addPattern(heat, access);
    }
    const written = write && this.entryFor(write.table);
    if (!written) return;
    written.total.writes++;
    for (const column of write.changed ?? written.columns.keys()) written.columns[column].writes++;
  }

  onCommit(changes: readonly Change[]): void {
    for (const change of changes)
      if (change.type === 'drop') for (const name of change.names) this.tables.delete(foldName(name));
  }

  /** Once the catalog has been recovered. A temporary database has no volume to keep its heat on. */
  load(volume: Volume | undefined): void {
    this.file = volume && new HeatFile(volume);
    this.tables = this.file?.read(this.commits.catalog.contents) ?? this.tables;
  }

  save(): void {
    this.file?.write(this.commits.catalog.contents, this.of);
  }

  /** A table whose creation is not committed has none. It may never come to exist, or another may still have its name. */
  private entryFor({ name, columns }: TableShape): TableHeat | undefined {
    if (this.commits.catalog.table(name)?.columns !== columns) return undefined;
    let heat = this.of(name);
    if (!heat) {
      heat = { total: noCounts(), columns: columns.map(noCounts), patterns: new Map() };
      this.tables.set(foldName(name), heat);
    }
    return heat;
  }
}

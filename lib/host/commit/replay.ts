/** What the host makes of the logs that a crash has left: which commits count, how far each node can redo, and what the user must be told. */
import { join } from 'node:path';
import type { Checkpoint } from '../../catalog/catalog-file.js';
import type { Change } from '../../catalog/changes.js';
import { fromJson } from '../../catalog/json.js';
import type { Lsn, NodeId } from '../../catalog/schema.js';
import { GammaError, SqlState } from '../../error.js';
import type { LogSurvey, Restart } from '../../plan/messages.js';
import { bodyOf, headerOf } from '../../transaction/log/log-record.js';

export interface Commit {
  /** The transaction's last record on each node where it has any. */
  readonly upTo: readonly (readonly [NodeId, Lsn])[];
  readonly changes: readonly Change[];
}

type CommitRecord = Commit & { readonly lsn: Lsn };

const NO_CHECKPOINT: Checkpoint = { nextCommit: 1, pending: [], nodes: [] };

export class Replay {
  /** Those that the catalog lacks, in order. */
  readonly commits: readonly CommitRecord[];
  readonly nextCommit: Lsn;
  /** Whether part of the log has been lost. */
  readonly isSalvage: boolean;
  readonly warnings: string[];
  private readonly surveys: readonly LogSurvey[];
  private readonly checkpoint: Checkpoint;

  /** Fails if part of the log has been lost, unless it `maySalvage` the rest. */
  constructor(surveys: readonly LogSurvey[], saved: Checkpoint | undefined, folder: string, maySalvage: boolean) {
    this.surveys = surveys;
    this.checkpoint = saved ?? NO_CHECKPOINT;
    const faults = surveys
      .flatMap((survey) => survey.faults)
      .map(({ name, fault }) => `the log file '${join(folder, name)}' ${fault}`);
    this.isSalvage = faults.length > 0;
    if (this.isSalvage && !maySalvage) {
      const advice = "put it back, or copy the folder and open what is left with 'gamma repair --salvage'";
      throw new GammaError(SqlState.dataCorrupted, `${faults.join(', and ')}, so commits may be lost; ${advice}`);
    }
    const { nextCommit, pending } = this.checkpoint;
    const found = surveys
      .flatMap(({ commits }) => commits)
      .map((block) => ({ lsn: headerOf(block).firstLsn, ...fromJson<Commit>(bodyOf(block).toString()) }))
      .filter(({ lsn }) => lsn >= nextCommit || pending.includes(lsn))
      .sort((left, right) => left.lsn - right.lsn);
    this.nextCommit = Math.max(nextCommit, (found.at(-1)?.lsn ?? 0) + 1);
    this.commits = this.isSalvage ? this.unbroken(found) : found;
    this.warnings = surveys
      .flatMap(({ torn }) => torn)
      .map(
        ({ name, position }) =>
          `the last write to the log file '${join(folder, name)}', at byte ${position}, is not whole and was dropped; ` +
          'if a crash tore it, no commit in it had been acknowledged',
      );
    if (this.isSalvage) this.warnings.push(...faults, this.describeLoss(found.length));
  }

  /** How far a node is to redo. */
  extentOf(node: NodeId): Pick<Restart, 'lastLsn' | 'salvage'> {
    const runs = this.surveys.flatMap((survey) => survey.runs.get(node) ?? []);
    const greatestLsn = Math.max(0, ...runs.map(([, last]) => last));
    if (!this.isSalvage) return { lastLsn: greatestLsn };
    const redoLsn = this.checkpoint.nodes[node]?.redoLsn ?? 1;
    const [, lastLsn = redoLsn - 1] = runs.find(([first, last]) => first <= redoLsn && redoLsn <= last) ?? [];
    return { lastLsn, salvage: { greatestLsn } };
  }

  /** The commits before the first that is lost, wholly or in part. Later ones may have built on that one. */
  private unbroken(found: readonly CommitRecord[]): CommitRecord[] {
    const { nextCommit, pending } = this.checkpoint;
    // A commit that failed also leaves its number unused, so a number is missed only where a record can have been lost.
    const mayLackRecords = this.surveys.length > 1 || this.surveys[0].hasGap;
    const isWhole = ({ upTo }: Commit): boolean => upTo.every(([node, lsn]) => lsn <= this.extentOf(node).lastLsn);
    const end = found.findIndex((record, i) => {
      const expected = pending[i] ?? nextCommit + i - pending.length;
      return !isWhole(record) || (mayLackRecords && record.lsn !== expected);
    });
    return found.slice(0, end < 0 ? undefined : end);
  }

  private describeLoss(foundCount: number): string {
    const stamp = Math.max(0, ...this.checkpoint.nodes.map((node) => node?.stamp ?? 0));
    const checkpoint = stamp > 0 ? `the checkpoint of ${new Date(stamp).toISOString()}` : 'the last checkpoint';
    const keptCount = this.commits.length;
    const givenUp = foundCount > keptCount ? `, including ${foundCount - keptCount} that depended on the lost log` : '';
    return `of the commits since ${checkpoint}, ${keptCount === 0 ? 'none was kept; any that there were' : `the first ${keptCount} were kept; any later ones`} are lost${givenUp}`;
  }
}

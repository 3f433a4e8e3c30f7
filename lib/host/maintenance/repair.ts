/**
 * Brings a node back while the database stays in use:
 *
 *   recover its file, or make a new one → check what it has → let queries use it → copy what is stale from the neighbours
 *
 * Invariant: a file is overwritten only when each of its rows has a copy elsewhere.
 */
import { type Copy, copiesOn, hasOtherCopy } from '../../catalog/copies.js';
import type { NodeId, Table } from '../../catalog/schema.js';
import { asGammaError, GammaError, SqlState } from '../../error.js';
import { defining } from '../../sql/statement/definitions.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { CommitCoordinator } from '../commit/commit-coordinator.js';
import type { Lifecycle } from '../lifecycle.js';
import type { Cluster } from '../machine/cluster.js';
import type { RunInternal } from '../statement/request.js';
import { type CopyFault, checkCopies } from './check.js';
import { runTableTask } from './table-task.js';

export interface RepairReport {
  /** Whether the node was down, stale or damaged. */
  readonly wasNeeded: boolean;
  /** The copies of fragments that were taken from neighbours, and their rows. */
  readonly copies: number;
  readonly rows: number;
}

type Fault = CopyFault & { readonly table: Table };

function unrepairable(node: NodeId, { name }: Table, why: string): GammaError {
  return new GammaError(SqlState.systemError, `node ${node} cannot be repaired: table "${name}" ${why}`);
}

export class Repairer {
  private readonly run: RunInternal;
  private readonly cluster: Cluster;
  private readonly commits: CommitCoordinator;
  private readonly lifecycle: Lifecycle;
  private last: Promise<unknown> = Promise.resolve();

  constructor(run: RunInternal, cluster: Cluster, commits: CommitCoordinator, lifecycle: Lifecycle) {
    this.run = run;
    this.cluster = cluster;
    this.commits = commits;
    this.lifecycle = lifecycle;
  }

  /** One repair runs at a time. */
  repair(node: NodeId): Promise<RepairReport> {
    const outcome = this.last.then(() => this.carryOut(node));
    this.last = outcome.catch(() => {});
    return outcome;
  }

  private get tables(): readonly Table[] {
    return this.commits.catalog.contents.tables;
  }

  private async carryOut(node: NodeId): Promise<RepairReport> {
    const { cluster } = this;
    this.lifecycle.checkOpen();
    const isSound =
      !cluster.health.downNodes.has(node) &&
      (await this.faultsOf(node).then(
        ({ length }) => length === 0,
        () => false,
      ));
    const left = isSound ? [] : await this.bringBack(node);
    const restored = await this.restoreStale();
    this.lifecycle.checkOpen();
    if (!cluster.isRunning(node))
      throw new GammaError(SqlState.systemError, `node ${node} failed again: ${cluster.reasonFor(node)}`);
    const stale = copiesOn(node, this.tables).find(({ fragment }) => fragment.staleOn === node);
    if (stale) {
      const other = stale.home === node ? stale.fragment.backup : stale.home;
      throw unrepairable(node, stale.table, `has newer rows on node ${other}, which is down; repair that node`);
    }
    if (left.length > 0) throw unrepairable(node, left[0].table, `has no sound copy elsewhere, and ${left[0].fault}`);
    return { wasNeeded: !isSound || restored.copies > 0, ...restored };
  }

  /** Returns the faults that no other copy can mend. */
  private async bringBack(node: NodeId): Promise<Fault[]> {
    const { cluster, commits } = this;
    const stop = (reason: string): Promise<void> => cluster.failNode(node, reason);
    try {
      await stop('it is being repaired');
      await commits.rejoin(node, false).catch(async (cause) => {
        const error = asGammaError(cause);
        this.lifecycle.checkOpen();
        if (error.code === SqlState.diskFull) throw error;
        await stop(error.message);
        await this.rebuildFile(node, error);
      });
      const left = await this.markFaultyStale(node);
      await this.admit(node);
      return left;
    } catch (error) {
      await stop(asGammaError(error).message);
      throw error;
    }
  }

  private async rebuildFile(node: NodeId, reason: GammaError): Promise<void> {
    const { downNodes } = this.cluster.health;
    const alone = copiesOn(node, this.tables).find(
      ({ fragment }) => fragment.rowCount > 0 && fragment.staleOn !== node && !hasOtherCopy(fragment, node, downNodes),
    );
    if (alone) {
      const advice = 'repair its neighbours first, put its file back, or drop the table';
      throw unrepairable(node, alone.table, `has rows with no other copy that is up, and ${reason.message}; ${advice}`);
    }
    for (const { name } of this.tables) await this.markStale(node, name, () => true);
    await this.commits.rejoin(node, true);
  }

  /** Of the node's copies that are not known to be stale. */
  private async faultsOf(node: NodeId): Promise<Fault[]> {
    const faults: Fault[] = [];
    for (const table of this.tables) {
      const choose = (current: Table, usable: Copy[]): Copy[] => {
        const own = copiesOn(node, [current]).flatMap(({ home, fragment }) =>
          fragment.staleOn === node ? [] : [{ home, node }],
        );
        return [...own, ...usable.filter((copy) => copy.node !== node && own.some(({ home }) => home === copy.home))];
      };
      const found = await checkCopies(this.run, table.name, choose);
      faults.push(...found.filter((fault) => fault.node === node).map((fault) => ({ ...fault, table })));
    }
    return faults;
  }

  private async markFaultyStale(node: NodeId): Promise<Fault[]> {
    const left: Fault[] = [];
    for (const fault of await this.faultsOf(node)) {
      const { table, home } = fault;
      let hasTwin = false;
      const twinFaults = await checkCopies(this.run, table.name, (_, usable) => {
        const twins = usable.filter((copy) => copy.home === home);
        hasTwin = twins.length > 0;
        return twins;
      });
      if (hasTwin && twinFaults.length === 0) await this.markStale(node, table.name, (copy) => copy.home === home);
      else left.push(fault);
    }
    return left;
  }

  /** The X lock waits for the readers that might still choose such a copy. */
  private async markStale(node: NodeId, name: string, isChosen: (copy: Copy) => boolean): Promise<void> {
    await runTableTask(this.run, name, LockMode.X, (table) =>
      defining(
        ...copiesOn(node, [table])
          .filter((copy) => isChosen(copy) && copy.fragment.backup !== undefined && copy.fragment.staleOn === undefined)
          .map(({ home }) => ({ type: 'stale', table: table.id, node: home, staleOn: node }) as const),
      ),
    );
  }

  private async admit(node: NodeId): Promise<void> {
    const { cluster } = this;
    await this.run({
      locks: [{ kind: 'down node', id: node, mode: LockMode.X }],
      bind: () => ({ type: 'nothing' }),
      onLocked() {
        if (cluster.isRunning(node)) cluster.health = cluster.health.withReturn(node);
      },
    });
  }

  /** On any node that is up, since a neighbour that came back first may have been waiting for this one. Only writers wait meanwhile. */
  private async restoreStale(): Promise<Pick<RepairReport, 'copies' | 'rows'>> {
    const restored = { copies: 0, rows: 0 };
    for (const { name } of this.tables) {
      for (let isLeft = true; isLeft; ) {
        let rows: number | undefined;
        await runTableTask(this.run, name, LockMode.S, (table, { environment: { downNodes } }) => {
          const fragment = table.fragments.find(
            (each) =>
              each.staleOn !== undefined && !downNodes.has(each.staleOn) && hasOtherCopy(each, each.staleOn, downNodes),
          );
          rows = fragment?.rowCount;
          const copies = fragment && [{ home: fragment.node, node: fragment.staleOn as NodeId }];
          return copies && { type: 'maintain', table, task: { type: 'restore' }, copies };
        });
        isLeft = rows !== undefined;
        restored.copies += Number(isLeft);
        restored.rows += rows ?? 0;
      }
    }
    return restored;
  }
}

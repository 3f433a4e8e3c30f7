/** The host's part in checking a database: it has each copy checked, compares the copies, and looks for repeated keys. */

import type { Catalog } from '../../catalog/catalog.js';
import { type Copy, copiesOf, usableCopies } from '../../catalog/copies.js';
import { rowCountOf, type Table } from '../../catalog/schema.js';
import { repeatedKey } from '../../sql/statement/reorganising.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { Cluster } from '../machine/cluster.js';
import type { RunInternal } from '../statement/request.js';
import { runTableTask, type TableBinder } from './table-task.js';

export interface CheckReport {
  readonly tables: number;
  readonly indexes: number;
  readonly rows: number;
  /** A line for each. A sound database has none. */
  readonly faults: readonly string[];
}

export interface CopyFault extends Copy {
  readonly fault: string;
}

type Finding = Copy & { readonly fault: string | null; readonly digest: number };

/** When two copies are each sound but differ, the primary is believed. */
export async function checkCopies(
  run: RunInternal,
  name: string,
  choose: (table: Table, usable: Copy[]) => Copy[],
  signal?: AbortSignal,
): Promise<CopyFault[]> {
  const bind: TableBinder = (table, { environment }) => {
    const { declustering, fragments } = table;
    const copies = choose(
      table,
      fragments.flatMap((fragment) => usableCopies(fragment, environment.downNodes)),
    );
    return { type: 'maintain', table, task: { type: 'check', placed: { declustering, fragments } }, copies };
  };
  const findings = (await runTableTask(run, name, LockMode.S, bind, { signal })).rows() as unknown as Finding[];
  return findings.flatMap(({ home, node, fault, digest }) => {
    if (fault !== null) return [{ home, node, fault }];
    const differs = findings.some(
      (other) => other.home === home && other.node === home && other.fault === null && other.digest !== digest,
    );
    return differs ? [{ home, node, fault: `its rows differ from those on node ${home}` }] : [];
  });
}

export async function repeatedKeys(
  run: RunInternal,
  { name, indexes }: Table,
  signal?: AbortSignal,
): Promise<string[]> {
  const faults: string[] = [];
  for (const index of indexes.filter(({ isUnique }) => isUnique)) {
    const bind: TableBinder = (table, binder) =>
      table.indexes.some(({ id }) => id === index.id)
        ? { type: 'select', query: repeatedKey(table, index, binder) }
        : undefined;
    const [key] = (await runTableTask(run, name, LockMode.S, bind, { signal })).arrays();
    if (key)
      faults.push(`table "${name}": unique index "${index.name}" has the key (${key.join(', ')}) more than once`);
  }
  return faults;
}

export async function check(
  catalog: Catalog,
  cluster: Cluster,
  run: RunInternal,
  signal?: AbortSignal,
): Promise<CheckReport> {
  const { tables } = catalog.contents;
  const { downNodes } = cluster.health;
  const faults = [...downNodes]
    .sort((left, right) => left - right)
    .map((node) => `node ${node} is down: ${cluster.reasonFor(node)}`);
  for (const table of tables) {
    const { name, fragments } = table;
    const stale = fragments.flatMap((fragment) =>
      copiesOf(fragment).flatMap((copy) =>
        copy.node === fragment.staleOn && !downNodes.has(copy.node) ? [{ ...copy, fault: 'it is out of date' }] : [],
      ),
    );
    const found = [...stale, ...(await checkCopies(run, name, (_, usable) => usable, signal))];
    faults.push(
      ...found
        .map(({ home, node, fault }) => `table "${name}", ${home === node ? '' : 'backup on '}node ${node}: ${fault}`)
        .sort(),
    );
    if (found.length === 0 && fragments.every((fragment) => usableCopies(fragment, downNodes).length > 0))
      faults.push(...(await repeatedKeys(run, table, signal)));
  }
  return {
    tables: tables.length,
    indexes: tables.reduce((sum, { indexes }) => sum + indexes.length, 0),
    rows: tables.reduce((sum, table) => sum + rowCountOf(table), 0),
    faults,
  };
}

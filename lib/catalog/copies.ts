/**
 * Chained declustering (Hsiao and DeWitt, 1990): fragment i has its backup on the disk of fragment i + 1. When a node fails,
 * its successor takes over its fragment, and hands most of its own on to the next, and so on. With node 1 of 4 down:
 *
 *   node       0        1      2        3
 *   primary    R0       -      1/3 R2   2/3 R3
 *   backup     1/3 r3   -      r1       2/3 r2
 *
 * Invariant: the usable copies of a fragment hold the same rows under the same ids.
 */
import { GammaError, SqlState } from '../error.js';
import type { Fragment, NodeId, Table } from './schema.js';

/** One copy of a fragment. */
export interface Copy {
  /** The fragment: the node of its primary copy. */
  readonly home: NodeId;
  readonly node: NodeId;
}

/** The part of a fragment that is read from one of its copies, as two fractions from 0 to 1. */
export interface Share extends Copy {
  readonly from: number;
  readonly to: number;
}

export type DownNodes = ReadonlySet<NodeId>;

const BACKUP_IDS = 2 ** 31;

/** The id under which a node stores a copy. */
export function storageId(table: number, { home, node }: Copy): number {
  return home === node ? table : table + BACKUP_IDS;
}

export function copiesOf({ node: home, backup }: Fragment): Copy[] {
  return (backup === undefined ? [home] : [home, backup]).map((node) => ({ home, node }));
}

export function isReplicated({ fragments }: Pick<Table, 'fragments'>): boolean {
  return fragments[0].backup !== undefined;
}

/** The primary comes first. */
export function usableCopies(fragment: Fragment, down: DownNodes): Copy[] {
  return copiesOf(fragment).filter(({ node }) => !down.has(node) && node !== fragment.staleOn);
}

/** Whether every copy is usable. */
export function isIntact({ fragments }: Table, down: DownNodes): boolean {
  return fragments.every(
    ({ node, backup = node, staleOn }) => staleOn === undefined && !down.has(node) && !down.has(backup),
  );
}

/** The copy that a change is made to first. The other follows it. */
export function leaderOf({ name }: Table, fragment: Fragment, down: DownNodes): Copy {
  const [leader] = usableCopies(fragment, down);
  if (leader) return leader;
  const { node, backup } = fragment;
  throw new GammaError(
    SqlState.systemError,
    backup === undefined
      ? `table "${name}" needs node ${node}, which is down, and has no backup; repair the node`
      : `table "${name}" needs node ${node} or node ${backup}, and both are down; repair them`,
  );
}

export function nodesOf(copies: readonly Copy[]): NodeId[] {
  return [...new Set(copies.map(({ node }) => node))];
}

/** The part of the fragment in `slot` that its primary serves, if both its copies are usable. */
function primaryShare({ fragments }: Table, slot: number, down: DownNodes): number {
  const distanceToLoss = (direction: 1 | -1): number => {
    for (let distance = 1; distance < fragments.length; distance++) {
      const { node, staleOn } = fragments.at((slot + direction * distance) % fragments.length) as Fragment;
      if (down.has(node) || staleOn === node) return distance;
    }
    return 0;
  };
  const behind = distanceToLoss(-1);
  return behind === 0 ? 1 : behind / (behind + distanceToLoss(1) - 1);
}

/** Who reads what of the fragment in `slot`, so that the nodes between two that are down have equal loads. */
export function sharesOf(table: Table, slot: number, down: DownNodes): Share[] {
  const fragment = table.fragments[slot];
  const [first = leaderOf(table, fragment, down), second] = usableCopies(fragment, down);
  const cut = second ? primaryShare(table, slot, down) : 1;
  const head = { ...first, from: 0, to: cut };
  return cut === 1 ? [head] : [head, { ...second, from: cut, to: 1 }];
}

/** The copies on a node, each with its table and fragment. */
export function copiesOn(node: NodeId, tables: readonly Table[]): (Copy & { table: Table; fragment: Fragment })[] {
  return tables.flatMap((table) =>
    table.fragments.flatMap((fragment) =>
      copiesOf(fragment).flatMap((copy) => (copy.node === node ? [{ ...copy, table, fragment }] : [])),
    ),
  );
}

export function hasOtherCopy(fragment: Fragment, node: NodeId, down: DownNodes): boolean {
  return usableCopies(fragment, down).some((copy) => copy.node !== node);
}

/** The nodes that have a stale copy. */
export function staleNodes(tables: readonly Table[]): NodeId[] {
  return [...new Set(tables.flatMap(({ fragments }) => fragments.flatMap(({ staleOn }) => staleOn ?? [])))];
}

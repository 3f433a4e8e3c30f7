/** FOR UPDATE and FOR SHARE. Every read holds its locks to the end, so FOR SHARE adds nothing. */
import type { SelectStmt } from 'libpg-query';
import { SqlState } from '../../error.js';
import type { Binder } from '../binder.js';
import { withName } from '../names/scope.js';
import { allAs, as, type Node } from '../parse/parser.js';

/** A set operation has those of its operands. */
function itemsOfFrom({ fromClause = [], larg, rarg }: SelectStmt): Node[] {
  return larg && rarg ? [larg, rarg].flatMap(itemsOfFrom) : fromClause;
}

function tablesIn(item: Node): { name: string; item: Node }[] {
  if ('JoinExpr' in item) return [item.JoinExpr.larg, item.JoinExpr.rarg].flatMap((side) => tablesIn(side as Node));
  const range = as('RangeVar', item);
  const name = (range ?? as('RangeSubselect', item))?.alias?.aliasname ?? range?.relname;
  return name === undefined ? [] : [{ name, item }];
}

/** Notes the items of FROM whose rows are read with the locks for changing them: those after OF, or else all. */
export function noteLockedItems(select: SelectStmt, binder: Binder): void {
  for (const { lockedRels, strength } of allAs('LockingClause', select.lockingClause)) {
    const fromClause = itemsOfFrom(select);
    const named = allAs('RangeVar', lockedRels).map((range) => {
      if (range.schemaname) throw binder.error(SqlState.syntaxError, 'a name after OF must not be qualified', range);
      const [found] = withName(fromClause.flatMap(tablesIn), range.relname ?? '');
      if (found) return found.item;
      throw binder.error(SqlState.undefinedTable, `table "${range.relname}" after OF is not in the FROM clause`, range);
    });
    if (strength?.endsWith('UPDATE')) for (const item of lockedRels ? named : fromClause) binder.lockedItems.add(item);
  }
}

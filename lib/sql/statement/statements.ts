/** Binds a parsed statement to what the host is to do. */
import type { ExplainStmt, TransactionStmt, VariableSetStmt } from 'libpg-query';
import { unsupported } from '../../error.js';
import type { Query } from '../../logical/relation.js';
import type { Binder } from '../binder.js';
import { parseSwitch } from '../expression/literals.js';
import { isPostgresSetting } from '../names/postgres-names.js';
import { Scope } from '../names/scope.js';
import { checkClauses, isKnownNode } from '../parse/clauses.js';
import { literalText, type Node, nameOfNode, type ParsedStatement } from '../parse/parser.js';
import { relationName } from '../query/from.js';
import { bindQuery } from '../query/query.js';
import type { Compute } from './compute.js';
import { bindCopyTo, type Copy } from './copy-to.js';
import { bindCreateTable, bindCreateView, bindDrop, type Definition, defining, isTaken } from './definitions.js';
import { bindCopyFrom, bindCreateTableAs, optionsOf } from './loading.js';
import {
  bindAlterTable,
  bindCreateIndex,
  bindTruncate,
  bindVacuum,
  type Maintenance,
  type Vacuum,
} from './reorganising.js';
import { bindDelete, bindInsert, bindUpdate, type Write } from './writes.js';

export interface Selection {
  readonly type: 'select';
  readonly query: Query;
}

/** Every transaction is serializable, which satisfies any isolation level that is asked for. */
export interface Control {
  readonly action: 'begin' | 'commit' | 'rollback' | 'set';
  readonly isReadOnly?: boolean;
}

export type Statement =
  | Selection
  | Write
  | Definition
  | Maintenance
  | Vacuum
  | Copy
  | Compute
  | {
      readonly type: 'explain';
      readonly analyze: boolean;
      readonly verbose: boolean;
      readonly subject: Selection | Write;
    }
  /** Without a value it resets the setting, and without a name all of them. */
  | { readonly type: 'set'; readonly name?: string; readonly value?: string }
  | { readonly type: 'show'; readonly name: string }
  | { readonly type: 'checkpoint' }
  | { readonly type: 'nothing' };

const ACTIONS: Partial<Record<NonNullable<TransactionStmt['kind']>, Control['action']>> = {
  TRANS_STMT_BEGIN: 'begin',
  TRANS_STMT_START: 'begin',
  TRANS_STMT_COMMIT: 'commit',
  TRANS_STMT_ROLLBACK: 'rollback',
};

function controlWith(action: Control['action'], options: readonly Node[] | undefined): Control {
  const given = optionsOf(options).get('transaction_read_only');
  return { action, isReadOnly: given === undefined ? undefined : given === '1' };
}

/** What a statement does to its connection's transaction, if that is all that it does. */
export function controlOf(node: Node): Control | undefined {
  if (
    'VariableSetStmt' in node &&
    node.VariableSetStmt.kind === 'VAR_SET_MULTI' &&
    node.VariableSetStmt.name === 'TRANSACTION'
  )
    return controlWith('set', node.VariableSetStmt.args);
  if (!('TransactionStmt' in node)) return undefined;
  const { kind, options, chain } = node.TransactionStmt;
  const action = kind && ACTIONS[kind];
  return action && !chain ? controlWith(action, options) : undefined;
}

function settingName(name: string): string {
  if (isPostgresSetting(name)) throw unsupported(name === 'all' ? 'SHOW ALL' : `the setting ${name}`);
  return name;
}

function bindSet({ kind, name, args = [] }: VariableSetStmt): Statement {
  if (kind === 'VAR_SET_MULTI' || kind === 'VAR_SET_CURRENT') throw unsupported(`SET ${name}`);
  const value = kind === 'VAR_SET_VALUE' ? args.map(literalText).join(', ') : undefined;
  return { type: 'set', name: name && settingName(name), value };
}

function bindExplain({ query, options }: ExplainStmt, parsed: ParsedStatement, binder: Binder): Statement {
  const given = optionsOf(options);
  const unknown = [...given.keys()].find((option) => option !== 'analyze' && option !== 'verbose');
  if (unknown) throw unsupported(`EXPLAIN ${unknown.toUpperCase()}`);
  const subject = bindStatement({ ...parsed, node: query as Node }, binder);
  if (subject.type !== 'select' && subject.type !== 'write') return subject;
  const isOn = (option: string): boolean => parseSwitch(given.get(option) ?? 'off', option.toUpperCase());
  return { type: 'explain', analyze: isOn('analyze'), verbose: isOn('verbose'), subject };
}

export function bindStatement(parsed: ParsedStatement, binder: Binder): Statement {
  const { node, text } = parsed;
  if (isKnownNode(nameOfNode(node))) checkClauses(node, binder);
  if ('SelectStmt' in node) return { type: 'select', query: bindQuery(node.SelectStmt, new Scope(), binder) };
  if ('InsertStmt' in node) return bindInsert(node.InsertStmt, binder);
  if ('UpdateStmt' in node) return bindUpdate(node.UpdateStmt, binder);
  if ('DeleteStmt' in node) return bindDelete(node.DeleteStmt, binder);
  if ('CopyStmt' in node) return (node.CopyStmt.is_from ? bindCopyFrom : bindCopyTo)(node.CopyStmt, binder);
  if ('CreateStmt' in node) return bindCreateTable(node.CreateStmt, text.trim(), binder);
  if ('CreateTableAsStmt' in node) {
    const statement = node.CreateTableAsStmt;
    return statement.if_not_exists && isTaken(relationName(statement.into?.rel ?? {}, binder), binder)
      ? defining()
      : bindCreateTableAs(statement, binder);
  }
  if ('ViewStmt' in node) return bindCreateView(node.ViewStmt, text.trim(), binder);
  if ('IndexStmt' in node) return bindCreateIndex(node.IndexStmt, binder);
  if ('AlterTableStmt' in node) return bindAlterTable(node.AlterTableStmt, binder);
  if ('TruncateStmt' in node) return bindTruncate(node.TruncateStmt, binder);
  if ('VacuumStmt' in node) return bindVacuum(node.VacuumStmt, binder);
  if ('DropStmt' in node) return bindDrop(node.DropStmt, binder);
  if ('CheckPointStmt' in node) return { type: 'checkpoint' };
  if ('VariableSetStmt' in node) return bindSet(node.VariableSetStmt);
  if ('VariableShowStmt' in node) return { type: 'show', name: settingName(node.VariableShowStmt.name ?? '') };
  if ('ExplainStmt' in node) return bindExplain(node.ExplainStmt, parsed, binder);
  const words = /^(?:\s|--.*|\/\*[\s\S]*?\*\/)*((?:create|alter)\s+\w+|\w+)/i.exec(text)?.[1];
  throw unsupported(words?.toUpperCase() ?? nameOfNode(node));
}

/** Parsing with PostgreSQL's own grammar, and reading the tree that it gives. */
import { hasSqlDetails, loadModule, type Node, parse, parseSync, scanSync } from 'libpg-query';
import { GammaError, SqlState } from '../../error.js';
import { MAX_STATEMENT_BYTES } from '../../limits.js';
import { formatByteSize } from '../../vector/byte-size.js';
import { withWholeNames } from './long-names.js';

export type { Node };

type KeysOf<Union> = Union extends unknown ? keyof Union : never;
export type NodeName = KeysOf<Node>;
export type NodeOf<Name extends NodeName> = Extract<Node, Record<Name, unknown>>[Name];

export interface ParsedStatement {
  readonly node: Node;
  /** The whole script, which locations count into. */
  readonly script: string;
  readonly text: string;
}

/** "line 2, column 5", for the place where `before` ends. */
export function placeAfter(before: string): string {
  const lines = before.split('\n');
  return `line ${lines.length}, column ${[...lines[lines.length - 1]].length + 1}`;
}

export async function parseScript(script: string): Promise<ParsedStatement[]> {
  if (typeof script !== 'string')
    throw new GammaError(SqlState.syntaxError, `SQL must be a string, not ${typeof script}`);
  const bytes = Buffer.from(script);
  if (bytes.length > MAX_STATEMENT_BYTES) {
    throw new GammaError(
      SqlState.programLimitExceeded,
      `the SQL text is longer than the limit of ${formatByteSize(MAX_STATEMENT_BYTES)}`,
    );
  }
  // The parser would take it for the end of the text.
  if (bytes.includes(0))
    throw new GammaError(SqlState.characterNotInRepertoire, 'the SQL text contains a NUL character');
  if (script.trim() === '') return [];
  await loadModule();
  try {
    const { stmts = [] } = withWholeNames(await parse(script), script, { parseSync, scanSync });
    return stmts.map(({ stmt, stmt_location: start = 0, stmt_len: length }) => ({
      node: stmt as Node,
      script,
      text: bytes.toString('utf8', start, length ? start + length : undefined),
    }));
  } catch (error) {
    const { message } = error as Error;
    if (!hasSqlDetails(error) || /stack|memory exhausted/i.test(message)) {
      throw new GammaError(SqlState.statementTooComplex, 'the statement is nested too deeply', { cause: error });
    }
    const before = [...script].slice(0, error.sqlDetails?.cursorPosition).join('');
    // PostgreSQL reserves these two words together for SQL/JSON, so as an option of COPY they parse only with quotes.
    const [format] = /[(,]\s*$/.test(before.slice(-200))
      ? (/^format\s+(?=json\b)/i.exec(script.slice(before.length)) ?? [])
      : [];
    if (format)
      return parseScript(`${before}${format}'json'${script.slice(before.length + format.length + 'json'.length)}`);
    throw new GammaError(SqlState.syntaxError, `${message.slice(0, 200)} (${placeAfter(before)})`);
  }
}

export function nameOfNode(node: Node): NodeName {
  return Object.keys(node)[0] as NodeName;
}

export function as<Name extends NodeName>(name: Name, node: Node | undefined): NodeOf<Name> | undefined {
  return (node as Record<Name, NodeOf<Name>> | undefined)?.[name];
}

export function allAs<Name extends NodeName>(name: Name, nodes: readonly Node[] = []): NodeOf<Name>[] {
  return nodes.map((node) => as(name, node) as NodeOf<Name>);
}

export function stringsOf(nodes: readonly Node[] = []): string[] {
  return nodes.map((node) => as('String', node)?.sval ?? '');
}

export function itemsOf(node: Node | undefined): Node[] {
  return as('List', node)?.items ?? [];
}

/** A constant or a bare word, as text. */
export function literalText(node: Node | undefined): string | undefined {
  const value = as('A_Const', node);
  const integer = as('Integer', node) ?? value?.ival;
  const boolean = as('Boolean', node) ?? value?.boolval;
  if (integer) return String(integer.ival ?? 0);
  if (boolean) return String(boolean.boolval ?? false);
  const word = as('TypeName', node);
  if (word) return stringsOf(word.names).join('.') + (word.typmods ? '(…)' : '');
  return (as('Float', node) ?? value?.fval)?.fval ?? (as('String', node) ?? value?.sval)?.sval;
}

import { distance } from 'fastest-levenshtein';
import type { SelectStmt } from 'libpg-query';
import { type Catalog, foldName } from '../catalog/catalog.js';
import type { DownNodes } from '../catalog/copies.js';
import type { TableHeat } from '../catalog/heat.js';
import { GammaError, SqlState } from '../error.js';
import type { FileRequest } from '../formats/source/read-options.js';
import { MAX_EXPANSIONS, MAX_NESTING } from '../limits.js';
import { type Query, Variables } from '../logical/relation.js';
import type { ParameterSlot } from '../plan/expression.js';
import type { FileSet } from '../plan/files.js';
import { LockMode } from '../transaction/lock/lock-manager.js';
import type { Scope } from './names/scope.js';
import { as, type Node, type ParsedStatement, placeAfter } from './parse/parser.js';

/** What a statement is bound against. */
export interface Environment {
  readonly catalog: Catalog;
  readonly parameters: readonly unknown[];
  /** Whether the statement is only being described, so that parameters may lack their values. */
  readonly isDescribing?: boolean;
  /** When the transaction began. */
  readonly now: Date;
  readonly downNodes: DownNodes;
  /** The copies that a new table has, unless it says otherwise. */
  readonly replicas: number;
  /** The parsed definitions of views, and of tables with defaults, by their text. */
  readonly definitions: ReadonlyMap<string, ParsedStatement>;
  /** The files that stand in for tables, by folded name. */
  readonly attachedFiles: ReadonlyMap<string, FileRequest>;
  describeFiles(request: FileRequest): FileSet;
  heatOf(table: string): TableHeat | undefined;
  /** For a table or an index. */
  newId(): number;
}

export interface Located {
  readonly location?: number;
}

/** "; did you mean …?", if one of the names is near enough. */
export function suggestion(wanted: string, names: Iterable<string>): string {
  let best = { name: '', edits: Math.min(3, wanted.length / 2) + 0.1 };
  for (const name of names) {
    const edits = distance(wanted.toLowerCase(), name.toLowerCase());
    if (edits < best.edits) best = { name, edits };
  }
  return best.name && `; did you mean "${best.name}"?`;
}

/** Queries hold expressions, and expressions hold queries. The binder is handed this so that imports need not run in a circle too. */
type QueryBinder = (select: SelectStmt, scope: Scope, binder: Binder) => Query;

/** What binding a query leaves for the steps after it. */
export interface BinderState {
  readonly variables: Variables;
  readonly uses: readonly string[];
  readonly locks: ReadonlyMap<string, LockMode>;
  readonly parameterSlots: readonly ParameterSlot[];
}

/** The state that the whole of one statement's binding shares. */
export class Binder {
  readonly environment: Environment;
  variables = new Variables();
  /** The tables and views that the statement names itself. */
  readonly uses = new Set<string>();
  /** The names that its transaction must lock for this binding to hold. */
  readonly locks = new Map<string, LockMode>();
  /** The table that it changes, which it also reads with the locks for changing. */
  writtenTable: number | undefined;
  /** Whether tables that are named now are under FOR UPDATE. */
  isForUpdate = false;
  /** The items of FROM that FOR UPDATE covers. */
  readonly lockedItems = new Set<Node>();
  /** That of `$n` is at n - 1. One that the statement does not use leaves a hole. */
  readonly parameterSlots: ParameterSlot[] = [];
  /** False once the binding rests on more than the parameters and what `locks` names: on the clock, chance, a file or the whole catalog. */
  isRepeatable = true;
  private readonly bindQuery: QueryBinder;
  private script: string;
  private viewDepth = 0;
  private depth = 0;
  private expansions = 0;

  constructor(environment: Environment, script: string, bindQuery: QueryBinder) {
    this.environment = environment;
    this.bindQuery = bindQuery;
    this.script = script;
  }

  state(): BinderState {
    const { variables, uses, locks, parameterSlots } = this;
    return {
      variables: variables.fork(),
      uses: [...uses],
      locks: new Map(locks),
      parameterSlots: parameterSlots.slice(),
    };
  }

  restore({ variables, uses, locks, parameterSlots }: BinderState): void {
    this.variables = variables.fork();
    for (const name of uses) this.uses.add(name);
    for (const [name, mode] of locks) this.lock(name, mode);
    Object.assign(this.parameterSlots, parameterSlots);
  }

  error(code: string, message: string, at?: Located, hint = ''): GammaError {
    const { location = -1 } = at ?? {};
    const place = location < 0 ? '' : ` (${placeAfter(Buffer.from(this.script).toString('utf8', 0, location))})`;
    return new GammaError(code, message + place + hint);
  }

  /** Binds a query inside another, or inside an expression. */
  query(node: Node | undefined, scope: Scope): Query {
    return this.bindQuery(as('SelectStmt', node) as SelectStmt, scope, this);
  }

  lock(name: string, mode: LockMode): void {
    this.locks.set(foldName(name), (this.locks.get(foldName(name)) ?? LockMode.None) | mode);
  }

  noteUse(name: string): void {
    if (this.viewDepth === 0) this.uses.add(name);
  }

  noteExpansion(): void {
    if (++this.expansions <= MAX_EXPANSIONS) return;
    throw new GammaError(
      SqlState.statementTooComplex,
      `the statement is too large: it uses views and WITH queries more than ${MAX_EXPANSIONS} times`,
    );
  }

  nested<T>(bind: () => T): T {
    if (++this.depth > MAX_NESTING) {
      throw new GammaError(
        SqlState.statementTooComplex,
        `the statement is nested more than ${MAX_NESTING} levels deep`,
      );
    }
    const bound = bind();
    this.depth--;
    return bound;
  }

  insideDefinition<T>(definition: ParsedStatement, bind: () => T): T {
    const { script } = this;
    this.script = definition.script;
    this.viewDepth++;
    const bound = bind();
    this.viewDepth--;
    this.script = script;
    return bound;
  }
}

/**
 * What the binder knows of the parse tree. Before a statement is bound, every node and field that this table does not
 * accept is refused, so no clause is ignored, not even one that a later parser adds. To support a clause, accept it here.
 *
 * A newer parser may add fields, which would be refused too. So package.json names one exact version of libpg-query.
 */
import { unsupported } from '../../error.js';
import type { Binder, Located } from '../binder.js';
import { checkBuiltIn } from '../names/qualifiers.js';
import { type Node, type NodeName, type NodeOf, stringsOf } from './parser.js';

type Field<Name extends NodeName> = keyof NodeOf<Name>;

interface Rule<Name extends NodeName> {
  /** The fields that the binder honours. */
  readonly reads?: readonly Field<Name>[];
  /** Those that cannot change an answer. */
  readonly skips?: readonly Field<Name>[];
  /** What to call the others in a message. */
  readonly refuses?: { readonly [Refused in Field<Name>]?: string };
  /** The nodes that stand in its fields without their names around them. */
  readonly holds?: { readonly [Holder in Field<Name>]?: NodeName };
  /** The field with the dotted name of something built in. */
  readonly names?: readonly [Field<Name>, Parameters<typeof checkBuiltIn>[0]];
}

const CHANGE = { relation: 'RangeVar', returningClause: 'ReturningClause', withClause: 'WithClause' } as const;
const STORAGE = 'USING an access method';
const SUBSCRIPT = 'a subscript or field selection';

/** A text is the name under which the whole node is refused. */
const RULES: { readonly [Name in NodeName]?: Rule<Name> | string } = {
  SelectStmt: {
    reads: [
      'distinctClause',
      'targetList',
      'fromClause',
      'whereClause',
      'groupClause',
      'havingClause',
      'windowClause',
      'valuesLists',
      'sortClause',
      'limitOffset',
      'limitCount',
      'lockingClause',
      'op',
      'all',
    ],
    // It merges equal grouping sets, and there is only ever one.
    skips: ['groupDistinct'],
    refuses: { intoClause: 'SELECT INTO', limitOption: 'WITH TIES' },
    holds: { withClause: 'WithClause', larg: 'SelectStmt', rarg: 'SelectStmt' },
  },
  // OVERRIDING concerns only identity columns.
  InsertStmt: {
    reads: ['cols', 'selectStmt'],
    skips: ['override'],
    refuses: { onConflictClause: 'ON CONFLICT' },
    holds: CHANGE,
  },
  UpdateStmt: { reads: ['targetList', 'whereClause', 'fromClause'], holds: CHANGE },
  DeleteStmt: { reads: ['usingClause', 'whereClause'], holds: CHANGE },
  CopyStmt: {
    reads: ['query', 'attlist', 'is_from', 'filename', 'options'],
    refuses: { is_program: 'COPY with PROGRAM', whereClause: 'COPY with WHERE' },
    holds: { relation: 'RangeVar' },
  },
  CreateStmt: {
    reads: ['tableElts', 'options', 'if_not_exists'],
    refuses: {
      partbound: 'PARTITION OF',
      inhRelations: 'INHERITS',
      partspec: 'PARTITION BY (use the decluster option)',
      ofTypename: 'a typed table',
      oncommit: 'ON COMMIT',
      tablespacename: 'TABLESPACE',
      accessMethod: STORAGE,
    },
    holds: { relation: 'RangeVar' },
  },
  CreateTableAsStmt: {
    reads: ['query', 'if_not_exists'],
    refuses: { objtype: 'a materialized view' },
    holds: { into: 'IntoClause' },
  },
  IntoClause: {
    reads: ['colNames', 'options', 'skipData'],
    refuses: { onCommit: 'ON COMMIT', tableSpaceName: 'TABLESPACE', accessMethod: STORAGE },
    holds: { rel: 'RangeVar' },
  },
  ViewStmt: {
    reads: ['aliases', 'query', 'replace'],
    refuses: { options: 'a view option', withCheckOption: 'WITH CHECK OPTION' },
    holds: { view: 'RangeVar' },
  },
  IndexStmt: {
    reads: ['idxname', 'accessMethod', 'indexParams', 'options', 'unique', 'if_not_exists'],
    refuses: {
      whereClause: 'a partial index',
      indexIncludingParams: 'INCLUDE',
      nulls_not_distinct: 'NULLS NOT DISTINCT',
      tableSpace: 'TABLESPACE',
      concurrent: 'CONCURRENTLY',
    },
    holds: { relation: 'RangeVar' },
  },
  IndexElem: {
    reads: ['name'],
    // No plan reads an index for its order.
    skips: ['ordering', 'nulls_ordering'],
    refuses: { expr: 'an index on an expression', collation: 'COLLATE', opclass: 'an operator class' },
  },
  AlterTableStmt: { reads: ['cmds', 'objtype', 'missing_ok'], holds: { relation: 'RangeVar' } },
  // Without foreign keys and sequences, nothing depends on a key or on a table's rows.
  AlterTableCmd: {
    reads: ['subtype', 'name', 'def', 'missing_ok'],
    skips: ['behavior'],
    refuses: { newowner: 'OWNER TO' },
  },
  TruncateStmt: { reads: ['relations'], skips: ['restart_seqs', 'behavior'] },
  VacuumStmt: { reads: ['options', 'rels', 'is_vacuumcmd'] },
  VacuumRelation: { reads: ['va_cols'], holds: { relation: 'RangeVar' } },
  DropStmt: { reads: ['objects', 'removeType', 'behavior', 'missing_ok'], skips: ['concurrent'] },
  CheckPointStmt: {},
  VariableSetStmt: { reads: ['kind', 'name', 'args'], skips: ['jumble_args'], refuses: { is_local: 'SET LOCAL' } },
  VariableShowStmt: { reads: ['name'] },
  ExplainStmt: { reads: ['query', 'options'] },
  TransactionStmt: {
    reads: ['kind', 'options'],
    refuses: { savepoint_name: 'SAVEPOINT', chain: 'AND CHAIN', gid: 'a prepared transaction' },
  },

  ColumnDef: {
    reads: ['colname', 'constraints'],
    skips: ['is_local'],
    refuses: {
      collClause: 'COLLATE',
      compression: 'COMPRESSION',
      storage_name: 'STORAGE',
      fdwoptions: 'OPTIONS of a column',
    },
    holds: { typeName: 'TypeName' },
  },
  Constraint: {
    reads: ['contype', 'conname', 'raw_expr', 'keys'],
    skips: ['is_enforced', 'initially_valid'],
    refuses: {
      pktable: 'FOREIGN KEY',
      generated_when: 'a GENERATED or IDENTITY column',
      exclusions: 'an EXCLUDE constraint',
      deferrable: 'DEFERRABLE',
      nulls_not_distinct: 'NULLS NOT DISTINCT',
      including: 'INCLUDE',
      options: 'an option of a constraint',
      indexname: 'USING INDEX',
      indexspace: 'TABLESPACE',
      without_overlaps: 'WITHOUT OVERLAPS',
      is_no_inherit: 'NO INHERIT',
      skip_validation: 'NOT VALID or NOT ENFORCED',
    },
  },
  DefElem: { reads: ['defname', 'arg'], skips: ['defaction'], refuses: { defnamespace: 'an option with a prefix' } },
  TypeName: {
    reads: ['typmods'],
    skips: ['typemod'],
    refuses: { arrayBounds: 'an array type', setof: 'SETOF' },
    names: ['names', 'type'],
  },
  RangeVar: {
    reads: ['catalogname', 'schemaname', 'relname'],
    // ONLY leaves out the tables that inherit, and none does.
    skips: ['inh'],
    refuses: { relpersistence: 'a TEMPORARY or UNLOGGED table or view' },
    holds: { alias: 'Alias' },
  },
  Alias: { reads: ['aliasname', 'colnames'] },
  JoinExpr: {
    reads: ['jointype', 'isNatural', 'larg', 'rarg', 'usingClause', 'quals'],
    refuses: { join_using_alias: 'USING … AS' },
    holds: { alias: 'Alias' },
  },
  RangeSubselect: { reads: ['lateral', 'subquery'], holds: { alias: 'Alias' } },
  RangeFunction: {
    reads: ['functions'],
    // A function sees the tables to its left with or without it.
    skips: ['lateral'],
    refuses: { ordinality: 'WITH ORDINALITY', is_rowsfrom: 'ROWS FROM', coldeflist: 'a column definition list' },
    holds: { alias: 'Alias' },
  },
  WithClause: { reads: ['ctes'], refuses: { recursive: 'WITH RECURSIVE' } },
  CommonTableExpr: {
    reads: ['ctename', 'aliascolnames', 'ctematerialized', 'ctequery'],
    refuses: { search_clause: 'SEARCH', cycle_clause: 'CYCLE' },
  },
  LockingClause: { reads: ['lockedRels', 'strength'], refuses: { waitPolicy: 'NOWAIT or SKIP LOCKED' } },
  ReturningClause: { reads: ['exprs'], refuses: { options: 'RETURNING WITH' } },
  ResTarget: { reads: ['name', 'val'], refuses: { indirection: SUBSCRIPT } },
  GroupingSet: { refuses: { kind: 'ROLLUP, CUBE or GROUPING SETS' } },
  SortBy: { reads: ['node', 'sortby_dir', 'sortby_nulls'], refuses: { useOp: 'ORDER BY … USING' } },
  WindowDef: {
    reads: ['name', 'refname', 'partitionClause', 'orderClause', 'frameOptions', 'startOffset', 'endOffset'],
  },

  A_Const: {
    reads: ['isnull'],
    refuses: { bsval: 'a bit string' },
    holds: { ival: 'Integer', fval: 'Float', boolval: 'Boolean', sval: 'String' },
  },
  A_Expr: {
    reads: ['kind', 'lexpr', 'rexpr'],
    skips: ['rexpr_list_start', 'rexpr_list_end'],
    names: ['name', 'operator'],
  },
  FuncCall: {
    reads: ['args', 'agg_order', 'agg_filter', 'agg_star', 'agg_distinct'],
    skips: ['funcformat'],
    refuses: { agg_within_group: 'WITHIN GROUP', func_variadic: 'VARIADIC' },
    holds: { over: 'WindowDef' },
    names: ['funcname', 'function'],
  },
  SubLink: { reads: ['subLinkType', 'testexpr', 'subselect'], names: ['operName', 'operator'] },
  TypeCast: { reads: ['arg'], holds: { typeName: 'TypeName' } },
  SQLValueFunction: { reads: ['op', 'typmod'] },
  RowExpr: { reads: ['args'], skips: ['row_format'] },
  NamedArgExpr: { reads: ['arg', 'name'], skips: ['argnumber'] },
  MultiAssignRef: { reads: ['source', 'colno', 'ncolumns'] },
  ColumnRef: { reads: ['fields'] },
  ParamRef: { reads: ['number'] },
  CaseExpr: { reads: ['arg', 'args', 'defresult'] },
  CaseWhen: { reads: ['expr', 'result'] },
  BooleanTest: { reads: ['arg', 'booltesttype'] },
  BoolExpr: { reads: ['boolop', 'args'] },
  NullTest: { reads: ['arg', 'nulltesttype'] },
  CoalesceExpr: { reads: ['args'] },
  MinMaxExpr: { reads: ['op', 'args'] },
  SetToDefault: {},
  A_Star: {},
  List: { reads: ['items'] },
  String: { reads: ['sval'] },
  Integer: { reads: ['ival'] },
  Float: { reads: ['fval'] },
  Boolean: { reads: ['boolval'] },

  A_ArrayExpr: 'ARRAY',
  A_Indirection: SUBSCRIPT,
  CollateClause: 'COLLATE',
  CurrentOfExpr: 'WHERE CURRENT OF',
  ExecuteStmt: 'EXECUTE',
  GroupingFunc: 'GROUPING',
  ObjectWithArgs: 'DROP of a function or an operator',
  RangeTableSample: 'TABLESAMPLE',
  TableLikeClause: 'LIKE in CREATE TABLE',
};

/** What the parser writes in a refused field when the clause is absent, or in its one plain form. */
const PLAIN_VALUES: readonly unknown[] = [
  'LIMIT_OPTION_DEFAULT',
  'LIMIT_OPTION_COUNT',
  'ONCOMMIT_NOOP',
  'OBJECT_TABLE',
  'NO_CHECK_OPTION',
  'LockWaitBlock',
  'GROUPING_SET_EMPTY',
  'p',
];

type Fields = Readonly<Record<string, unknown>>;

interface AnyRule {
  readonly reads?: readonly string[];
  readonly skips?: readonly string[];
  readonly refuses?: Readonly<Record<string, string>>;
  readonly holds?: Readonly<Record<string, string>>;
  readonly names?: readonly [string, Parameters<typeof checkBuiltIn>[0]];
}

export function isKnownNode(name: NodeName): boolean {
  return name in RULES;
}

/** A chain of UNIONs can be deeper than the stack, so the nodes wait in a list. */
export function checkClauses(statement: Node, binder: Binder): void {
  const waiting = Object.entries(statement) as [string, Fields][];
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    const [name, fields] = next;
    const rule = (RULES[name as NodeName] ?? name.replace(/(?<=[a-z])(?=[A-Z])/g, ' ').toUpperCase()) as
      | AnyRule
      | string;
    if (typeof rule === 'string') throw unsupported(rule);
    const { reads, skips, refuses, holds, names } = rule;
    for (const field in refuses)
      if (field in fields && !PLAIN_VALUES.includes(fields[field])) throw unsupported(refuses[field]);
    for (const field in fields) {
      const value = fields[field];
      if (reads?.includes(field)) {
        // An option's value may be a bare word, which the parser takes for a type.
        if (typeof value !== 'object' || name === 'DefElem') continue;
        for (const child of Array.isArray(value) ? value : [value])
          for (const key in child) waiting.push([key, child[key]]);
      } else if (holds?.[field]) waiting.push([holds[field], value as Fields]);
      else if (field === names?.[0]) checkBuiltIn(names[1], stringsOf(value as Node[]), fields as Located, binder);
      else if (!field.endsWith('location') && !skips?.includes(field) && !refuses?.[field])
        throw unsupported(`the clause ${field} of ${name}`);
    }
  }
}

/**
 * The first statement of a process pays for V8 to compile the parser's WebAssembly, to set the host's kernels up, and to
 * run each function of the binder and the planner for the first time. The host has nothing to do while the nodes start,
 * so it pays then, by planning a statement with the common clauses. The statement reads no table and is never run.
 */
import { Catalog } from '../../catalog/catalog.js';
import { unsupported } from '../../error.js';
import { MIB } from '../../limits.js';
import type { Machine } from '../../planner/placement/plan-builder.js';
import { type Planned, plan } from '../../planner/planner.js';
import { DEFAULT_SETTINGS } from '../../planner/settings.js';
import { parseScript } from '../../sql/parse/parser.js';
import { createBinder } from '../../sql/query/query.js';
import { bindStatement, type Selection } from '../../sql/statement/statements.js';

const STATEMENT = `
  SELECT a.two, count(*), sum(b.ten * 0.5 + 1) AS total
  FROM wisconsin(100000) a JOIN wisconsin(100000) b ON a.unique1 = b.unique2
  WHERE a.ten IN (1, 2) AND b.four BETWEEN 1 AND 2 AND (a.string4 LIKE 'A%' OR DATE '2000-01-01' + 1 IS NULL)
  GROUP BY a.two ORDER BY total DESC LIMIT 1`;

const MACHINE: Machine = { nodeCount: 2, diskCount: 2, nodeMemoryBytes: 256 * MIB, downNodes: new Set() };

function refuse(): never {
  throw unsupported('a file or a new table while the database opens');
}

async function planStatement(): Promise<Planned> {
  const [parsed] = await parseScript(STATEMENT);
  const environment = {
    catalog: new Catalog({ ...MACHINE, databaseId: '', logCount: 1, tables: [], views: [] }),
    parameters: [],
    now: new Date(),
    downNodes: MACHINE.downNodes,
    replicas: 1,
    definitions: new Map(),
    attachedFiles: new Map(),
    describeFiles: refuse,
    heatOf: refuse,
    newId: refuse,
  };
  const binder = createBinder(environment, STATEMENT);
  const { query } = bindStatement(parsed, binder) as Selection;
  const { variables } = binder;
  return plan(
    { type: 'query', query },
    { variables, settings: DEFAULT_SETTINGS, machine: MACHINE, demand: [], changingTables: new Set() },
  );
}

let warming: Promise<Planned> | undefined;

/** Once is enough for all the databases of a thread. */
export function warmUp(): Promise<Planned> {
  warming ??= planStatement();
  return warming;
}

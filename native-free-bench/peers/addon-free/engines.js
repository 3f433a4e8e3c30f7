/** DuckDB-Wasm and Arquero behind the calls that a comparison needs. Both work in memory, on the calling thread. */
import { createRequire } from 'node:module';
import { op, table } from 'arquero';

const require = createRequire(import.meta.url);

export async function openDuckDbWasm() {
  const { createDuckDB, NODE_RUNTIME, VoidLogger } = require('@duckdb/duckdb-wasm/blocking');
  const bundle = (name) => ({ mainModule: require.resolve(`@duckdb/duckdb-wasm/dist/duckdb-${name}.wasm`) });
  const db = await createDuckDB({ mvp: bundle('mvp'), eh: bundle('eh') }, new VoidLogger(), NODE_RUNTIME);
  await db.instantiate();
  const connection = db.connect();
  connection.query('SET autoinstall_known_extensions = false');
  return {
    exec: (sql) => connection.query(sql),
    query(sql) {
      const result = connection.query(sql);
      // A 128-bit sum comes as an object.
      const plain = (value) => (typeof value === 'object' && value !== null ? String(value) : value);
      return { arrays: () => result.toArray().map((row) => row.toArray().map(plain)) };
    },
  };
}

function verbsOf({ probe, build, table: grouped, keys }, tables) {
  if (grouped)
    return tables[grouped]
      .groupby(keys)
      .rollup({ n: op.count(), total: op.sum('v') })
      .rollup({ groups: op.count(), n: op.max('n'), sum: op.sum('total'), max: op.max('total') });
  return tables[probe]
    .join(tables[build], [keys, keys], [{ p: (row) => row.payload }, { b: (row) => row.payload }])
    .rollup({ n: op.count(), total: (row) => op.sum(row.p < row.b ? 1 : 0) });
}

/** Arquero has no SQL, so it runs the queries that have a `shape`. Its columns are plain arrays, copied from `db`. */
export async function openArquero(db, queries) {
  const shaped = queries.filter(({ shape }) => shape);
  const tables = {};
  for (const name of new Set(shaped.flatMap(({ shape }) => shape.table ?? [shape.probe, shape.build]))) {
    const arrow = await (await db.query(`SELECT * FROM ${name}`)).toArrow();
    tables[name] = table(arrow.schema.fields.map(({ name: column }) => [column, arrow.getChild(column).toArray()]));
  }
  return {
    query(sql) {
      const result = verbsOf(shaped.find((query) => query.sql === sql).shape, tables);
      return { arrays: () => result.objects().map(Object.values) };
    },
  };
}

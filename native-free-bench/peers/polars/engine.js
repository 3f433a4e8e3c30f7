/** Polars behind the calls that a comparison needs. Its tables are Parquet files, and it is given SQL, as the other engines are. */
import { readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';

const { default: pl } = await import('nodejs-polars').catch((cause) => {
  throw new Error(
    'Polars is installed apart. With Node 22 or later, run: npm ci --prefix native-free-bench/peers/polars',
    { cause },
  );
});

class NotExpressible extends Error {
  name = 'NotExpressible';
}

/** What Polars needs to give the same answer: a name for each aggregate, a wide sum of integers, and its own semi and anti joins. */
function inDialect(sql) {
  let count = 0;
  return sql
    .replace(
      /\b(?:count|sum|min|max|avg)\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)(?=, | FROM )/g,
      (call) => `${call} AS c${count++}`,
    )
    .replace(/\bsum\((v|v1|v2|dense|[ab]_unique2)\)/g, 'sum(CAST($1 AS BIGINT))')
    .replace(
      /WHERE (NOT )?EXISTS \(SELECT 1 FROM (\w+ \w+) WHERE ([^()]*)\)$/,
      (_, not, table, on) => `${not ? 'ANTI' : 'SEMI'} JOIN ${table} ON ${on}`,
    );
}

/** JavaScript numbers would lose digits of 64-bit integers and of decimals, so values other than doubles come as text. */
function valuesOf(column) {
  if (column.isFloat()) return column.toArray();
  const texts = column.cast(pl.String).toArray();
  return column.dtype.variant === 'Datetime' ? texts.map((text) => text?.replace(/\.0+$/, '') ?? null) : texts;
}

function arraysOf(frame) {
  const columns = frame.getColumns().map(valuesOf);
  return Array.from({ length: frame.height }, (_, row) => columns.map((values) => values[row]));
}

/** Runs on the streaming engine, which was the faster of the two on a scan, a join and a grouping. */
function collected(plan) {
  try {
    return plan.collectSync({ engine: 'streaming' });
  } catch (error) {
    // nodejs-polars wraps the error of SQL that it does not take as if it were a plan, which then lacks its methods.
    throw new NotExpressible(error instanceof TypeError ? 'Its SQL does not take this query.' : error.message);
  }
}

export function openPolars(folder, memory) {
  if (memory) throw new NotExpressible('Polars takes no limit on its memory.');
  const fileOf = (table) => join(folder, `${table}.parquet`);
  const context = pl.SQLContext();
  const register = (table) => context.register(table, pl.scanParquet(fileOf(table)));
  for (const file of readdirSync(folder)) register(basename(file, '.parquet'));

  function planned(sql) {
    const csv = sql.match(/^SELECT \* FROM read_csv\('(.*)'\)$/)?.[1].replaceAll("''", "'");
    if (csv) return pl.scanCSV(csv, { parseDates: true });
    return context.execute(inDialect(sql));
  }

  function query(sql) {
    const [, dropped] = sql.match(/^DROP TABLE IF EXISTS (\w+)$/) ?? [];
    if (dropped) return rmSync(fileOf(dropped), { force: true });
    const [, created, source] = sql.match(/^CREATE TABLE (\w+) AS (.*)$/s) ?? [];
    if (created) {
      collected(planned(source).sinkParquet(fileOf(created), { compression: 'lz4', maintainOrder: false }));
      return register(created);
    }
    const frame = collected(planned(sql));
    return { arrays: () => arraysOf(frame) };
  }
  return { exec: query, query, close() {} };
}

/** Native DuckDB behind the few calls that a comparison needs. Tests use it too, as an independent engine. */

/** With a `path`, tables are stored and checkpointed there, as ours are. */
export async function openDuckDb({ threads, path = ':memory:', memory, keepsOrder = true }) {
  // Imported here, so that a process that measures another engine does not load the addon.
  const { DuckDBInstance } = await import('@duckdb/node-api');
  const instance = await DuckDBInstance.create(path, {
    threads: String(threads),
    autoinstall_known_extensions: 'false',
    preserve_insertion_order: String(keepsOrder),
    ...(memory && { memory_limit: `${memory}B` }),
  });
  const connection = await instance.connect();
  const others = [];
  const answerOf = (reader) => ({ arrays: () => reader.getRowsJson() });
  return {
    exec: (sql) => connection.run(sql),
    /** Makes all of a query's rows, and leaves them on the native side. */
    leave: (sql) => connection.run(sql),
    /** Resolves once the rows exist. Like ours, they become JavaScript values only when asked for. */
    query: async (sql) => answerOf(await connection.runAndReadAll(sql)),
    /** Its prepared statements take integers. */
    async connect() {
      const other = await instance.connect();
      others.push(other);
      return {
        async prepare(sql) {
          const statement = await other.prepare(sql);
          return {
            async query(values) {
              for (const [i, value] of values.entries()) statement.bindInteger(i + 1, value);
              return answerOf(await statement.runAndReadAll());
            },
          };
        },
      };
    },
    close() {
      for (const each of [connection, ...others]) each.closeSync();
      instance.closeSync();
    },
  };
}

export const sqlText = (text) => `'${text.replaceAll("'", "''")}'`;

const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/;

function sameValue(ours, theirs) {
  if (ours === null || theirs === null) return ours === theirs;
  const [left, right] = [String(ours), String(theirs)];
  if (left === right || left.replace('T', ' ') === right) return true;
  // Only a double may differ, in its last digits. Exact numbers come as text or as whole numbers.
  const isDouble = (value) => typeof value === 'number' && !Number.isInteger(value);
  return (
    (isDouble(ours) || isDouble(theirs)) &&
    NUMBER.test(right) &&
    Math.abs(Number(left) - Number(right)) <= 1e-9 * Math.abs(Number(right))
  );
}

/** The first difference between two answers in the same order, or undefined. */
export function differenceBetween(ours, theirs) {
  if (ours.length !== theirs.length) return `${ours.length} rows against ${theirs.length}`;
  const row = ours.findIndex(
    (values, i) =>
      values.length !== theirs[i].length || values.some((value, column) => !sameValue(value, theirs[i][column])),
  );
  return row < 0 ? undefined : `row ${row}: ${ours[row].join(' | ')} against ${theirs[row].join(' | ')}`;
}

/** A query whose last ORDER BY also sorts by every result column, so that two engines must break ties alike. */
export function withTiesBroken(sql, columnCount) {
  const positions = Array.from({ length: columnCount }, (_, column) => column + 1).join(', ');
  return sql.replace(/(ORDER\s+BY[^()]*?)(\s+LIMIT\s+\d+)?\s*;?\s*$/i, `$1, ${positions}$2`);
}

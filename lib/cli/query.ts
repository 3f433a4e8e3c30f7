import type { Argv } from 'yargs';
import { attacher, checkCanWrite, withReadFlags } from './files.js';
import { valueFlag, withDatabase, withMachineFlags } from './flags.js';
import { present, withFormatFlags } from './presenting.js';

export const FILES = {
  type: 'string',
  array: true,
  default: [] as string[],
  defaultDescription: 'none',
  describe:
    'CSV, JSON, Arrow or Parquet files, read where they lie. A quoted pattern is one table, and - is the table stdin.',
} as const;

export function addQuery(cli: Argv): Argv {
  return cli.command(
    'query <sql> [files..]',
    'Run SQL. Each file is a table named after it.',
    (command) =>
      withFormatFlags(withReadFlags(withMachineFlags(command)))
        .positional('sql', {
          type: 'string',
          demandOption: true,
          describe: "One or more statements. The last one's result is printed.",
        })
        .positional('files', FILES)
        .option('output', valueFlag('Write the result to this file'))
        .example('$0 query "SELECT city, sum(total) FROM orders GROUP BY city" orders.csv', '')
        .example('$0 query "SELECT * FROM logs" \'logs/*.jsonl.gz\' --output logs.parquet', '')
        .example('$0 query "EXPLAIN ANALYZE SELECT count(*) FROM orders" --db shop.gamma', ''),
    async (flags) => {
      const attach = attacher(flags);
      const output = flags.output === '-' ? '/dev/stdout' : flags.output;
      if (output !== undefined) checkCanWrite(output);
      await withDatabase(flags, (db) => {
        attach(db);
        return present(db, flags.sql, { ...flags, output });
      });
    },
  );
}

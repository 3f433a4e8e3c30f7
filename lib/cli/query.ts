import { resolve } from 'node:path';
import type { Argv } from 'yargs';
import { writeReport } from '../lab/bench/report-file.js';
import { attacher, checkCanWrite, withReadFlags } from '../terminal/files.js';
import { UsageError, valueFlag, withDatabase, withMachineFlags } from '../terminal/flags.js';
import { present, withFormatFlags } from '../terminal/results.js';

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
        .option(
          'report',
          valueFlag('Write an HTML page with the plan, a timeline per node and the traffic between nodes'),
        )
        .example('$0 query "SELECT city, sum(total) FROM orders GROUP BY city" orders.csv', '')
        .example('$0 query "SELECT * FROM logs" \'logs/*.jsonl.gz\' --output logs.parquet', '')
        .example('$0 query "EXPLAIN ANALYZE SELECT count(*) FROM orders" --db shop.gamma', ''),
    async (flags) => {
      const attach = attacher(flags);
      const output = flags.output === '-' ? '/dev/stdout' : flags.output;
      if (output !== undefined) checkCanWrite(output);
      const { report } = flags;
      if (report !== undefined) {
        checkCanWrite(report);
        if ([output, ...flags.files].some((file) => file !== undefined && resolve(file) === resolve(report)))
          throw new UsageError(`--report would overwrite '${report}', which the query reads or writes`);
      }
      const result = await withDatabase(flags, (db) => {
        attach(db);
        return present(db, flags.sql, { ...flags, output });
      });
      if (report === undefined) return;
      const { queryPage } = await import('../lab/report/query-page.js');
      await writeReport(report, queryPage(flags.sql, result));
    },
  );
}

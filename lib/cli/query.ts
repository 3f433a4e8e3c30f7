import { extname } from 'node:path';
import type { Argv } from 'yargs';
import { unsupported } from '../error.js';
import { checkCanWrite, checkExists, tableNames, writeWhole } from './files.js';
import { valueFlag, withDatabase, withMachineFlags } from './flags.js';
import { FORMATS, type Format, formatResult } from './output-formats.js';
import { print, printable, withProgress } from './terminal.js';

function formatOfFile(path: string): Format {
  const extension = extname(path).slice(1).toLowerCase();
  if (['parquet', 'arrow', 'feather', 'tsv', 'xlsx'].includes(extension)) throw unsupported(`writing .${extension}`);
  return FORMATS.find((format) => format === extension) ?? 'csv';
}

export function addQuery(cli: Argv): Argv {
  return cli.command(
    'query <sql> [files..]',
    'Run SQL. Each CSV file is a table named after it.',
    (command) =>
      withMachineFlags(command)
        .positional('sql', {
          type: 'string',
          demandOption: true,
          describe: "One or more statements. The last one's result is printed.",
        })
        .positional('files', {
          type: 'string',
          array: true,
          default: [] as string[],
          defaultDescription: 'none',
          describe: 'CSV files, read where they lie',
        })
        .option('format', {
          choices: FORMATS,
          requiresArg: true,
          describe: "[default: table, or by the output file's extension]",
        })
        .option('output', valueFlag('Write the result to this file'))
        .example('$0 query "SELECT city, sum(total) FROM orders GROUP BY city" orders.csv', '')
        .example('$0 query "EXPLAIN ANALYZE SELECT count(*) FROM orders" --db shop.gamma', ''),
    async (flags) => {
      const { sql, files, output } = flags;
      const names = tableNames(files);
      const format = flags.format ?? (output === undefined ? 'table' : formatOfFile(output));
      checkExists(files);
      if (output !== undefined) checkCanWrite(output);
      const result = await withProgress((progress) =>
        withDatabase(flags, (db) => {
          for (const [i, file] of files.entries()) db.attach(names[i], file);
          progress('running the query');
          return db.exec(sql);
        }),
      );
      if (result.columns.length === 0) console.error(result.rowCount > 0 ? `${result.rowCount} rows stored` : 'done');
      else if (output !== undefined) writeWhole(output, formatResult(result, format));
      else
        for (const piece of formatResult(result, format))
          await print(process.stdout.isTTY ? piece.split('\n').map(printable).join('\n') : piece);
    },
  );
}

import type { Argv } from 'yargs';
import { quoteName } from '../lab/sql-text.js';
import { checkExists, tableNames } from './files.js';
import { valueFlag, wholeNumber, withDatabase, withMachineFlags } from './flags.js';
import { print, printable, withProgress } from './terminal.js';

export function addLoad(cli: Argv): Argv {
  return cli.command(
    'load <files..>',
    'Load CSV files into a database, creating each table or appending to it.',
    (command) =>
      withMachineFlags(command)
        .positional('files', {
          type: 'string',
          array: true,
          demandOption: true,
          describe: 'Each file is loaded whole or not at all',
        })
        .demandOption('db')
        .options({
          table: valueFlag('The table for all the files [default: each is named after its file]'),
          decluster: valueFlag('round_robin, hash(columns) or range(column)'),
          bounds: valueFlag('Inclusive upper bounds for range, such as 100,300 [default: sampled]'),
          degree: valueFlag('How many disks hold the table [default: all]'),
          delimiter: valueFlag('[default: detected among comma, semicolon, tab and pipe]'),
          header: { type: 'boolean', describe: 'Whether the first record names the columns [default: detected]' },
          'all-text': { type: 'boolean', describe: 'Read every column as text' },
        })
        .example("$0 load orders.csv --db shop.gamma --decluster 'hash(customer_id)'", ''),
    async (flags) => {
      const { files, table, decluster, bounds, delimiter, header } = flags;
      const names = table === undefined ? tableNames(files) : files.map(() => table);
      const options = {
        decluster,
        bounds,
        delimiter,
        header,
        all_text: flags.allText,
        degree: flags.degree === undefined ? undefined : wholeNumber('degree', flags.degree),
      };
      checkExists(files);
      await withDatabase(flags, async (db) => {
        for (const [i, file] of files.entries()) {
          const { rowCount, stats } = await withProgress((progress) => {
            progress(`loading ${file} (${i + 1} of ${files.length})`);
            return db.load(names[i], file, options);
          });
          const { columns } = await db.query(`SELECT * FROM ${quoteName(names[i])} LIMIT 0`);
          const lines = [
            `${file}: ${rowCount} rows into ${names[i]} in ${(stats.elapsedMs / 1000).toFixed(2)} s`,
            ...columns.map(({ name, type }) => `  ${name} ${type}`),
          ];
          await print(`${lines.map(printable).join('\n')}\n`);
        }
      });
    },
  );
}

import type { Argv } from 'yargs';
import { printable } from '../../formats/printable.js';
import { checkExists, fileOptions, filesOf, tableNames, withReadFlags } from '../../terminal/files.js';
import { valueFlag, wholeNumber, withDatabase, withMachineFlags } from '../../terminal/flags.js';
import { print, withProgress } from '../../terminal/print.js';
import { printWarnings } from '../../terminal/results.js';

export function addLoad(cli: Argv): Argv {
  return cli.command(
    'load <files..>',
    'Load CSV, JSON, Arrow or Parquet files into a database, creating each table or appending to it.',
    (command) =>
      withReadFlags(withMachineFlags(command))
        .positional('files', {
          type: 'string',
          array: true,
          demandOption: true,
          describe: 'Each file or quoted pattern is loaded whole or not at all. - is standard input.',
        })
        .demandOption('db')
        .options({
          table: valueFlag('The table for all the files [default: each is named after its file]'),
          decluster: valueFlag('round_robin, hash(columns), range(column) or grid(columns)'),
          bounds: valueFlag('Inclusive upper bounds for range, such as 100,300 [default: sampled]'),
          degree: valueFlag('How many disks hold the table [default: all]'),
          'fragment-rows': valueFlag("The most rows in a grid's cell [default: from the table's size]"),
        })
        .example("$0 load orders.csv --db shop.gamma --decluster 'hash(customer_id)'", ''),
    async (flags) => {
      const { table, decluster, bounds } = flags;
      const [files, optionsOf] = [filesOf(flags), fileOptions(flags)];
      const names = table === undefined ? tableNames(files) : files.map(() => table);
      const degree = flags.degree === undefined ? undefined : wholeNumber('degree', flags.degree);
      const cellRows = flags.fragmentRows === undefined ? undefined : wholeNumber('fragment-rows', flags.fragmentRows);
      checkExists(files);
      await withDatabase(flags, async (db) => {
        for (const [i, file] of files.entries()) {
          const load = (): ReturnType<typeof db.load> =>
            db.load(names[i], file, { ...optionsOf(file), decluster, bounds, degree, fragment_rows: cellRows });
          const result = await withProgress(load, `loading ${file} (${i + 1} of ${files.length})`);
          const [{ name: shownName, decisions }] = result.files;
          const columns = await db.describe(names[i]);
          const lines = [
            `${shownName}: ${result.rowCount} rows into ${names[i]} in ${(result.stats.elapsedMs / 1000).toFixed(2)} s`,
            ...columns.map(({ name, type }) => `  ${name} ${type}`),
            `  read with ${Object.entries(decisions)
              .map(([option, value]) => `${option}=${value}`)
              .join(' ')}`,
          ];
          await print(`${lines.map((line) => printable(line)).join('\n')}\n`);
          printWarnings(result);
        }
      });
    },
  );
}

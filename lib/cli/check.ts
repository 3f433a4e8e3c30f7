import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Argv } from 'yargs';
import { CATALOG_FILE } from '../catalog/catalog-file.js';
import { GammaError, SqlState } from '../error.js';
import { printable } from '../formats/printable.js';
import { withDatabase, withMachineFlags } from './flags.js';
import { print, withProgress } from './terminal.js';

const counted = (count: number, one: string, many = `${one}s`): string =>
  `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`;

export function addCheck(cli: Argv): Argv {
  return cli.command(
    'check',
    'Verify a database: its checksums, its indexes against its tables, and that each row is on its proper node.',
    (command) => withMachineFlags(command).demandOption('db').example('$0 check --db shop.gamma', ''),
    async (flags) => {
      // Opening would make a new database, and find it sound.
      if (!existsSync(join(String(flags.db), CATALOG_FILE)))
        throw new GammaError(SqlState.undefinedFile, `'${flags.db}' is not a database: it has no ${CATALOG_FILE}`);
      const { tables, indexes, rows, faults } = await withDatabase(flags, (db) =>
        withProgress(() => db.check(), 'checking'),
      );
      const checked = `${counted(tables, 'table')}, ${counted(indexes, 'index', 'indexes')} and ${counted(rows, 'row')}`;
      const verdict = faults.length === 0 ? `ok: ${checked}` : `${counted(faults.length, 'fault')} in ${checked}`;
      await print(`${[...faults.map((fault) => printable(fault)), verdict].join('\n')}\n`);
      if (faults.length > 0) process.exitCode = 1;
    },
  );
}

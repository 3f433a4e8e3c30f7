import type { Argv } from 'yargs';
import { printable } from '../../formats/printable.js';
import { checkIsDatabase, withDatabase, withMachineFlags } from '../../terminal/flags.js';
import { counted, print, withProgress } from '../../terminal/print.js';

export function addCheck(cli: Argv): Argv {
  return cli.command(
    'check',
    'Verify a database: its checksums, its indexes against its tables, its backups, and that each row is on its proper node.',
    (command) => withMachineFlags(command).demandOption('db').example('$0 check --db shop.gamma', ''),
    async (flags) => {
      checkIsDatabase(flags);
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

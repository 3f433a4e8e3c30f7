import type { Argv } from 'yargs';
import { attacher, withReadFlags } from '../../terminal/files.js';
import { DASH, UsageError, withDatabase, withMachineFlags } from '../../terminal/flags.js';
import { withFormatFlags } from '../../terminal/results.js';
import { FILES } from '../query.js';

export function addShell(cli: Argv): Argv {
  return cli.command(
    'shell [files..]',
    'Type SQL at a prompt, or pipe a script in. Each file is a table named after it.',
    (command) =>
      withFormatFlags(withReadFlags(withMachineFlags(command)))
        .positional('files', { ...FILES, describe: 'CSV, JSON, Arrow or Parquet files, read where they lie' })
        .example('$0 shell orders.csv customers.parquet', '')
        .example('$0 shell --db shop.gamma < script.sql', ''),
    async (flags) => {
      if (flags.files.includes(DASH))
        throw new UsageError('the shell reads its statements from standard input, so that cannot be a table');
      const attach = attacher(flags);
      const { Shell } = await import('./shell.js');
      await withDatabase(flags, (db) => new Shell(db, attach(db), flags).run());
    },
  );
}

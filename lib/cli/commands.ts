import { readFileSync } from 'node:fs';
import yargs, { type Argv } from 'yargs';
import { printable } from '../formats/printable.js';
import { DASH, UsageError } from '../terminal/flags.js';
import { addAdvise } from './admin/advise.js';
import { addCheck } from './admin/check.js';
import { addLoad } from './admin/load.js';
import { addRepair } from './admin/repair.js';
import { addBench } from './bench.js';
import { addProfile } from './profile/command.js';
import { addQuery } from './query.js';
import { addShell } from './shell/command.js';

const COMMANDS = [addQuery, addShell, addLoad, addCheck, addRepair, addAdvise, addBench, addProfile];

/** Returns the exit status of a failure: 1, or 2 for a wrong call. */
export async function runCommand(args: readonly string[]): Promise<number | undefined> {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const cli = yargs(args.map((word, i) => (word === '-' && !args.slice(0, i).includes('--') ? DASH : word)))
    .scriptName('gamma')
    .usage('$0 <command>\n\nThe Gamma database machine: a parallel SQL engine. Each command has a --help of its own.')
    .parserConfiguration({ 'populate--': true, 'parse-positional-numbers': false, 'dot-notation': false })
    .version(version)
    .locale('en')
    .wrap(Math.min(120, process.stdout.columns || 120))
    .strict()
    .recommendCommands()
    .demandCommand(1, 'name a command: query, shell, load, check, repair, advise, bench or profile')
    .fail((message, error) => {
      throw message ? new UsageError(message.replace(/\s*\n\s*/g, ' ').replaceAll(DASH, '-')) : error;
    });
  try {
    await COMMANDS.reduce((parser, add) => add(parser), cli as Argv).parseAsync();
    return undefined;
  } catch (error) {
    const isUsage = error instanceof UsageError;
    console.error(`gamma: ${printable((error as Error).message)}${isUsage ? ' (see --help)' : ''}`);
    return isUsage ? 2 : 1;
  }
}

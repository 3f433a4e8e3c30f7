#!/usr/bin/env node
/** The `gamma` command. The exit status is 0, 1 for a failure, or 2 for a wrong call. */
import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import yargs from 'yargs';
import { printable } from '../formats/printable.js';
import { addBench } from './bench.js';
import { DASH, UsageError } from './flags.js';
import { addLoad } from './load.js';
import { addProfile } from './profile.js';
import { addQuery } from './query.js';
import { addShell } from './shell/command.js';

// Exiting, unlike dying of the signal, releases the lock and removes a temporary database.
for (const signal of ['SIGINT', 'SIGTERM'] as const)
  process.on(signal, () => process.exit(128 + constants.signals[signal]));

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader such as `head` has seen enough.
  if (error.code !== 'EPIPE') console.error(`gamma: cannot write the output: ${error.message}`);
  process.exit(error.code === 'EPIPE' ? 0 : 1);
});

const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
const cli = yargs(
  process.argv.slice(2).map((word, i, all) => (word === '-' && !all.slice(0, i).includes('--') ? DASH : word)),
)
  .scriptName('gamma')
  .usage('$0 <command>\n\nThe Gamma database machine: a parallel SQL engine. Each command has a --help of its own.')
  .parserConfiguration({ 'populate--': true, 'parse-positional-numbers': false, 'dot-notation': false })
  .version(version)
  .locale('en')
  .wrap(Math.min(120, process.stdout.columns || 120))
  .strict()
  .recommendCommands()
  .demandCommand(1, 'name a command: query, shell, load, bench or profile')
  .fail((message, error) => {
    throw message ? new UsageError(message.replace(/\s*\n\s*/g, ' ')) : error;
  });

try {
  await addProfile(addBench(addLoad(addShell(addQuery(cli))))).parseAsync();
} catch (error) {
  const isUsage = error instanceof UsageError;
  console.error(`gamma: ${printable((error as Error).message)}${isUsage ? ' (see --help)' : ''}`);
  process.exitCode = isUsage ? 2 : 1;
}

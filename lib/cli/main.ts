#!/usr/bin/env node
/** The `gamma` command's process. */
import { exitOnSignals } from '../terminal/signals.js';
import { runCommand } from './commands.js';

exitOnSignals();

// Node adds listeners for each thread, and would warn of a leak on a large machine.
process.stdout.setMaxListeners(0).on('error', (error: NodeJS.ErrnoException) => {
  // EPIPE means that a reader such as `head` has closed the pipe, which is no failure.
  if (error.code !== 'EPIPE') console.error(`gamma: cannot write the output: ${error.message}`);
  process.exit(error.code === 'EPIPE' ? 0 : 1);
});

// Whenever its event loop is empty, Node blocks until V8's background work is done.
const keepAlive = setInterval(() => {}, 2 ** 30);
process.exitCode = (await runCommand(process.argv.slice(2))) ?? process.exitCode;
clearInterval(keepAlive);

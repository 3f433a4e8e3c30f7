#!/usr/bin/env node
/** The `gamma` command's process. */
import { constants } from 'node:os';
import { loadParser } from '../sql/parser.js';

// Exiting, unlike dying of the signal, releases the lock and removes a temporary database.
for (const signal of ['SIGINT', 'SIGTERM'] as const)
  process.on(signal, () => process.exit(128 + constants.signals[signal]));

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader such as `head` has seen enough.
  if (error.code !== 'EPIPE') console.error(`gamma: cannot write the output: ${error.message}`);
  process.exit(error.code === 'EPIPE' ? 0 : 1);
});

const args = process.argv.slice(2);
// Whenever its event loop is empty, Node blocks until V8's background work is done.
const keepAlive = setInterval(() => {}, 2 ** 30);
// V8 takes as long over the parser's grammar as yargs takes to load, and can do it meanwhile on another core.
if (['query', 'shell', 'load'].includes(args[0]) && !args.includes('--help')) await loadParser();
const { runCommand } = await import('./commands.js');
process.exitCode = (await runCommand(args)) ?? process.exitCode;
clearInterval(keepAlive);

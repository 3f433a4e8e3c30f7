#!/usr/bin/env node
/** The `gamma` command's process. */
import { setFlagsFromString } from 'node:v8';
import { loadParser } from '../sql/parse/parser.js';
import { exitOnSignals } from '../terminal/signals.js';

/** How much WebAssembly runs before V8 optimises it, in Node 20. An instance keeps the budget that it was made with. */
const TIERING_BUDGETS = { usual: 1_800_000, parser: 100_000_000 };

/**
 * One short statement is enough for Node 20 to optimise the parser's lexer and grammar, which takes 0.3 s that the process
 * must wait for at exit. The kernels are loaded afterwards, and get the usual budget.
 */
async function loadParserForShortWork(): Promise<void> {
  const setBudget = (budget: number): void => {
    if (process.versions.node.startsWith('20.')) setFlagsFromString(`--wasm-tiering-budget=${budget}`);
  };
  setBudget(TIERING_BUDGETS.parser);
  await loadParser();
  setBudget(TIERING_BUDGETS.usual);
}

exitOnSignals();

// Node adds listeners for each thread, and would warn of a leak on a large machine.
process.stdout.setMaxListeners(0).on('error', (error: NodeJS.ErrnoException) => {
  // EPIPE means that a reader such as `head` has closed the pipe, which is no failure.
  if (error.code !== 'EPIPE') console.error(`gamma: cannot write the output: ${error.message}`);
  process.exit(error.code === 'EPIPE' ? 0 : 1);
});

const args = process.argv.slice(2);
// Whenever its event loop is empty, Node blocks until V8's background work is done.
const keepAlive = setInterval(() => {}, 2 ** 30);
if (['query', 'shell', 'load'].includes(args[0]) && !args.includes('--help')) await loadParserForShortWork();
const { runCommand } = await import('./commands.js');
process.exitCode = (await runCommand(args)) ?? process.exitCode;
clearInterval(keepAlive);

/** `gamma profile`: runs another command under `node --prof`, and merges every thread's log into one table. */
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Argv } from 'yargs';
import { UsageError, valueFlag, wholeNumber } from '../../terminal/flags.js';
import { print, tableLines, withProgress } from '../../terminal/print.js';
import { readProfileLog, type ThreadProfile } from './log.js';

/** With more nodes than this, each gets a line of its own below the table in place of a column. */
const MAX_NODE_COLUMNS = 8;

const total = (counts: Iterable<number>): number => [...counts].reduce((sum, count) => sum + count, 0);
const percent = (part: number, whole: number): string => (part === 0 ? '-' : `${((100 * part) / whole).toFixed(1)}%`);
const hottest = (work: ReadonlyMap<string, number>): string[] =>
  [...work].sort((left, right) => right[1] - left[1]).map(([name]) => name);
const THREAD_ORDER = ['node', 'host', 'log'];
const nameOf = ({ name }: ThreadProfile): string => name;
const rankOf = ({ name }: ThreadProfile): number => THREAD_ORDER.indexOf(name.split(' ')[0]);

function profileText(profiles: readonly ThreadProfile[], top: number): string {
  const threads = profiles.toSorted(
    (left, right) => rankOf(left) - rankOf(right) || left.name.localeCompare(right.name, 'en', { numeric: true }),
  );
  const overall = new Map<string, number>();
  for (const [name, count] of threads.flatMap(({ work }) => [...work]))
    overall.set(name, (overall.get(name) ?? 0) + count);
  const shown = threads.length <= MAX_NODE_COLUMNS + 2 ? threads : [];
  const works = [overall, ...shown.map(({ work }) => work)];
  const functions = hottest(overall)
    .slice(0, top)
    .map((name) => [...works.map((work) => percent(work.get(name) ?? 0, total(work.values()))), name]);
  const summary = threads.map((thread) => {
    const working = total(thread.work.values());
    return [
      nameOf(thread),
      String(working),
      String(thread.waiting),
      percent(thread.waiting, working + thread.waiting),
      hottest(thread.work)[0] ?? '',
    ];
  });
  return [
    '',
    'Hot functions, as shares of the samples at work. Waiting is not in them.',
    ...tableLines(['overall', ...shown.map(nameOf), 'function'], functions, (column) => column < works.length),
    '',
    ...tableLines(
      ['thread', 'samples at work', 'waiting', 'share waiting', 'hottest'],
      summary,
      (column) => column > 0 && column < 4,
    ),
    '',
  ].join('\n');
}

async function profile(args: readonly string[], top: number): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'gammadb-profile-'));
  let child: ChildProcess | undefined;
  // A signal makes the process exit, which runs no `finally`.
  const cleanUp = (): void => {
    child?.kill();
    rmSync(folder, { recursive: true, force: true });
  };
  process.once('exit', cleanUp);
  try {
    const main = fileURLToPath(new URL('dist/cli/main.js', import.meta.resolve('gammadb/package.json')));
    // An inlined function's samples would go to its caller, and waiting would pass for work.
    const flags = ['--prof', '--no-turbo-inlining', `--logfile=${join(folder, 'v8.log')}`];
    child = spawn(process.execPath, [...process.execArgv, ...flags, main, ...args], { stdio: 'inherit' });
    const [status] = await once(child, 'exit');
    process.exitCode = status ?? 1;
    if (status !== 0) return;
    const profiles = await withProgress(async (progress) => {
      const read: ThreadProfile[] = [];
      for (const log of readdirSync(folder)) {
        progress(`reading log ${read.length + 1}`);
        read.push(await readProfileLog(join(folder, log)));
      }
      return read;
    });
    await print(profileText(profiles, top));
  } finally {
    process.off('exit', cleanUp);
    cleanUp();
  }
}

export function addProfile(cli: Argv): Argv {
  return cli.command(
    'profile',
    "Run another gamma command under node --prof, and merge every thread's log.",
    (command) =>
      command
        .usage('$0 profile [--top N] -- COMMAND...')
        .option('top', { ...valueFlag('How many functions to list'), default: '25' })
        .example('$0 profile -- bench joins --algorithms hybrid', ''),
    (flags) => {
      const args = ((flags['--'] ?? []) as unknown[]).map(String);
      if (args.length === 0)
        throw new UsageError('name the command to profile after --, as in: gamma profile -- bench joins');
      return profile(args, wholeNumber('top', flags.top));
    },
  );
}

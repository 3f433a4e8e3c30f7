/** The flags that every command takes, and the database that they open. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Argv } from 'yargs';
import { CATALOG_FILE } from '../catalog/catalog-file.js';
import { GammaError, SqlState } from '../error.js';
import { printable } from '../formats/printable.js';
import { type Database, open } from '../index.js';

/** A call that could never work, as opposed to work that failed. The exit status is 2. */
export class UsageError extends Error {}

/** yargs drops a lone dash from a list of files, so it travels under this name. */
export const DASH = '\0dash';

function usageErrorOf(error: unknown): unknown {
  return error instanceof GammaError && error.code === SqlState.invalidParameterValue
    ? new UsageError(error.message)
    : error;
}

/** Runs a check of the flags' values. */
export function asUsage(check: () => void): void {
  try {
    check();
  } catch (error) {
    throw usageErrorOf(error);
  }
}

export interface MachineFlags {
  readonly db?: string;
  readonly nodes?: string;
  readonly disks?: string;
  readonly logManagers?: string;
  readonly memory?: string;
  readonly replicas?: string;
  readonly model?: string;
  readonly packetBytes?: string;
  readonly pace?: boolean;
}

/** Numbers are taken as text, so that a wrong one can be quoted back. */
export const valueFlag = (describe: string) =>
  ({
    type: 'string',
    requiresArg: true,
    describe,
    coerce: (given: string | string[]): string => ([given].flat().at(-1) as string).replace(DASH, '-'),
  }) as const;

export function withMachineFlags<Flags>(command: Argv<Flags>): Argv<Flags & MachineFlags> {
  const flags = {
    db: valueFlag('The database folder [default: a temporary one]'),
    nodes: valueFlag('Processors, 1 to 64 [default: the core count]'),
    disks: valueFlag('How many of them have a disk [default: all]'),
    'log-managers': valueFlag('Threads that write the log, 1 to 8 [default: 1]'),
    memory: valueFlag("The whole machine's budget, such as 512MB [default: a quarter of RAM]"),
    replicas: valueFlag('2 gives new tables a chained backup copy [default: 1]'),
    model: valueFlag('A machine model: ipsc2, cluster, or a JSON file'),
    'packet-bytes': valueFlag('The size of a packet [default: 8192]'),
    pace: { type: 'boolean', describe: 'Really delay packets as the model says' },
  } as const;
  return command.options(flags).group(Object.keys(flags), 'Machine:') as unknown as Argv<Flags & MachineFlags>;
}

export function wholeNumber(flag: string, text: string, least = 1, most = Number.MAX_SAFE_INTEGER): number {
  const value = Number(text.replaceAll('_', '') || Number.NaN);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new UsageError(
    `--${flag} must be a whole number ${most < Number.MAX_SAFE_INTEGER ? `from ${least} to ${most}` : `of at least ${least}`}, not '${text}'`,
  );
}

export function listOf<Choice extends string>(flag: string, text: string, choices: readonly Choice[]): Choice[] {
  const items = text.split(',').map((item) => item.trim().toLowerCase().replace('-', '_'));
  const unknown = items.find((item) => !choices.includes(item as Choice));
  if (unknown !== undefined) throw new UsageError(`--${flag} takes ${choices.join(', ')}, not '${unknown}'`);
  return [...new Set(items)] as Choice[];
}

/** For commands that would otherwise make a new database, and find nothing wrong with it. */
export function checkIsDatabase({ db }: MachineFlags): void {
  if (!existsSync(join(String(db), CATALOG_FILE)))
    throw new GammaError(SqlState.undefinedFile, `'${db}' is not a database: it has no ${CATALOG_FILE}`);
}

export async function withDatabase<T>(
  flags: MachineFlags & { readonly salvage?: boolean },
  work: (db: Database) => Promise<T>,
): Promise<T> {
  const count = (flag: string, text: string | undefined): number | undefined =>
    text === undefined ? undefined : wholeNumber(flag, text);
  const db = await open({
    path: flags.db,
    nodes: count('nodes', flags.nodes),
    disks: count('disks', flags.disks),
    logManagers: count('log-managers', flags.logManagers),
    memory: flags.memory,
    replicas: count('replicas', flags.replicas),
    model: flags.model,
    packetBytes: count('packet-bytes', flags.packetBytes),
    pace: flags.pace,
    salvage: flags.salvage,
  }).catch((error) => Promise.reject(usageErrorOf(error)));
  for (const warning of db.warnings) console.error(`gamma: warning: ${printable(warning)}`);
  try {
    const outcome = await work(db);
    if (db.inTransaction)
      throw new GammaError(SqlState.activeSqlTransaction, 'the transaction had no COMMIT, and was rolled back');
    return outcome;
  } finally {
    await db.close();
  }
}

/** Runs SQL and shows what comes of it, for `query` and the shell alike. */
import { setImmediate } from 'node:timers/promises';
import type { Argv } from 'yargs';
import { GammaError, SqlState } from '../error.js';
import { printable } from '../formats/printable.js';
import { writeBytes } from '../host/result/output.js';
import type { Connection, ExportOptions, Result } from '../index.js';
import { OUTPUT_FORMATS, type OutputFormat } from '../plan/files.js';
import { withProgress } from './print.js';
import { resultLines } from './result-table.js';

const PIECE_CHARACTERS = 1 << 16;

export interface Presentation {
  readonly format?: OutputFormat | 'table';
  readonly output?: string;
  readonly escapeFormulas?: boolean;
}

export function withFormatFlags<Flags>(command: Argv<Flags>): Argv<Flags & Presentation> {
  return command.options({
    format: {
      choices: ['table', ...OUTPUT_FORMATS],
      requiresArg: true,
      describe: "[default: table, or by the output file's extension]",
    },
    'escape-formulas': {
      type: 'boolean',
      describe: 'In CSV, put an apostrophe before text that a spreadsheet would run',
    },
  }) as unknown as Argv<Flags & Presentation>;
}

async function* inPieces(lines: Iterable<string>, signal: AbortSignal | undefined): AsyncGenerator<Uint8Array> {
  let piece = '';
  for (const line of lines) {
    piece += `${line}\n`;
    if (piece.length < PIECE_CHARACTERS) continue;
    yield Buffer.from(piece);
    piece = '';
    await setImmediate();
    if (signal?.aborted) throw new GammaError(SqlState.queryCanceled, 'the output was cancelled');
  }
  yield Buffer.from(piece);
}

export async function printTable(result: Result, output?: string, signal?: AbortSignal): Promise<void> {
  const windowWidth = (output === undefined && process.stdout.isTTY && process.stdout.columns) || undefined;
  await writeBytes(output ?? process.stdout, inPieces(resultLines(result, windowWidth), signal));
}

const warned = new Set<string>();

/** Each is given once, though a shell may read its file many times. */
export function printWarnings({ files }: Result): void {
  for (const warning of files.flatMap(({ warnings }) => warnings))
    if (!warned.has(warning) && warned.add(warning)) console.error(`gamma: note: ${printable(warning)}`);
}

export async function present(
  connection: Connection,
  sql: string,
  presentation: Presentation,
  signal?: AbortSignal,
): Promise<Result> {
  const { output, escapeFormulas, format = output === undefined ? 'table' : undefined } = presentation;
  const options = { format, signal } as ExportOptions;
  // A failed transaction accepts only COMMIT or ROLLBACK.
  if (escapeFormulas && !connection.inTransaction) await connection.exec('SET escape_formulas = on');
  const run = (): Promise<Result> =>
    format === 'table' ? connection.exec(sql, { signal }) : connection.export(sql, output ?? process.stdout, options);
  // A line of progress would be torn by rows that arrive on the same terminal.
  const sharesTerminal =
    process.stdout.isTTY && ((format !== 'table' && output === undefined) || /\bstdout\b/i.test(sql));
  const result = await (sharesTerminal ? run() : withProgress(run, 'running'));
  printWarnings(result);
  if (result.notice) console.error(`gamma: note: ${result.notice}`);
  else if (result.columns.length === 0)
    console.error(result.rowCount > 0 ? `done: ${result.rowCount} ${result.rowCount === 1 ? 'row' : 'rows'}` : 'done');
  else if (format === 'table') await printTable(result, output, signal);
  return result;
}

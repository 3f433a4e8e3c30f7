/** The shell. At a terminal a failure is shown and the shell goes on; a piped script stops at its first. */
import { createInterface, type Interface } from 'node:readline';
import { GammaError, SqlState } from '../../error.js';
import { printable } from '../../formats/printable.js';
import type { Database } from '../../index.js';
import { parseSwitch } from '../../sql/expression/literals.js';
import { print } from '../../terminal/print.js';
import { type Presentation, present, printTable } from '../../terminal/results.js';
import { addToHistory, HISTORY_LINES, readHistory } from './history.js';
import { Names } from './names.js';
import { scriptLines } from './script.js';
import { StatementBuffer } from './statements.js';

const PROMPTS = { fresh: 'gamma> ', inTransaction: 'gamma*> ', open: '  ...> ' };
const HELP = `End a statement with a semicolon. Tab completes names, and Ctrl-C cancels.
  \\d               list the tables
  \\d NAME          list a table's columns
  \\timing [on|off] show how long each statement takes
  \\?               show this help
  \\q               quit
`;

export class Shell {
  private readonly db: Database;
  private readonly names: Names;
  private readonly presentation: Presentation;
  private readonly buffer = new StatementBuffer();
  /** Absent for a piped script. */
  private readonly terminal: Interface | undefined;
  private running: AbortController | undefined;
  private isTiming = false;
  private isClosed = false;
  private lineCount = 0;
  /** Lines up to this one were typed or pasted ahead of a Ctrl-C, and are dropped with it. */
  private cancelledLines = 0;
  private typedLines = 0;

  constructor(db: Database, files: readonly string[], presentation: Presentation) {
    this.db = db;
    this.names = new Names(db, files);
    this.presentation = presentation;
    this.terminal = process.stdin.isTTY ? this.openTerminal() : undefined;
    this.terminal?.on('close', () => {
      this.isClosed = true;
    });
  }

  async run(): Promise<void> {
    if (this.terminal) console.error('gammadb. \\? shows help, and \\q quits.');
    this.prompt();
    try {
      for await (const line of this.terminal ?? scriptLines(process.stdin)) {
        if (++this.lineCount <= this.cancelledLines) continue;
        const command = this.buffer.isInside ? undefined : /^\s*(\\\S*?|quit|exit)(?:\s+(.*?))?\s*;?\s*$/i.exec(line);
        const isCommand = command && (command[1].startsWith('\\') || !this.buffer.isOpen);
        if (isCommand && /^(\\q|\\quit|quit|exit)$/i.test(command[1])) return;
        if (isCommand) await this.attempt((signal) => this.obey(command[1], command[2] || undefined, signal));
        else await this.execute(this.buffer.add(line));
        this.prompt();
      }
      if (this.terminal) console.error();
      else await this.execute(this.buffer.flush());
    } finally {
      this.terminal?.close();
    }
  }

  private openTerminal(): Interface {
    const reader = createInterface({
      input: process.stdin,
      output: process.stdout.isTTY ? process.stdout : process.stderr,
      history: readHistory(),
      historySize: HISTORY_LINES,
      completer: (line, answer) =>
        void this.names.complete(line).then(
          (found) => answer(null, found),
          () => answer(null, [[], line]),
        ),
    });

    // A statement of several lines is recalled as one.
    reader.on('history', (lines: string[]) => {
      const isContinued =
        this.buffer.isOpen && !this.running && lines.length > 1 && !lines[1].includes('--') && !this.buffer.isInside;
      if (isContinued) lines.splice(0, 2, `${lines[1]} ${lines[0].trim()}`);
      if (/^\s*\\|;\s*$/.test(lines[0])) addToHistory(lines[0]);
    });
    reader.on('line', () => this.typedLines++);
    reader.on('SIGINT', () => this.interrupt());
    // Where the terminal is not raw, Ctrl-C arrives as a signal.
    process.removeAllListeners('SIGINT').on('SIGINT', () => this.interrupt());
    return reader;
  }

  private interrupt(): void {
    this.cancelledLines = this.typedLines;
    this.buffer.flush();
    this.running?.abort();
    if (this.running) return;
    this.terminal?.write(null, { ctrl: true, name: 'e' });
    this.terminal?.write(null, { ctrl: true, name: 'u' });
    console.error('^C');
    this.prompt();
  }

  private prompt(): void {
    if (!this.terminal || this.isClosed) return;
    this.terminal.setPrompt(PROMPTS[this.buffer.isOpen ? 'open' : this.db.inTransaction ? 'inTransaction' : 'fresh']);
    this.terminal.prompt(true);
  }

  /** Says whether the work succeeded. */
  private async attempt(work: (signal: AbortSignal) => Promise<void>): Promise<boolean> {
    this.running = new AbortController();
    try {
      await work(this.running.signal);
      return true;
    } catch (error) {
      if (!(error instanceof GammaError)) throw error;
      if (!this.terminal)
        throw new GammaError(error.code, `in the statement that ends on line ${this.lineCount}: ${error.message}`, {
          cause: error.cause,
        });
      console.error(`error: ${printable(error.message)}`);
      return false;
    } finally {
      this.running = undefined;
    }
  }

  private async execute(statements: readonly string[]): Promise<void> {
    for (const sql of statements) {
      const startedAtMs = performance.now();
      const succeeded = await this.attempt(
        async (signal) => void (await present(this.db, sql, this.presentation, signal)),
      );
      this.names.forget();
      if (this.isTiming) await print(`Time: ${(performance.now() - startedAtMs).toFixed(1)} ms\n`);
      if (!succeeded) return;
    }
  }

  private async obey(command: string, argument: string | undefined, signal: AbortSignal): Promise<void> {
    if (command === '\\d' || command === '\\dt')
      return printTable(
        await (argument === undefined ? this.names.listTables() : this.names.listColumns(argument, signal)),
      );
    if (command === '\\?' || command === '\\h') return print(HELP);
    if (command !== '\\timing')
      throw new GammaError(SqlState.syntaxError, `there is no command ${command}; \\? lists them`);
    this.isTiming = argument === undefined ? !this.isTiming : parseSwitch(argument, '\\timing');
    console.error(`Timing is ${this.isTiming ? 'on' : 'off'}.`);
  }
}

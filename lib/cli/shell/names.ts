/** The tables and columns that the shell lists and completes. */
import { printable } from '../../formats/printable.js';
import type { Database, Result } from '../../index.js';
import { quoteName } from '../../lab/method/sql-text.js';

const KEYWORDS =
  `alter analyze and begin between case commit copy create cross delete distinct drop else end except exists explain from
  full group having index inner insert intersect into join left like limit not null offset order outer over partition primary
  returning right rollback select set table then truncate union unique update using vacuum values view when where with`.split(
    /\s+/,
  );

/** Rows that the shell makes itself go through the database as values, so that they are shown like any others. */
function tableOf(db: Database, names: readonly string[], rows: readonly (readonly string[])[]): Promise<Result> {
  const tuples = [names, ...rows].map(
    (row, i) => `(${i}, ${row.map((_, column) => `$${i * names.length + column + 1}::text`)})`,
  );
  const columns = names.map(quoteName);
  return db.query(
    `SELECT ${columns} FROM (VALUES ${tuples}) t(place, ${columns}) WHERE place > 0 ORDER BY place`,
    [names, ...rows].flat(),
  );
}

export class Names {
  private readonly db: Database;
  private readonly files: readonly string[];
  private words: Promise<string[]> | undefined;

  constructor(db: Database, files: readonly string[]) {
    this.db = db;
    this.files = files;
  }

  /** To be called after a statement, which may have made or dropped something. */
  forget(): void {
    this.words = undefined;
  }

  async listTables(): Promise<Result> {
    const stored = await this.db.query('SELECT table_name, table_type FROM information_schema.tables ORDER BY 1');
    const rows = stored.arrays().map(([name, type]) => [String(name), type === 'VIEW' ? 'view' : 'table']);
    return tableOf(this.db, ['name', 'kind'], [...rows, ...this.files.map((name) => [name, 'file'])]);
  }

  /** `written` is a name, quoted or not. */
  async listColumns(written: string, signal: AbortSignal): Promise<Result> {
    const columns = await this.db.describe(/^"(.*)"$/.exec(written)?.[1].replaceAll('""', '"') ?? written, { signal });
    return tableOf(
      this.db,
      ['column', 'type'],
      columns.map(({ name, type }) => [name, type]),
    );
  }

  /** As readline wants it: the candidates, and the part of the line that they would replace. */
  async complete(line: string): Promise<[string[], string]> {
    const isQuoted = line.split('"').length % 2 === 0;
    const typed = isQuoted ? line.slice(line.lastIndexOf('"')) : (/[\p{L}\d_$]*$/u.exec(line) as string[])[0];
    this.words ??= this.findWords();
    const isPlain = (name: string): boolean =>
      !isQuoted && /^[\p{L}_][\p{L}\d_$]*$/u.test(name) && !KEYWORDS.includes(name.toLowerCase());
    const names = (await this.words)
      .filter((name) => printable(name) === name)
      .map((name) => (isPlain(name) ? name : quoteName(name)));
    const starting = (words: readonly string[]): string[] =>
      words.filter((word) => word.toLowerCase().startsWith(typed.toLowerCase()));
    const keywords = KEYWORDS.map((word) => (typed === typed.toUpperCase() ? word.toUpperCase() : word));
    const found = starting(names).length > 0 ? starting(names) : starting(keywords);
    return [[...new Set(found.map((word) => typed + word.slice(typed.length)))], typed];
  }

  /** A table that cannot be read just now has no columns to offer. */
  private async findWords(): Promise<string[]> {
    const tables = (await this.listTables()).arrays().map(([name]) => String(name));
    const columns = await Promise.all(tables.map((table) => this.db.describe(table).catch(() => [])));
    return [...tables, ...columns.flat().map(({ name }) => name)];
  }
}

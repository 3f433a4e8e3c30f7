/** Learns the columns of CSV or JSON files on the host: from a sample, or from all of them once a sample has misled. */

import { KIB } from '../../limits.js';
import { type FileBytes, type FileColumn, type TextFiles, type TextPart, totalBytes } from '../../plan/files.js';
import { isInteger, isNumeric, TEXT } from '../../types/index.js';
import { Arena } from '../../vector/arena.js';
import { quoteText } from '../../vector/cast.js';
import type { Allocator } from '../../vector/heap.js';
import { hostAllocator } from '../../vector/host-heap.js';
import { findLayout } from '../csv/layout.js';
import { CsvTokenizer } from '../csv/tokenizer.js';
import { JsonTokenizer, type KeyColumns, recordsOf } from '../json/tokenizer.js';
import { malformed, type Workspace } from '../source/bytes.js';
import { checkColumnCount, columnNamed, Namer, notInTable, placesAmong } from '../source/column-names.js';
import { checkTypesGiven, type FileReport, type FileRequest, typeGiven } from '../source/read-options.js';
import { asUtf8 } from './encoding.js';
import { ColumnSurvey } from './survey.js';
import type { Tokenizer } from './tokenizer.js';
import { TrailingZeros } from './trailing-zeros.js';
import { Typing } from './typing.js';

/** Of a set's first file, and of each later one. */
const SAMPLE_BYTES = { first: 512 * KIB, later: 16 * KIB };
const SURVEY_RECORDS = 2048;
/** The files of a set tend to be alike, so the warnings of a few speak for the rest. */
const MAX_DOUBTED_FILES = 3;
const SEMICOLON = 0x3b;

export function tokenizerOf(
  part: TextPart,
  start: TextPart['start'],
  keys: KeyColumns,
  allocator: Allocator,
): Tokenizer {
  return part.dialect
    ? new CsvTokenizer(part, start, part.dialect, part.fields.length, allocator)
    : new JsonTokenizer(part, start, keys, allocator);
}

export class TextDescriber {
  private readonly request: FileRequest;
  private readonly isWhole: boolean;
  private readonly workspace: Workspace;
  private readonly report: FileReport;
  private readonly allocator = hostAllocator();
  private readonly arena = new Arena(this.allocator);
  private readonly namer = new Namer();
  private readonly surveys: ColumnSurvey[] = [];
  private readonly parts: TextPart[] = [];
  private readonly sampled = { records: 0, bytes: 0 };
  private isGuess = false;

  constructor(request: FileRequest, isWhole: boolean, workspace: Workspace, report: FileReport) {
    this.request = request;
    this.isWhole = isWhole;
    this.workspace = workspace;
    this.report = report;
  }

  async describe(files: readonly FileBytes[], format: TextFiles['format']): Promise<Omit<TextFiles, 'id'>> {
    try {
      let doubtedCount = 0;
      for (const file of files) {
        const warnings: string[] = [];
        await this.add(file, format, { ...this.report, warnings });
        if (warnings.length > 0 && doubtedCount++ < MAX_DOUBTED_FILES) this.report.warnings.push(...warnings);
      }
      if (doubtedCount > MAX_DOUBTED_FILES)
        this.report.warnings.push(
          `${doubtedCount} files of '${this.report.name}' have warnings; those of the first ${MAX_DOUBTED_FILES} are given`,
        );
      return await this.conclude(format);
    } finally {
      this.allocator.freeAll();
    }
  }

  private async conclude(format: TextFiles['format']): Promise<Omit<TextFiles, 'id'>> {
    const { request, report, surveys, sampled } = this;
    if (surveys.length === 0 && !request.targets) throw malformed(report.name, 'is empty');
    if (format === 'csv' || !this.isGuess) checkTypesGiven(report.name, request.options, surveys);

    const typing = this.typing();
    const columns = surveys.map((survey): FileColumn => {
      if (request.isPlain) return { name: survey.name, type: survey.declared ?? TEXT };
      const { warning, ...column } = typing.columnOf(survey, this.isGuess);
      if (warning) report.warnings.push(warning);
      return column;
    });
    this.doubtCommas(columns);
    const zeros = await this.searchZeros(columns);
    const spellings = new Set(columns.map((column) => column.spelling));
    if (format === 'csv') report.decisions.decimal_mark = spellings.has('comma') ? ',' : '.';
    const orders = (['dmy', 'mdy'] as const).filter((order) => spellings.has(order));
    if (orders.length > 0) report.decisions.date_order = orders.join(' and ');
    const parts = this.parts.map((part) => (part.dialect ? part : { ...part, fields: [...columns.keys()] }));
    const estimatedRows = Math.max(1, Math.round((sampled.records * totalBytes(parts)) / Math.max(1, sampled.bytes)));
    const { isGuess } = this;
    const watched = columns.map((column, i) => ({ ...column, unseenFractions: isGuess ? zeros.get(i)?.telling : 0 }));
    return { name: report.name, format, columns: watched, parts, estimatedRows, isGuess };
  }

  /** Decimal commas go with semicolons. Elsewhere "1,2" is as likely to be a list. */
  private doubtCommas(columns: readonly FileColumn[]): void {
    const { report, request, surveys, parts } = this;
    if (request.options.decimal_mark || parts[0]?.dialect?.delimiter === SEMICOLON) return;
    const doubted = surveys.filter(
      ({ declared, example = '' }, i) =>
        !declared && example.includes(',') && columns[i].spelling === 'comma' && isNumeric(columns[i].type),
    );
    if (doubted.length === 0) return;
    const others = doubted.length > 1 ? ` and ${doubted.length - 1} more` : '';
    report.warnings.push(
      `'${report.name}', column "${doubted[0].name}"${others}: ${quoteText(doubted[0].example as string)} was read as a number with a decimal comma; the options decimal_mark and types change that`,
    );
  }

  /** Returns what is known of each column of guessed numbers. A search goes again over what was surveyed. */
  private async searchZeros(columns: readonly FileColumn[]): Promise<Map<number, TrailingZeros>> {
    const { arena, report } = this;
    const all = new Map<number, TrailingZeros>();
    for (const [i, { name, type, spelling }] of columns.entries()) {
      const reading = this.surveys[i].readings.find((each) => each.spelling === spelling);
      if (reading && !this.surveys[i].declared && isNumeric(type) && !isInteger(type))
        all.set(i, new TrailingZeros(name, reading.fractions, reading.spelling));
    }
    const open = (): [number, TrailingZeros][] => [...all].filter(([, zeros]) => zeros.needsSearch);
    for (const pass of ['collect', 'compare'] as const) {
      for (const part of open().length > 0 ? this.parts : []) {
        const end = Math.min(this.sampleEndOf(part), part.byteCount);
        const tokenizer = tokenizerOf(part, part.start, this.keysOf(part.name), this.allocator);
        try {
          while (open().length > 0) {
            const records = tokenizer.next(end, SURVEY_RECORDS, arena);
            if (!records) break;
            for (const [i, zeros] of open())
              zeros.search(pass, records.texts(part.fields[i] ?? i, undefined, false, arena), records.count, arena);
            await this.workspace.pause();
          }
        } finally {
          tokenizer.close();
        }
      }
    }
    for (const [i, { finding }] of all)
      if (finding)
        report.warnings.push(
          `'${report.name}', column "${columns[i].name}": ${finding}; the option types changes that`,
        );
    return all;
  }

  private sampleEndOf(part: TextPart): number {
    return this.isWhole ? Infinity : part.start.offset + SAMPLE_BYTES[part === this.parts[0] ? 'first' : 'later'];
  }

  private typing(): Typing {
    const delimiter = String.fromCharCode(this.parts[0]?.dialect?.delimiter ?? 0);
    return new Typing(this.report.name, this.surveys, delimiter, this.request.options.decimal_mark);
  }

  private addColumn(name: string, key?: string): void {
    const { options, targets } = this.request;
    const given = targets ? columnNamed(targets, name)?.type : typeGiven(options, name, this.surveys.length);
    this.surveys.push(new ColumnSurvey(name, key, given ?? (options.all_text ? TEXT : undefined), options));
  }

  private keysOf(file: string): KeyColumns {
    const { surveys, request } = this;
    return {
      get count() {
        return surveys.length;
      },
      indexOf: (key) => {
        const known = surveys.findIndex((survey) => survey.key === key);
        if (known >= 0) return known;
        checkColumnCount(file, surveys.length + 1);
        const name = request.targets ? columnNamed(request.targets, key)?.name : this.namer.next(key);
        if (name === undefined || surveys.some((survey) => survey.name === name)) throw notInTable(file, key);
        this.addColumn(name, key);
        return surveys.length - 1;
      },
    };
  }

  private async add(given: FileBytes, format: TextFiles['format'], report: FileReport): Promise<void> {
    const { request, isWhole, workspace, surveys, parts } = this;
    const text = await asUtf8(given, request.options.encoding, isWhole, workspace, report);
    if (format === 'json') {
      const { file, start } = recordsOf(text);
      parts.push({ ...file, start, fields: [] });
    } else {
      const { names, ...layout } = await findLayout(text, request, isWhole, this.allocator, workspace, report);
      if (names.length === 0) return;
      if (parts.length === 0) for (const name of names) this.addColumn(name);
      const fields =
        parts.length === 0
          ? [...names.keys()]
          : placesAmong(
              text.name,
              names,
              parts[0].name,
              surveys.map(({ name }) => name),
            );
      parts.push({ ...text, ...layout, fields });
    }
    await this.survey(parts[parts.length - 1]);
  }

  /** Past the sample it goes on only for the columns that are still without a value, or could be read in two ways. */
  private async survey(part: TextPart): Promise<void> {
    const { arena, surveys, sampled } = this;
    const sampleEnd = this.sampleEndOf(part);
    const tokenizer = tokenizerOf(part, part.start, this.keysOf(part.name), this.allocator);
    const inDoubt = (): ColumnSurvey[] => {
      const typing = this.typing();
      const isBlank = ({ example, declared }: ColumnSurvey): boolean => example === undefined && !declared;
      return surveys.filter((survey) => survey.isOpen && (isBlank(survey) || typing.columnOf(survey, true).refusal));
    };
    try {
      while (tokenizer.place.offset < part.byteCount) {
        const isSample = tokenizer.place.offset < sampleEnd;
        const doubtful = isSample || this.request.isPlain ? [] : inDoubt();
        this.isGuess ||= !isSample;
        if (!isSample && doubtful.length === 0) break;
        const knownCount = surveys.length;
        const records = tokenizer.next(
          isSample ? Math.min(sampleEnd, part.byteCount) : part.byteCount,
          SURVEY_RECORDS,
          arena,
        );
        if (!records) continue;
        sampled.records += records.count;
        surveys.forEach((survey, column) => {
          if (survey.isOpen && (isSample || column >= knownCount || doubtful.includes(survey)))
            survey.observe(records.texts(part.fields[column] ?? column, undefined, false, arena), records.count, arena);
        });
        await this.workspace.pause();
      }
      sampled.bytes += tokenizer.place.offset;
    } finally {
      tokenizer.close();
    }
  }
}

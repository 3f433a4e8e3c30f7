/** Learns the columns of CSV or JSON files on the host: from a sample, or from all of them once a sample has misled. */
import { invalidValue } from '../../error.js';
import { hostAllocator } from '../../expression/calculator.js';
import { KIB } from '../../limits.js';
import { type FileBytes, type TextFiles, type TextPart, totalBytes } from '../../plan/files.js';
import { Arena } from '../../vector/arena.js';
import type { Allocator } from '../../vector/heap.js';
import { type SqlType, TEXT } from '../../vector/types.js';
import { malformed, type Workspace } from '../bytes.js';
import { findLayout } from '../csv/layout.js';
import { CsvTokenizer } from '../csv/tokenizer.js';
import { JsonTokenizer, type KeyColumns, recordsOf } from '../json/tokenizer.js';
import { checkColumnCount, columnNamed, Namer, notInTable, placesAmong } from '../names.js';
import type { FileReport, FileRequest } from '../read-options.js';
import { asUtf8 } from './encoding.js';
import { ColumnSurvey } from './survey.js';
import type { Tokenizer } from './tokenizer.js';
import { Typing } from './typing.js';

/** Of a set's first file, and of each later one. */
const SAMPLE_BYTES = { first: 512 * KIB, later: 16 * KIB };
const SURVEY_RECORDS = 2048;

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
    const { request, report, surveys, sampled } = this;
    try {
      for (const file of files) await this.add(file, format);
    } finally {
      this.allocator.freeAll();
    }
    if (surveys.length === 0 && !request.targets) throw malformed(report.name, 'is empty');
    const unknown = request.options.types?.find(({ name }, i) =>
      name === undefined ? !surveys[i] : !columnNamed(surveys, name),
    );
    if (unknown && (format === 'csv' || !this.isGuess))
      throw invalidValue(
        `types names ${unknown.name ? `"${unknown.name}", which is not a column of` : 'more columns than there are in'} '${report.name}'`,
      );

    const typing = this.typing();
    const columns = surveys.map((survey) => {
      if (request.isPlain) return { name: survey.name, type: survey.declared ?? TEXT };
      const { warning, ...column } = typing.columnOf(survey, this.isGuess);
      if (warning) report.warnings.push(warning);
      return column;
    });
    const spellings = new Set(columns.map((column) => ('spelling' in column ? column.spelling : undefined)));
    if (format === 'csv') report.decisions.decimal_mark = spellings.has('comma') ? ',' : '.';
    const orders = (['dmy', 'mdy'] as const).filter((order) => spellings.has(order));
    if (orders.length > 0) report.decisions.date_order = orders.join(' and ');
    const parts = this.parts.map((part) => (part.dialect ? part : { ...part, fields: [...columns.keys()] }));
    const estimatedRows = Math.max(1, Math.round((sampled.records * totalBytes(parts)) / Math.max(1, sampled.bytes)));
    return { name: report.name, format, columns, parts, estimatedRows, isGuess: this.isGuess };
  }

  private typing(): Typing {
    const delimiter = String.fromCharCode(this.parts[0]?.dialect?.delimiter ?? 0);
    return new Typing(this.report.name, this.surveys, delimiter, this.request.options.decimal_mark);
  }

  private addColumn(name: string, key?: string): void {
    const { options, targets } = this.request;
    const { types = [] } = options;
    const atPlace = types[this.surveys.length];
    const named = types.find((each) => each.name !== undefined && columnNamed([{ name }], each.name));
    const given: SqlType | undefined = (
      targets ? columnNamed(targets, name) : (named ?? (atPlace?.name ? undefined : atPlace))
    )?.type;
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

  private async add(given: FileBytes, format: TextFiles['format']): Promise<void> {
    const { request, isWhole, workspace, report, surveys, parts } = this;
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
    const sampleEnd = this.isWhole
      ? Infinity
      : part.start.offset + SAMPLE_BYTES[this.parts.length === 1 ? 'first' : 'later'];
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

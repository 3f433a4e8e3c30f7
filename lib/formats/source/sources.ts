/** The files that statements read: opened, unpacked and described once, and kept for as long as their owner lasts. */
import { GammaError, invalidValue, SqlState } from '../../error.js';
import { type FileBytes, type FileSet, FORMAT_NAMES } from '../../plan/files.js';
import { TextDescriber } from '../text/describe.js';
import { malformed, Workspace } from './bytes.js';
import { withPartitions } from './partitions.js';
import { expand } from './patterns.js';
import { type FileReport, type FileRequest, takesOption } from './read-options.js';
import { formatOf, gunzipped, openBytes, stampOf } from './unpack.js';

export interface Described {
  readonly files: FileSet;
  readonly report: FileReport;
}

/** Faults in a sample that a look at the whole file may explain. */
const DOUBTFUL_FAULTS: string[] = [
  SqlState.badCopyFileFormat,
  SqlState.characterNotInRepertoire,
  SqlState.programLimitExceeded,
];

let lastId = 0;

/** Forgets a promise that fails, so that the next statement tries again. */
function remember<T>(cache: Map<string, Promise<T>>, key: string, make: () => Promise<T>): Promise<T> {
  const promise = cache.get(key) ?? make();
  cache.set(key, promise);
  promise.catch(() => cache.delete(key));
  return promise;
}

export class Sources {
  private readonly workspace: Workspace;
  private readonly opened = new Map<string, Promise<FileBytes>>();
  private readonly described = new Map<string, Promise<Described>>();

  /** Copies are made in `folder`. */
  constructor(folder: string) {
    this.workspace = new Workspace(folder);
  }

  /** Makes `name` stand for these bytes, which are not in any file. */
  async adopt(name: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    await remember(this.opened, name, async () => gunzipped(await this.workspace.copy(name, chunks), this.workspace));
  }

  /** With `isWhole`, nothing is left to a sample. */
  async describe(request: FileRequest, isWhole: boolean): Promise<Described> {
    const { workspace, opened, described } = this;
    const { paths, warnings } = opened.has(request.path)
      ? { paths: [request.path], warnings: [] }
      : await expand(request.path);
    const stamps = paths.map((path) => (opened.has(path) ? path : stampOf(path)));
    const open = async (): Promise<FileBytes[]> => {
      const files: FileBytes[] = [];
      for (const [i, path] of paths.entries())
        files.push(
          await remember(opened, stamps[i], async () => gunzipped(await openBytes(path, workspace), workspace)),
        );
      return files;
    };
    const key = JSON.stringify([request, stamps, paths, warnings]);
    const whole = (): Promise<Described> =>
      remember(described, `whole ${key}`, async () => this.look(await open(), request, warnings, true));
    if (isWhole || described.has(`whole ${key}`)) return whole();
    return remember(described, key, async () => {
      const files = await open();
      return this.look(files, request, warnings, false).catch((error) => {
        if (error instanceof GammaError && DOUBTFUL_FAULTS.includes(error.code)) return whole();
        throw error;
      });
    });
  }

  close(): void {
    this.workspace.close();
  }

  private async look(
    files: readonly FileBytes[],
    request: FileRequest,
    warnings: readonly string[],
    isWhole: boolean,
  ): Promise<Described> {
    const formats = files.map((file) => formatOf(file, request.options.format));
    const [format] = formats;
    const name = files.length === 1 ? files[0].name : request.path;
    const odd = formats.findIndex((other) => other !== format);
    if (odd >= 0)
      throw malformed(
        files[odd].name,
        `is ${FORMAT_NAMES[formats[odd]]}, and '${files[0].name}' is ${FORMAT_NAMES[format]}`,
      );
    const foreign = Object.keys(request.options).find((option) => !takesOption(format, option));
    if (foreign) throw invalidValue(`'${name}' is ${FORMAT_NAMES[format]}, which has no option ${foreign}`);

    const report: FileReport = { name, decisions: { format }, warnings: [...warnings] };
    const found =
      format === 'csv' || format === 'json'
        ? await new TextDescriber(request, isWhole, this.workspace, report).describe(files, format)
        : await (await import('../columnar.js')).describeColumnar(
            files,
            format,
            request,
            isWhole,
            this.workspace,
            report,
          );
    const { options, targets, createsTable } = request;
    // A table's own types say what the folders' texts mean.
    const set = withPartitions({ ...found, id: ++lastId }, Boolean(targets || options.all_text));
    const hidden = set.columns.slice(found.columns.length).map((column) => `"${column.name}"`);
    if (createsTable && hidden.length > 0 && options.hive_partitioning === undefined)
      report.warnings.push(
        `the folders of '${name}' give ${hidden.join(', ')}, which the new table lacks; the option hive_partitioning changes that`,
      );
    return { files: set, report };
  }
}

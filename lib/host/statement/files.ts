/**
 * The files of one statement. Binding cannot wait, so at a file that is not yet described it is broken off, and begun
 * again afterwards. The same happens to the whole statement when a sample proves to have misled.
 */
import { GammaError, SqlState } from '../../error.js';
import { emitWarnings, type FileReport, type FileRequest } from '../../formats/source/read-options.js';
import { type Described, Sources } from '../../formats/source/sources.js';
import { TypeInferenceError } from '../../formats/source/type-inference-error.js';
import { STANDARD_INPUT } from '../../formats/source/unpack.js';
import { MIB } from '../../limits.js';
import type { FileSet } from '../../plan/files.js';
import { untilAborted } from '../cancellation.js';

/** A result that rests on a sample, and cannot be taken back, is held until it ends or grows this large. */
const HELD_BYTES = 4 * MIB;

/** Faults in binding that a value far down a file could cure, by making a column text. */
const TYPE_FAULTS: string[] = [
  SqlState.invalidTextRepresentation,
  SqlState.invalidDatetimeFormat,
  SqlState.undefinedFunction,
  SqlState.datatypeMismatch,
];

class UndescribedFile extends Error {
  readonly request: FileRequest;

  constructor(request: FileRequest) {
    super(request.path);
    this.request = request;
  }
}

interface DescribedFile extends Described {
  readonly request: FileRequest;
  readonly isWhole: boolean;
}

/** The files that all statements share. Others are known only to the statement that reads them. */
export interface SharedFiles {
  readonly databaseFolder: string;
  /** The files that stand in for tables, by folded name. */
  readonly attached: Map<string, FileRequest>;
  /** Of those, and of standard input. */
  readonly sources: Sources;
}

export class StatementFiles {
  readonly own: Sources;
  private readonly shared: SharedFiles;
  private readonly signal: AbortSignal;
  private readonly known = new Map<string, DescribedFile>();

  constructor(shared: SharedFiles, signal: AbortSignal) {
    this.own = new Sources(shared.databaseFolder);
    this.shared = shared;
    this.signal = signal;
  }

  get databaseFolder(): string {
    return this.shared.databaseFolder;
  }

  get reports(): FileReport[] {
    return [...this.known.values()].map(({ report }) => report);
  }

  async bind<Bound>(bind: (describe: (request: FileRequest) => FileSet) => Bound): Promise<Bound> {
    for (;;) {
      try {
        return bind(this.describe);
      } catch (error) {
        const { code } = error as GammaError;
        const mayCure = ({ files }: DescribedFile): boolean =>
          TYPE_FAULTS.includes(code) || (code === SqlState.undefinedColumn && files.format === 'json');
        const suspect = this.guesses.find(mayCure);
        if (error instanceof UndescribedFile) await this.inferSchema(error.request, false);
        else if (suspect) await this.inferSchema(suspect.request, true);
        else throw TYPE_FAULTS.includes(code) ? this.withRefusals(error as GammaError) : error;
      }
    }
  }

  /** If the error comes of a file's sample, infers that file's types from all of it. Says whether it did. */
  async reinferTypes(error: unknown): Promise<boolean> {
    const misled = [...this.known.values()].find(
      ({ files }) => error instanceof TypeInferenceError && files.id === error.fileSet,
    );
    if (!misled || misled.isWhole) return false;
    await this.inferSchema(misled.request, true);
    return true;
  }

  /** Passes packets on once no later value can change their types. */
  async *confirmed(packets: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): AsyncGenerator<Uint8Array, void, void> {
    const held: Uint8Array[] = [];
    let heldBytes = 0;
    let hasYielded = false;
    try {
      for await (const packet of packets) {
        const [guess] = this.guesses;
        if (!guess) {
          hasYielded = true;
          yield packet;
          continue;
        }
        held.push(packet);
        heldBytes += packet.length;
        if (heldBytes > HELD_BYTES)
          throw new TypeInferenceError(
            new GammaError(SqlState.internalError, 'the sample is too small'),
            guess.files.id,
          );
      }
    } catch (error) {
      throw hasYielded && error instanceof TypeInferenceError ? new GammaError(error.code, error.message) : error;
    }
    yield* held;
  }

  /** Gives the process the files' warnings before the first packet, or at the end if there is none. */
  async *warned(packets: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array, void, void> {
    let isFirst = true;
    for await (const packet of packets) {
      if (isFirst) emitWarnings(this.reports);
      isFirst = false;
      yield packet;
    }
    if (isFirst) emitWarnings(this.reports);
  }

  /** A column that cannot be read is bound as text, which may be what a fault of types is really about. */
  private withRefusals(error: GammaError): GammaError {
    const columns = [...this.known.values()].flatMap(({ files }) => files.columns);
    const notes = columns.flatMap(({ type, refusal }) => (refusal && type.name === 'text' ? [refusal.message] : []));
    return notes.length > 0 && error.message.includes('TEXT')
      ? new GammaError(error.code, [error.message, ...notes.slice(0, 3)].join('. In '))
      : error;
  }

  private get guesses(): DescribedFile[] {
    return [...this.known.values()].filter(({ files }) => files.isGuess);
  }

  private readonly describe = (request: FileRequest): FileSet => {
    const known = this.known.get(JSON.stringify(request));
    if (!known) throw new UndescribedFile(request);
    return known.files;
  };

  private async inferSchema(request: FileRequest, isWhole: boolean): Promise<void> {
    const sources = request.isAttached || request.path === STANDARD_INPUT ? this.shared.sources : this.own;
    const described = await untilAborted(sources.describe(request, isWhole), this.signal);
    this.known.set(JSON.stringify(request), { ...described, request, isWhole });
  }
}

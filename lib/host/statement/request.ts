/** A statement as it is handed to the executor: how to bind it, and what its caller asks for. */
import { GammaError, invalidValue, SqlState } from '../../error.js';
import type { FileReport } from '../../formats/source/read-options.js';
import type { Sources } from '../../formats/source/sources.js';
import type { Binder } from '../../sql/binder.js';
import type { ParsedStatement } from '../../sql/parse/parser.js';
import { type Control, controlOf, type Statement } from '../../sql/statement/statements.js';
import type { Observer } from '../heat/accesses.js';
import type { Output } from '../result/output.js';
import type { Result } from '../result/result.js';
import type { HostLock } from '../transaction/host-locks.js';
import { bindOrReuse } from './binding-cache.js';

export type Parameter = string | number | bigint | boolean | Date | null | undefined;

export interface QueryOptions {
  /** Cancels the statement, which then fails with code 57014. */
  readonly signal?: AbortSignal;
}

export interface Request {
  /** The text that the statement's locations count into. */
  readonly script?: string;
  readonly parameters?: readonly unknown[];
  /** Its parameters may lack their values. */
  readonly isDescribing?: boolean;
  readonly signal?: AbortSignal;
  /** Where the rows go, if not to the caller. */
  readonly output?: Output;
  /** If present, this is all that the statement does. */
  readonly control?: Control;
  /** Its script has taken the connection's turn. */
  readonly hasTurn?: boolean;
  /** The files that the earlier statements of its script warned of. */
  readonly earlierFiles?: readonly FileReport[];
  /** What it locks beside the tables that it names. */
  readonly locks?: readonly HostLock[];
  /** How long it may wait for one of the locks of its binding. */
  readonly lockTimeoutMs?: number;
  /** Takes the place of the tables' heat. */
  readonly observer?: Observer;
  /** Runs before the statement waits for its turn, since it may itself be reading from the database. */
  prepare?(sources: Sources): Promise<void>;
  bind(binder: Binder): Statement;
  /** Runs once the binding's locks are held. */
  onLocked?(): void;
}

/** Runs a statement of the engine's own, in a transaction by itself. */
export type RunInternal = (request: Request) => Promise<Result>;

export function requestOf(
  parsed: ParsedStatement | undefined,
  parameters: readonly Parameter[] = [],
  { signal }: QueryOptions = {},
): Request {
  if (!Array.isArray(parameters)) throw invalidValue('parameters must be given as an array');
  return {
    script: parsed?.script ?? '',
    parameters,
    signal,
    control: parsed && controlOf(parsed.node),
    bind(binder) {
      const statement: Statement = parsed ? bindOrReuse(parsed, binder) : { type: 'nothing' };
      if (statement.type === 'nothing' || binder.parameterSlots.length >= parameters.length) return statement;
      throw new GammaError(
        SqlState.undefinedParameter,
        `${parameters.length} parameters were given, but the statement uses ${binder.parameterSlots.length}`,
      );
    },
  };
}

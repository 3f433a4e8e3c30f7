/** PostgreSQL's SQLSTATE codes, by the names that its manual gives them. */
export const SqlState = {
  connectionDoesNotExist: '08003',
  transactionResolutionUnknown: '08007',
  featureNotSupported: '0A000',
  cardinalityViolation: '21000',
  numericValueOutOfRange: '22003',
  invalidDatetimeFormat: '22007',
  datetimeFieldOverflow: '22008',
  intervalFieldOverflow: '22015',
  substringError: '22011',
  divisionByZero: '22012',
  invalidArgumentForLogarithm: '2201E',
  invalidArgumentForPower: '2201F',
  invalidRowCountInLimit: '2201W',
  invalidRowCountInOffset: '2201X',
  characterNotInRepertoire: '22021',
  invalidParameterValue: '22023',
  invalidEscapeSequence: '22025',
  invalidTextRepresentation: '22P02',
  badCopyFileFormat: '22P04',
  invalidFrameOffset: '22013',
  invalidArgumentForNtile: '22014',
  invalidArgumentForNthValue: '22016',
  notNullViolation: '23502',
  uniqueViolation: '23505',
  activeSqlTransaction: '25001',
  readOnlySqlTransaction: '25006',
  inFailedSqlTransaction: '25P02',
  externalRoutineException: '38000',
  serializationFailure: '40001',
  deadlockDetected: '40P01',
  invalidTableDefinition: '42P16',
  invalidSchemaName: '3F000',
  invalidObjectDefinition: '42P17',
  dependentObjectsStillExist: '2BP01',
  insufficientPrivilege: '42501',
  syntaxError: '42601',
  duplicateColumn: '42701',
  ambiguousColumn: '42702',
  undefinedColumn: '42703',
  undefinedObject: '42704',
  duplicateAlias: '42712',
  groupingError: '42803',
  datatypeMismatch: '42804',
  wrongObjectType: '42809',
  cannotCoerce: '42846',
  undefinedFunction: '42883',
  undefinedTable: '42P01',
  indeterminateDatatype: '42P18',
  undefinedParameter: '42P02',
  duplicateTable: '42P07',
  invalidColumnReference: '42P10',
  windowingError: '42P20',
  diskFull: '53100',
  outOfMemory: '53200',
  programLimitExceeded: '54000',
  statementTooComplex: '54001',
  tooManyColumns: '54011',
  objectNotInPrerequisiteState: '55000',
  objectInUse: '55006',
  lockNotAvailable: '55P03',
  queryCanceled: '57014',
  adminShutdown: '57P01',
  systemError: '58000',
  ioError: '58030',
  undefinedFile: '58P01',
  internalError: 'XX000',
  dataCorrupted: 'XX001',
} as const;

/** Every failure that gammadb reports. The message names the cause and the place. */
export class GammaError extends Error {
  override readonly name = 'GammaError';
  /** PostgreSQL's SQLSTATE. */
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** A fault of a node's own file, which a copy on another node would not have. */
export class DiskFault extends GammaError {}

/** Whether a transaction that has failed with this may well succeed if it is run again. */
export function isTransient(error: unknown): boolean {
  const code = (error as GammaError | undefined)?.code;
  return code === SqlState.deadlockDetected || code === SqlState.serializationFailure;
}

export function nodeFailure(node: number, reason: string): GammaError {
  return new GammaError(SqlState.serializationFailure, `node ${node} failed: ${reason}; try again`);
}

export function unsupported(feature: string): GammaError {
  return new GammaError(SqlState.featureNotSupported, `${feature} is not supported`);
}

export function invalidValue(message: string): GammaError {
  return new GammaError(SqlState.invalidParameterValue, message);
}

const FILE_FAULTS: Record<string, [code: string, reason: string]> = {
  ENOENT: [SqlState.undefinedFile, 'no such file or folder'],
  EACCES: [SqlState.insufficientPrivilege, 'permission denied'],
  EPERM: [SqlState.insufficientPrivilege, 'permission denied'],
  EISDIR: [SqlState.wrongObjectType, 'it is a folder'],
  ENOTDIR: [SqlState.wrongObjectType, 'part of the path is not a folder'],
  EEXIST: [SqlState.wrongObjectType, 'a file of that name is in the way'],
  ENOSPC: [SqlState.diskFull, 'the disk is full'],
  EDQUOT: [SqlState.diskFull, 'the disk is full (quota exceeded)'],
  EFBIG: [SqlState.diskFull, 'the disk is full (the file has reached its size limit)'],
};

/** A file operation's failure as "cannot `action`: reason". */
export function fileError(action: string, cause: unknown): GammaError {
  if (cause instanceof GammaError) return cause;
  const fault = cause as NodeJS.ErrnoException;
  const [code, reason] = FILE_FAULTS[fault.code ?? ''] ?? [SqlState.ioError, fault.message];
  return new GammaError(code, `cannot ${action}: ${reason}`, { cause });
}

export function withFileErrors<T>(action: string, operation: () => T): T {
  try {
    return operation();
  } catch (cause) {
    throw fileError(action, cause);
  }
}

export function textTooLong(): GammaError {
  return new GammaError(
    SqlState.programLimitExceeded,
    'a text is too long for a JavaScript string, which holds about 512MB',
  );
}

export function asGammaError(cause: unknown): GammaError {
  if (cause instanceof GammaError) return cause;
  if ((cause as NodeJS.ErrnoException | undefined)?.code === 'ERR_STRING_TOO_LONG') return textTooLong();
  const message = cause instanceof Error ? cause.message : String(cause);
  if (cause instanceof RangeError && /call stack/.test(message)) {
    return new GammaError(SqlState.statementTooComplex, 'the statement is nested too deeply', { cause });
  }
  return new GammaError(SqlState.internalError, `internal error: ${message}`, { cause });
}

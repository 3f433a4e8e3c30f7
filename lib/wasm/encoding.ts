/** The binary format of WebAssembly: numbers, and a whole module from its functions. */

export type ValueType = 'i32' | 'i64' | 'f64' | 'v128';

export const TYPE_CODES: Readonly<Record<ValueType, number>> = { i32: 0x7f, i64: 0x7e, f64: 0x7c, v128: 0x7b };

/** Appends a number in LEB128: seven bits to a byte, the least significant first. */
export function pushUnsigned(bytes: number[], value: number): number[] {
  let rest = value;
  for (; rest > 0x7f; rest >>>= 7) bytes.push((rest & 0x7f) | 0x80);
  bytes.push(rest);
  return bytes;
}

export function pushSigned(bytes: number[], value: number): number[] {
  let rest = value | 0;
  for (; rest > 0x3f || rest < -0x40; rest >>= 7) bytes.push((rest & 0x7f) | 0x80);
  bytes.push(rest & 0x7f);
  return bytes;
}

/** V8 limits the arguments of a call. */
const MAX_ARGUMENTS = 32_768;

/** A key for a map: their count, and a character for each. */
export function bytesAsText(bytes: number[]): string {
  let text = `${bytes.length}:`;
  for (let at = 0; at < bytes.length; at += MAX_ARGUMENTS)
    text += String.fromCharCode.apply(null, bytes.length > MAX_ARGUMENTS ? bytes.slice(at, at + MAX_ARGUMENTS) : bytes);
  return text;
}

export interface Signature {
  readonly parameters: readonly ValueType[];
  readonly results: readonly ValueType[];
}

export interface ImportedFunction {
  readonly name: string;
  readonly signature: Signature;
}

export interface DefinedFunction extends ImportedFunction {
  /** The declarations of its locals, and then its instructions. */
  readonly body: readonly number[];
}

/** Functions are numbered in this order: the imported ones, and then the others. */
export interface ModuleParts {
  /** From the import module `kernels`. The memory is `env.memory`. */
  readonly imports: readonly ImportedFunction[];
  /** The first is exported. Its signature is type 0, that of the second is type 1, and so on. */
  readonly functions: readonly DefinedFunction[];
  /** The function at each place of the table for indirect calls. */
  readonly table: readonly number[];
}

enum Section {
  Custom = 0,
  Type = 1,
  Import = 2,
  Function = 3,
  Table = 4,
  Export = 7,
  Element = 9,
  Code = 10,
}

const PREAMBLE = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const FUNCTION_TYPE = 0x60;
const FUNCTION_REFERENCE = 0x70;
const FUNCTION_KIND = 0;
const MEMORY_KIND = 2;
const FUNCTION_NAMES = 1;
/** Table 0, from the offset `i32.const 0`. */
const AT_TABLE_START = [0, 0x41, 0, 0x0b];

const unsigned = (value: number): number[] => pushUnsigned([], value);
const sized = (bytes: readonly number[]): number[] => unsigned(bytes.length).concat(bytes);
const text = (name: string): number[] => sized(Array.from(Buffer.from(name)));
const section = (id: number, bytes: readonly number[]): number[] => [id].concat(sized(bytes));
const types = (list: readonly ValueType[]): number[] => sized(list.map((type) => TYPE_CODES[type]));

function list(items: readonly (readonly number[])[]): number[] {
  return unsigned(items.length).concat(...items);
}

export function encodeModule({ imports, functions, table }: ModuleParts): Uint8Array<ArrayBuffer> {
  const signatures = [...functions, ...imports].map(({ signature: { parameters, results } }) =>
    [FUNCTION_TYPE].concat(types(parameters), types(results)),
  );
  const kernels = text('kernels');
  const imported = imports.map(({ name }, i) =>
    kernels.concat(text(name), FUNCTION_KIND, unsigned(functions.length + i)),
  );
  // A profile shows these.
  const names = functions.map(({ name }, i) => unsigned(imports.length + i).concat(text(name)));
  return new Uint8Array(
    PREAMBLE.concat(
      section(Section.Type, list(signatures)),
      section(Section.Import, list([...imported, text('env').concat(text('memory'), MEMORY_KIND, 0, 0)])),
      section(Section.Function, list(functions.map((_, i) => unsigned(i)))),
      section(Section.Table, list([[FUNCTION_REFERENCE, 0].concat(unsigned(table.length))])),
      section(Section.Export, list([text(functions[0].name).concat(FUNCTION_KIND, unsigned(imports.length))])),
      section(Section.Element, list([table.reduce(pushUnsigned, AT_TABLE_START.concat(unsigned(table.length)))])),
      section(Section.Code, list(functions.map(({ body }) => sized(body)))),
      section(Section.Custom, text('name').concat(section(FUNCTION_NAMES, list(names)))),
    ),
  );
}

// Reads and writes as much of WebAssembly's binary format as it takes to rewrite a function of a C program.

export const Section = { Type: 1, Import: 2, Function: 3, Table: 4, Global: 6, Element: 9, Code: 10 };
export const Type = { None: 0x40, I32: 0x7f, I64: 0x7e, F32: 0x7d, F64: 0x7c, FuncRef: 0x70, Function: 0x60 };
export const Op = {
  Block: 0x02,
  Loop: 0x03,
  If: 0x04,
  Else: 0x05,
  End: 0x0b,
  Br: 0x0c,
  BrIf: 0x0d,
  BrTable: 0x0e,
  Return: 0x0f,
  Call: 0x10,
  CallIndirect: 0x11,
  Select: 0x1b,
  LocalGet: 0x20,
  LocalSet: 0x21,
  LocalTee: 0x22,
  GlobalGet: 0x23,
  GlobalSet: 0x24,
  FirstLoad: 0x28,
  LastStore: 0x3e,
  MemorySize: 0x3f,
  MemoryGrow: 0x40,
  I32Const: 0x41,
  I64Const: 0x42,
  F32Const: 0x43,
  F64Const: 0x44,
  I32Eqz: 0x45,
  I32LtU: 0x49,
  I32Add: 0x6a,
  LastNumeric: 0xc4,
  Prefixed: 0xfc,
};
/** unreachable, nop, drop and the like. */
const WITHOUT_OPERANDS = [0x00, 0x01, 0x1a, Op.Else, Op.End, Op.Return, Op.Select];
/** By the number after the prefix: eight conversions, memory.init, data.drop, memory.copy and memory.fill. */
const PREFIXED_OPERANDS = [0, 0, 0, 0, 0, 0, 0, 0, 2, 1, 2, 1];
const HEADER_BYTES = 8;

export class Reader {
  at = 0;

  constructor(bytes) {
    this.bytes = bytes;
  }

  get isDone() {
    return this.at >= this.bytes.length;
  }

  byte() {
    return this.bytes[this.at++];
  }

  /** Also steps over a signed number. */
  unsigned() {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  take(length) {
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  list(readItem) {
    return Array.from({ length: this.unsigned() }, () => readItem(this));
  }

  /** `operand` is a block's type or an index, and `depths` are a branch's. */
  instruction() {
    const start = this.at;
    const op = this.byte();
    let operand;
    let depths;
    if (op === Op.Br || op === Op.BrIf) depths = [this.unsigned()];
    else if (op === Op.BrTable) depths = [...this.list(() => this.unsigned()), this.unsigned()];
    else if (op === Op.F32Const || op === Op.F64Const) this.take(op === Op.F32Const ? 4 : 8);
    else for (let left = this.numberCountAfter(op); left > 0; left--) operand = this.unsigned();
    return { op, operand, depths, start, bytes: [...this.bytes.subarray(start, this.at)] };
  }

  numberCountAfter(op) {
    const isIn = (first, last) => op >= first && op <= last;
    if (WITHOUT_OPERANDS.includes(op) || isIn(Op.I32Eqz, Op.LastNumeric)) return 0;
    if (op === Op.CallIndirect || isIn(Op.FirstLoad, Op.LastStore)) return 2;
    if (op === Op.Call || isIn(Op.Block, Op.If) || isIn(Op.LocalGet, Op.GlobalSet) || isIn(Op.MemorySize, Op.I64Const))
      return 1;
    const count = op === Op.Prefixed ? PREFIXED_OPERANDS[this.unsigned()] : undefined;
    if (count === undefined) throw new Error(`unknown WebAssembly instruction 0x${op.toString(16)}`);
    return count;
  }
}

export function unsigned(value) {
  return value < 128 ? [value] : [(value & 127) | 128, ...unsigned(value >>> 7)];
}

/** For a value that is not negative. */
export function i32Const(value) {
  const signed = (rest) => (rest < 64 ? [rest] : [(rest & 127) | 128, ...signed(rest >>> 7)]);
  return [Op.I32Const, ...signed(value)];
}

export function zeroOf(type) {
  if (type === Type.I32 || type === Type.I64) return [type === Type.I32 ? Op.I32Const : Op.I64Const, 0];
  return type === Type.F32 ? [Op.F32Const, ...Array(4).fill(0)] : [Op.F64Const, ...Array(8).fill(0)];
}

const joined = (parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const sized = (bytes) => joined([unsigned(bytes.length), bytes]);
export const listOf = (items) => joined([unsigned(items.length), ...items]);

/** A section's list with more items at its end. */
export function appended(section, items) {
  const reader = new Reader(section);
  return joined([unsigned(reader.unsigned() + items.length), section.subarray(reader.at), ...items]);
}

/** The contents of each section by its id, in the module's order. */
export function readSections(module) {
  const reader = new Reader(module.subarray(HEADER_BYTES));
  const sections = new Map();
  while (!reader.isDone) sections.set(reader.byte(), reader.take(reader.unsigned()));
  return sections;
}

export function withSections(module, sections) {
  return joined([module.subarray(0, HEADER_BYTES), ...[...sections].flatMap(([id, bytes]) => [[id], sized(bytes)])]);
}

/** Turns what a module yields into packets. Each is checked and copied at once, so the module may reuse it. */
import type { RecordBatch } from 'apache-arrow';
import { invalidValue, unsupported } from '../error.js';
import { distinctKeys } from '../formats/source/column-names.js';
import { batchesOf, isRow, jsonOf, type Rows } from '../formats/source/objects.js';
import { Kind } from '../kernels/abi.js';
import { MAX_COLUMNS, MIB, VECTOR_ROWS } from '../limits.js';
import { packVectors } from '../network/packet.js';
import {
  BIGINT,
  BOOLEAN,
  DOUBLE,
  decimal,
  INTEGER,
  kindOf,
  MAX_DECIMAL_DIGITS,
  objectFormOf,
  type SqlType,
  sameType,
  TEXT,
  widerType,
} from '../types/index.js';
import { withKernels } from '../vector/host-heap.js';
import type { Value } from '../vector/value.js';
import { nullVector, vectorOf } from '../vector/vector.js';
import type { NodeLink } from './node-link.js';
import type { Shape } from './shape.js';

const WHOLE_DECIMAL = decimal(MAX_DECIMAL_DIGITS, 0);
const DECIMAL_LIMIT = 10n ** BigInt(MAX_DECIMAL_DIGITS);
/** Rows are held back until they fill a vector, or have this much text. */
const HELD_CHARACTERS = MIB;

/** The narrowest type that holds a value. What has none is kept as its JSON text. */
function typeOf(value: unknown): SqlType | undefined {
  if (typeof value === 'number')
    return Object.is(value, value | 0) ? INTEGER : Number.isSafeInteger(value) && value !== 0 ? BIGINT : DOUBLE;
  if (typeof value === 'string') return TEXT;
  if (typeof value === 'boolean') return BOOLEAN;
  const form = objectFormOf(value);
  if (form) return form.toValue(value as object) === undefined ? undefined : form.type;
  if (typeof value !== 'bigint') return undefined;
  if (BigInt.asIntN(64, value) === value) return BIGINT;
  return value < DECIMAL_LIMIT && value > -DECIMAL_LIMIT ? WHOLE_DECIMAL : DOUBLE;
}

/** Values as a column of this type holds them. */
function heldAs(type: SqlType, values: Value[]): Value[] {
  const kind = kindOf(type);
  if (kind === Kind.Text || kind === Kind.Bool || kind === Kind.Int32) return values;
  const convert =
    kind === Kind.Float64 ? Number : (value: Value) => BigInt(value as number) * 10n ** BigInt(type.scale);
  return values.map((value) => (value === null ? null : convert(value)));
}

function holds(type: SqlType | undefined, needed: SqlType | undefined): boolean {
  if (!needed || type === needed) return true;
  const wider = type && widerType(type, needed);
  return wider !== undefined && sameType(wider, type as SqlType);
}

export class Output {
  private readonly link: NodeLink;
  private readonly negotiate: (shape: Shape) => Promise<Shape>;
  private shape: Shape = [];
  private positions = new Map<string, number>();
  /** Rows that are not yet packed, by column. */
  private held: Value[][] = [];
  private heldRows = 0;
  private heldCharacters = 0;
  private rowCount = 0;

  /** `negotiate` gives the job's shape once it holds this one too, or fails. */
  constructor(link: NodeLink, negotiate: (shape: Shape) => Promise<Shape>) {
    this.link = link;
    this.negotiate = negotiate;
  }

  async add(item: unknown): Promise<void> {
    const batches = typeof item === 'object' && item !== null ? batchesOf(item as Rows) : undefined;
    if (batches) return this.addBatches(batches, (item as RecordBatch).schema);
    if (!Array.isArray(item))
      throw invalidValue(
        `a module yields record batches or arrays of row objects, not ${isRow(item) ? 'a row by itself' : String(item).slice(0, 40)}`,
      );
    for (const row of item) {
      this.rowCount++;
      if (!isRow(row)) throw invalidValue(`row ${this.rowCount} is not an object with a property for each column`);
      if (!this.tryAdd(row)) {
        await this.widen(Object.entries(row).map(([name, value]) => ({ name, type: this.typeIn(value) })));
        if (!this.tryAdd(row)) throw invalidValue(`row ${this.rowCount} changes as it is read`);
      }
      if (this.heldRows === VECTOR_ROWS || this.heldCharacters >= HELD_CHARACTERS) await this.flush();
    }
  }

  async flush(): Promise<void> {
    const { held, heldRows, types } = this;
    if (heldRows === 0) return;
    const packet = withKernels((arena) =>
      packVectors(
        types.map((type, column) => vectorOf(kindOf(type), heldAs(type, held[column]), arena)),
        heldRows,
        arena,
      ),
    );
    this.held = held.map(() => []);
    this.heldRows = 0;
    this.heldCharacters = 0;
    await this.link.keep(packet, types);
  }

  /** A column without a type travels as BOOLEAN, which takes the least room. */
  private get types(): SqlType[] {
    return this.shape.map(({ type }) => type ?? BOOLEAN);
  }

  private typeIn(value: unknown): SqlType | undefined {
    return value === null || value === undefined ? undefined : (typeOf(value) ?? TEXT);
  }

  /** Says whether the row fits the shape. One that does not may leave values that the next try overwrites. */
  private tryAdd(row: Record<string, unknown>): boolean {
    const { shape, held, heldRows } = this;
    const names = Object.keys(row);
    if (names.length !== shape.length || names.length === 0) return false;
    for (let i = 0; i < names.length; i++) {
      const column = shape[i].name === names[i] ? i : this.positions.get(names[i]);
      let value = row[names[i]] ?? null;
      if (column === undefined || !holds(shape[column].type, this.typeIn(value))) return false;
      if (value !== null && !typeOf(value)) value = jsonOf(value, names[i], this.rowCount);
      if (typeof value === 'string') this.heldCharacters += value.length;
      held[column][heldRows] = objectFormOf(value)?.toValue(value as object) ?? (value as Value);
    }
    this.heldRows++;
    return true;
  }

  private async widen(shape: Shape): Promise<void> {
    if (shape.length === 0 || shape.length > MAX_COLUMNS)
      throw invalidValue(`a yielded row must have from 1 to ${MAX_COLUMNS} columns, not ${shape.length}`);
    for (const values of this.held) values.length = this.heldRows;
    await this.flush();
    this.shape = await this.negotiate(shape);
    this.positions = new Map(this.shape.map(({ name }, column) => [name, column]));
    this.held = this.shape.map(() => []);
  }

  private async addBatches(batches: readonly RecordBatch[], { fields }: RecordBatch['schema']): Promise<void> {
    if (fields.length === 0) return;
    const [{ ArrowColumns }, { extensionOf, sqlTypeOf }] = await Promise.all([
      import('../formats/arrow/columns.js'),
      import('../formats/arrow/types.js'),
    ]);
    const names = distinctKeys(fields.map(({ name }) => name));
    const extensions = fields.map(extensionOf);
    const given = fields.map(({ type }, field) => {
      const known = sqlTypeOf(type, extensions[field], false);
      if (!known) throw unsupported(`column "${names[field]}": the Arrow type ${type}`);
      return { name: names[field], type: String(type) === 'Null' ? undefined : known };
    });
    const fits = ({ name, type }: Shape[number]): boolean =>
      this.positions.has(name) && holds(this.shape[this.positions.get(name) as number].type, type);
    if (given.length !== this.shape.length || !given.every(fits)) await this.widen(given);
    await this.flush();
    const { shape, types } = this;
    for (const { data, numRows } of batches) {
      for (let first = 0; first < numRows; first += VECTOR_ROWS) {
        const count = Math.min(VECTOR_ROWS, numRows - first);
        const packet = withKernels((arena) => {
          const columns = new ArrowColumns(arena);
          const vectors = shape.map(({ name, type }) => {
            const place = (row: number): string => `row ${this.rowCount + row + 1}, column "${name}"`;
            const field = names.indexOf(name);
            const slice = { data: data.children[field], extension: extensions[field], first, count, place };
            return type ? columns.read(slice, type, arena) : nullVector(Kind.Bool, count, arena);
          });
          return packVectors(vectors, count, arena);
        });
        this.rowCount += count;
        await this.link.keep(packet, types);
      }
    }
  }
}

/**
 * catalog.json. Replacing this file is the commit point of every change: pages that no catalog names are free.
 */
import { createHash } from 'node:crypto';
import { closeSync, existsSync, fsyncSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { GammaError, SqlState, withFileErrors } from '../error.js';
import type { SqlType } from '../vector/types.js';
import { type Value, valueFromJson, valueToJson } from '../vector/value.js';
import { Catalog, type CatalogContents } from './catalog.js';
import type { Table } from './schema.js';

export const CATALOG_FILE = 'catalog.json';
const MAGIC = 'gammadb catalog';
export const FORMAT_VERSION = 1;

interface Codec {
  value(value: Value, type: SqlType): Value;
  sketch(sketch: never): unknown;
}

const TO_JSON: Codec = {
  value: valueToJson,
  sketch: (sketch: Uint8Array) => Buffer.from(sketch).toString('base64'),
};
const FROM_JSON: Codec = {
  value: (json, type) => valueFromJson(json as string, type),
  sketch: (text: string) => new Uint8Array(Buffer.from(text, 'base64')),
};

/** Converts the parts of a table that JSON cannot hold as they are. */
function convertTable(table: Table, codec: Codec): Table {
  const typeOf = (column: number): SqlType => table.columns[column].type;
  const { declustering } = table;
  return {
    ...table,
    declustering:
      declustering.method === 'range'
        ? {
            ...declustering,
            bounds: declustering.bounds?.map((bound) => codec.value(bound, typeOf(declustering.column))),
          }
        : declustering,
    statistics: table.statistics.map((statistics, column) => ({
      ...statistics,
      min: codec.value(statistics.min, typeOf(column)),
      max: codec.value(statistics.max, typeOf(column)),
      frequent: statistics.frequent.map((entry) => ({ ...entry, value: codec.value(entry.value, typeOf(column)) })),
      sketch: codec.sketch(statistics.sketch as never) as Uint8Array,
    })),
  };
}

function convert(contents: CatalogContents, codec: Codec): CatalogContents {
  return { ...contents, tables: contents.tables.map((table) => convertTable(table, codec)) };
}

function checksumOf(json: string): string {
  return createHash('sha256').update(json).digest('hex');
}

export function readCatalog(folder: string): Catalog | undefined {
  const path = join(folder, CATALOG_FILE);
  if (!existsSync(path)) return undefined;
  const text = withFileErrors(`read '${path}'`, () => readFileSync(path, 'utf8'));
  let file: { magic?: string; version: number; checksum: string; contents: CatalogContents } | undefined;
  try {
    file = JSON.parse(text);
  } catch {
    file = undefined;
  }
  if (file?.magic === MAGIC && file.version !== FORMAT_VERSION) {
    const message = `'${folder}' has format version ${file.version}, and this gammadb reads version ${FORMAT_VERSION}`;
    throw new GammaError(SqlState.featureNotSupported, message);
  }
  if (file?.magic !== MAGIC || file.checksum !== checksumOf(JSON.stringify(file.contents ?? null))) {
    throw new GammaError(SqlState.dataCorrupted, `'${path}' is damaged, or is not a gammadb catalog`);
  }
  return new Catalog(convert(file.contents, FROM_JSON));
}

function syncFolder(folder: string): void {
  try {
    const descriptor = openSync(folder, 'r');
    try {
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  } catch {
    // Some systems cannot sync a folder. The rename has happened, so the change must not be reported as failed.
  }
}

export function writeCatalog(folder: string, catalog: Catalog): void {
  const path = join(folder, CATALOG_FILE);
  const draft = `${path}.new`;
  const contents = JSON.stringify(convert(catalog.contents, TO_JSON));
  const head = `"magic":"${MAGIC}","version":${FORMAT_VERSION},"checksum":"${checksumOf(contents)}"`;
  withFileErrors(`write '${path}'`, () => {
    try {
      writeFileSync(draft, `{${head},"contents":${contents}}\n`, { flush: true });
      renameSync(draft, path);
    } catch (error) {
      rmSync(draft, { force: true });
      throw error;
    }
  });
  syncFolder(folder);
}

/** catalog.json: the catalog as of the last checkpoint, and where recovery is to start. A rename replaces it whole. */
import { createHash } from 'node:crypto';
import { readWhole, type Volume } from '../disk.js';
import { GammaError, SqlState } from '../error.js';
import { type Column, definitionOf, type SqlType, TYPES } from '../types/index.js';
import type { CatalogContents } from './catalog.js';
import { fromJson, toJson } from './json.js';
import type { Extent, Lsn, NodeCheckpoint, NodeId } from './schema.js';
import { upgradeVersion1 } from './version-1.js';

export const CATALOG_FILE = 'catalog.json';
export const CATALOG_DRAFT = 'catalog.json.new';
const MAGIC = 'gammadb catalog';
/**
 * What a new database has. It is marked with a later version only once it needs one, so earlier programs open the others.
 * The mark is saved before the commit that needs it, and is never lowered.
 */
export const BASE_VERSION = 2;
/** For indexes of several runs. */
export const INDEX_RUNS_VERSION = 2.1;
/** For row groups as they are written today: compressed, and listed in a binary directory. */
export const FORMAT_VERSION = 3;
const NEWEST_VERSION = Math.max(FORMAT_VERSION, ...TYPES.map(({ formatVersion = 0 }) => formatVersion));

export interface Checkpoint {
  /** The catalog has the changes of the commit records before this one, except those that were still `pending`. */
  readonly nextCommit: Lsn;
  readonly pending: readonly Lsn[];
  /** By node, for those with a disk. NULL for one whose file is being made anew. */
  readonly nodes: readonly (NodeCheckpoint | null)[];
  /** The log's files, all of which recovery must find. gammadb 0.1.0 does not list them. */
  readonly segments?: readonly string[];
}

export interface SavedCatalog {
  readonly catalog: CatalogContents;
  readonly checkpoint?: Checkpoint;
  /** The mark, if it is above BASE_VERSION. */
  readonly formatVersion?: number;
  /** What format version 1 has in place of a checkpoint. */
  readonly directories?: readonly { table: number; node: NodeId; types: readonly SqlType[]; newest: Extent }[];
}

export function checksumOf(json: string): string {
  return createHash('sha256').update(json).digest('hex');
}

function parsed(text: string): { magic?: string; version?: number; checksum?: string; contents?: unknown } {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

/** The version that a table with these columns needs. */
export function versionFor(columns: readonly Column[]): number {
  const needed = columns.map(({ type }) =>
    Math.max(definitionOf(type).formatVersion ?? 0, versionFor(type.children ?? [])),
  );
  return Math.max(BASE_VERSION, ...needed);
}

/** The contents repeat the version, where the checksum covers it. Version 2.1 has a flag for that. */
type StoredCatalog = SavedCatalog & { readonly hasIndexRuns?: boolean };

function versionOf(stored: StoredCatalog | null): number {
  return stored?.formatVersion ?? (stored?.hasIndexRuns ? INDEX_RUNS_VERSION : BASE_VERSION);
}

function storedForm({ formatVersion = BASE_VERSION, ...saved }: SavedCatalog): StoredCatalog {
  if (formatVersion === INDEX_RUNS_VERSION) return { ...saved, hasIndexRuns: true };
  return formatVersion === BASE_VERSION ? saved : { ...saved, formatVersion };
}

function savedForm({ hasIndexRuns, ...saved }: StoredCatalog): SavedCatalog {
  return hasIndexRuns ? { ...saved, formatVersion: INDEX_RUNS_VERSION } : saved;
}

export function readCatalog(volume: Volume): SavedCatalog | undefined {
  if (!volume.list().includes(CATALOG_FILE)) return undefined;
  const disk = volume.open(CATALOG_FILE, false);
  try {
    const { magic, version = 0, checksum, contents = null } = parsed(readWhole(disk).toString());
    if (magic === MAGIC && version > NEWEST_VERSION) {
      const message = `'${disk.name}' has format version ${version}, and this gammadb reads versions up to ${NEWEST_VERSION}`;
      throw new GammaError(SqlState.featureNotSupported, message);
    }
    const json = JSON.stringify(contents);
    const isOld = contents !== null && typeof contents === 'object' && 'tables' in contents;
    if (
      magic !== MAGIC ||
      checksum !== checksumOf(json) ||
      version !== (isOld ? 1 : versionOf(contents as StoredCatalog | null))
    )
      throw new GammaError(SqlState.dataCorrupted, `'${disk.name}' is damaged, or is not a gammadb catalog`);
    return isOld ? upgradeVersion1(contents as CatalogContents) : savedForm(fromJson(json));
  } finally {
    disk.close();
  }
}

/** Returns the size of its contents. */
export function writeCatalog(volume: Volume, saved: SavedCatalog): number {
  const contents = toJson(storedForm(saved));
  const head = `"magic":"${MAGIC}","version":${versionOf(saved)},"checksum":"${checksumOf(contents)}"`;
  const draft = volume.open(CATALOG_DRAFT, true);
  try {
    draft.write(Buffer.from(`{${head},"contents":${contents}}\n`), 0);
    draft.sync();
  } finally {
    draft.close();
  }
  volume.rename(CATALOG_DRAFT, CATALOG_FILE);
  volume.sync();
  return contents.length;
}

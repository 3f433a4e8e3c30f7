/**
 * Keeps the heat between sessions. Losing it costs nothing but advice, so it is neither logged nor synced, and no
 * fault of its file is an error. A rename replaces it whole, and a checksum tells if it has been damaged.
 */
import { type CatalogContents, foldName } from '../../catalog/catalog.js';
import { checksumOf } from '../../catalog/catalog-file.js';
import type { PatternHeat, TableHeat } from '../../catalog/heat.js';
import { readWhole, type Volume } from '../../disk.js';

export const HEAT_FILE = 'gamma-heat.json';
export const HEAT_DRAFT = 'gamma-heat.json.new';
const VERSION = 1;

/** By id, not by name: after a crash the file may be older than the table that now has the name. */
interface SavedHeat extends Omit<TableHeat, 'patterns'> {
  readonly id: number;
  readonly patterns: readonly [string, PatternHeat][];
}

/** It also fails for another database's file, or another version's. */
function sealOf({ databaseId }: CatalogContents, json: string): string {
  return checksumOf(`${VERSION} ${databaseId} ${json}`);
}

export class HeatFile {
  private readonly volume: Volume;
  private savedJson = '[]';

  constructor(volume: Volume) {
    this.volume = volume;
  }

  /** By folded name. */
  read(catalog: CatalogContents): Map<string, TableHeat> {
    const saved = this.readSaved(catalog);
    const heats = new Map<string, TableHeat>();
    for (const { id, total, columns, patterns } of saved) {
      const table = catalog.tables.find((each) => each.id === id);
      if (table) heats.set(foldName(table.name), { total, columns, patterns: new Map(patterns) });
    }
    return heats;
  }

  write(catalog: CatalogContents, heatOf: (name: string) => TableHeat | undefined): void {
    const saved = catalog.tables.flatMap(({ id, name }): SavedHeat[] => {
      const heat = heatOf(name);
      return heat ? [{ id, ...heat, patterns: [...heat.patterns] }] : [];
    });
    const json = JSON.stringify(saved);
    if (json === this.savedJson) return;
    try {
      const draft = this.volume.open(HEAT_DRAFT, true);
      try {
        draft.write(Buffer.from(`{"checksum":"${sealOf(catalog, json)}","tables":${json}}\n`), 0);
      } finally {
        draft.close();
      }
      this.volume.rename(HEAT_DRAFT, HEAT_FILE);
    } catch {
      // The last session's file stays.
    }
  }

  private readSaved(catalog: CatalogContents): readonly SavedHeat[] {
    try {
      const disk = this.volume.open(HEAT_FILE, false);
      try {
        const { checksum, tables } = JSON.parse(readWhole(disk).toString());
        const json = JSON.stringify(tables);
        if (checksum !== sealOf(catalog, json)) return [];
        this.savedJson = json;
        return tables;
      } finally {
        disk.close();
      }
    } catch {
      return [];
    }
  }
}

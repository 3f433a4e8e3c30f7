import type { Index, Table, View } from './schema.js';

/** The form in which names are compared: unquoted names match whatever their letter case. */
export function foldName(name: string): string {
  return name.toLowerCase();
}

export interface CatalogContents {
  /** Also written in each node's file, so that files of different databases cannot be mixed. */
  readonly databaseId: string;
  readonly nodeCount: number;
  readonly diskCount: number;
  readonly logCount: number;
  /** The greatest id that a table or an index has ever had. A node that is down may still have rows under an old one. */
  readonly lastId?: number;
  readonly tables: readonly Table[];
  readonly views: readonly View[];
}

function named<Item extends { readonly name: string }>(items: readonly Item[], name: string): Item | undefined {
  const folded = foldName(name);
  return items.find((item) => foldName(item.name) === folded);
}

function replaced<Item extends { readonly name: string }>(items: readonly Item[], item: Item): Item[] {
  const old = named(items, item.name);
  return old ? items.with(items.indexOf(old), item) : [...items, item];
}

/** One version of the catalog. A change makes a new version. */
export class Catalog {
  readonly contents: CatalogContents;

  constructor(contents: CatalogContents) {
    this.contents = contents;
  }

  table(name: string): Table | undefined {
    return named(this.contents.tables, name);
  }

  view(name: string): View | undefined {
    return named(this.contents.views, name);
  }

  index(name: string): (Index & { readonly table: Table }) | undefined {
    return named(
      this.contents.tables.flatMap((table) => table.indexes.map((index) => ({ ...index, table }))),
      name,
    );
  }

  /** Tables, views and indexes share one set of names. */
  kindOf(name: string): 'table' | 'view' | 'index' | undefined {
    return (['table', 'view', 'index'] as const).find((kind) => this[kind](name));
  }

  withTable(table: Table): Catalog {
    const lastId = Math.max(this.contents.lastId ?? 0, table.id, ...table.indexes.map(({ id }) => id));
    return new Catalog({ ...this.contents, lastId, tables: replaced(this.contents.tables, table) });
  }

  withView(view: View): Catalog {
    return new Catalog({ ...this.contents, views: replaced(this.contents.views, view) });
  }

  without(names: readonly string[]): Catalog {
    const stays = ({ name }: { name: string }): boolean => !names.some((gone) => foldName(gone) === foldName(name));
    const { tables, views } = this.contents;
    return new Catalog({ ...this.contents, tables: tables.filter(stays), views: views.filter(stays) });
  }
}

import type { Table, View } from './schema.js';

/** The form in which names are compared: unquoted names match whatever their letter case. */
export function foldName(name: string): string {
  return name.toLowerCase();
}

export interface CatalogContents {
  /** Also written in each node's file, so that files of different databases cannot be mixed. */
  readonly databaseId: string;
  readonly nodeCount: number;
  readonly diskCount: number;
  readonly nextTableId: number;
  readonly tables: readonly Table[];
  readonly views: readonly View[];
}

/** One version of the catalog. A change makes a new version, which takes effect when it has been saved. */
export class Catalog {
  readonly contents: CatalogContents;

  constructor(contents: CatalogContents) {
    this.contents = contents;
  }

  table(name: string): Table | undefined {
    return this.contents.tables.find((table) => foldName(table.name) === foldName(name));
  }

  view(name: string): View | undefined {
    return this.contents.views.find((view) => foldName(view.name) === foldName(name));
  }

  withTable(table: Table): Catalog {
    const { tables, nextTableId } = this.contents;
    return new Catalog({
      ...this.contents,
      nextTableId: Math.max(nextTableId, table.id + 1),
      tables: [...tables.filter(({ id }) => id !== table.id), table].sort((left, right) => left.id - right.id),
    });
  }

  withView(view: View): Catalog {
    const { contents } = this.without([view.name]);
    return new Catalog({ ...contents, views: [...contents.views, view] });
  }

  without(names: readonly string[]): Catalog {
    const stays = ({ name }: { name: string }): boolean => !names.some((gone) => foldName(gone) === foldName(name));
    const { tables, views } = this.contents;
    return new Catalog({ ...this.contents, tables: tables.filter(stays), views: views.filter(stays) });
  }
}

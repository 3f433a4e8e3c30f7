/** What binding needs beside the catalog: the parsed form of its definitions, and ids for what is new. */
import type { CatalogContents } from '../../catalog/catalog.js';
import { type ParsedStatement, parseScript } from '../../sql/parse/parser.js';

export class Dictionary {
  /** The definitions of views, and of tables with defaults, by their text. */
  readonly definitions = new Map<string, ParsedStatement>();
  private lastId = 0;

  /** For a table or an index. */
  readonly newId = (): number => ++this.lastId;

  /** Once the catalog has been recovered. */
  async load({ tables, views, lastId = 0 }: CatalogContents): Promise<void> {
    this.lastId = lastId;
    for (const { id } of tables.flatMap((table) => [table, ...table.indexes])) this.lastId = Math.max(this.lastId, id);
    for (const item of [...tables, ...views]) await this.parseDefinition(item);
  }

  /** Binding cannot wait for the parser, so a definition is parsed before it enters the catalog. */
  async parseDefinition({ definition }: { readonly definition?: string }): Promise<void> {
    if (definition !== undefined && !this.definitions.has(definition))
      this.definitions.set(definition, (await parseScript(definition))[0]);
  }
}

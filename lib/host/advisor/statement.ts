/** A declustering in SQL. */
import { isReplicated } from '../../catalog/copies.js';
import { type Declustering, placingColumns, type Table } from '../../catalog/schema.js';

const quoted = (text: string, quote: string): string => quote + text.replaceAll(quote, quote + quote) + quote;

/** The value of the option `decluster`. No word is reserved in it, so plain names need no quotes. */
export function declusterText(declustering: Declustering, { columns }: Table): string {
  const names = placingColumns(declustering)
    .map((column) => columns[column].name)
    .map((name) => (/^\w+$/.test(name) ? name : quoted(name, '"')));
  return names.length === 0 ? declustering.method : `${declustering.method}(${names.join(', ')})`;
}

/** It names no bounds, since the statement samples its own. */
export function alterStatement(table: Table, declustering: Declustering, degree: number): string {
  const options = [`decluster = ${quoted(declusterText(declustering, table), "'")}`];
  if (declustering.method === 'grid') {
    const { columns, fragmentRows, frequencies, idealNodes } = declustering;
    options.push(`fragment_rows = ${fragmentRows}`);
    if (columns.length > 1)
      options.push(
        `frequencies = '${frequencies.map((share) => Math.round(100 * share)).join(', ')}'`,
        `ideal_nodes = '${idealNodes.join(', ')}'`,
      );
  }
  options.push(`degree = ${degree}`, `replicas = ${isReplicated(table) ? 2 : 1}`);
  return `ALTER TABLE ${quoted(table.name, '"')} SET (${options.join(', ')})`;
}

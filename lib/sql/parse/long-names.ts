/**
 * Names beyond 63 bytes. PostgreSQL's parser cuts them, which makes different names equal, so they are put back whole.
 * Databases may hold names that were stored cut, and programs may spell them either way: a name also matches its cut form.
 */
import { randomUUID } from 'node:crypto';
import type { ScanToken } from 'libpg-query';
import { foldName } from '../../catalog/catalog.js';

const MAX_NAME_BYTES = 63;
const MAX_CHARACTER_BYTES = 4;

function cut(name: string): string {
  return Buffer.from(name)
    .toString('utf8', 0, MAX_NAME_BYTES)
    .replace(/\uFFFD$/, '');
}

export function mayBeCut(name: string): boolean {
  return (
    name.length * 3 > MAX_NAME_BYTES - MAX_CHARACTER_BYTES &&
    Buffer.byteLength(name) > MAX_NAME_BYTES - MAX_CHARACTER_BYTES
  );
}

/** Whether one name is what the parser leaves of the other. Two long names that begin alike do not match. */
export function matchesWhenCut(left: string, right: string): boolean {
  if (!mayBeCut(left) || !mayBeCut(right)) return false;
  return foldName(cut(left)) === foldName(right) || foldName(cut(right)) === foldName(left);
}

/** Replaces each text in a parse tree. A tree can be deeper than the stack. */
function mapTexts(tree: object, map: (text: string) => string, withConstants: boolean): void {
  const waiting = [tree as Record<string, unknown>];
  for (let part = waiting.pop(); part; part = waiting.pop()) {
    for (const key in part) {
      const value = part[key];
      if (typeof value === 'string') part[key] = map(value);
      else if (typeof value === 'object' && (withConstants || key !== 'A_Const'))
        waiting.push(value as Record<string, unknown>);
    }
  }
}

function nameOf(token: string): string {
  if (token.startsWith('"')) return token.slice(1, -1).replaceAll('""', '"');
  return token.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** A name that the parser has cut is a text of at most 63 bytes, and hardly fewer. */
function hasCutName(tree: object): boolean {
  let found = false;
  mapTexts(
    tree,
    (text) => {
      found ||= mayBeCut(text) && Buffer.byteLength(text) <= MAX_NAME_BYTES;
      return text;
    },
    false,
  );
  return found;
}

/** Parses again with a short stand-in for each long name, padded to its length so that every location holds. */
export function withWholeNames<Tree extends object>(
  tree: Tree,
  script: string,
  parser: { scanSync(script: string): { tokens: ScanToken[] }; parseSync(script: string): Tree },
): Tree {
  if (!hasCutName(tree)) return tree;
  const bytes = Buffer.from(script);
  // The scanner fails on most control characters, which can only stand inside quotes and comments.
  const scannable = script.replace(/[^\n\r\x20-\uffff]/g, ' ');
  const prefix = randomUUID();
  const names = new Map<string, string>();
  for (const { start, end, tokenName } of parser.scanSync(scannable).tokens) {
    if (tokenName !== 'IDENT' || end - start <= MAX_NAME_BYTES) continue;
    const standIn = prefix + names.size;
    names.set(standIn, nameOf(bytes.toString('utf8', start, end)));
    bytes.write(`"${standIn}"`.padEnd(end - start), start);
  }
  if (names.size === 0) return tree;
  const whole = parser.parseSync(bytes.toString());
  mapTexts(whole, (text) => names.get(text) ?? text, true);
  return whole;
}

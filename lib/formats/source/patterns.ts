/** The files that a pattern names: all of them, and each once, however many links lead to it. */
import { type Dirent, existsSync } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { dirname, join, relative, resolve } from 'node:path';
import type { GlobOptions } from 'tinyglobby';
import { fileError, GammaError, SqlState } from '../../error.js';

type Entry = Pick<Dirent, 'name' | 'isFile' | 'isDirectory' | 'isSymbolicLink'>;

export interface Matches {
  readonly paths: readonly string[];
  readonly warnings: readonly string[];
}

/** A name that exists is taken as it is, even if it looks like a pattern. */
export function isPattern(path: string): boolean {
  return /[*?[{]/.test(path) && !existsSync(path);
}

function leadsNowhere(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR', 'ELOOP'].includes((error as NodeJS.ErrnoException).code ?? '');
}

/** Lists folders for tinyglobby, which by itself passes over whatever it cannot read. */
class Crawl {
  /** By path, the folders that the pattern reaches and that could not be listed. */
  readonly failures = new Map<string, unknown>();
  readonly links = new Set<string>();
  private readonly realPaths = new Map<string, string>();

  readonly readdir = (path: string, _: unknown, done: (error: null, entries: Entry[]) => void): void => {
    const folder = resolve(path);
    void this.entriesOf(folder)
      .catch((error) => {
        this.failures.set(folder, error);
        return [];
      })
      .then((entries) => done(null, entries));
  };

  private async entriesOf(folder: string): Promise<Entry[]> {
    const real = await realpath(folder);
    for (let above = folder; above !== dirname(above); above = dirname(above))
      if (this.realPaths.get(dirname(above)) === real) return [];
    this.realPaths.set(folder, real);
    const entries = await readdir(folder, { withFileTypes: true });
    const followed = entries.map((entry) => (entry.isSymbolicLink() ? this.follow(folder, entry.name) : [entry]));
    return (await Promise.all(followed)).flat();
  }

  /** A link that cannot be followed is listed as a file and as a folder, so that it is reported if the pattern wants either. */
  private async follow(folder: string, name: string): Promise<Entry[]> {
    this.links.add(join(folder, name));
    const target = await stat(join(folder, name)).catch(() => undefined);
    return [true, false].map((asFile) => ({
      name,
      isFile: () => asFile && (target?.isFile() ?? true),
      isDirectory: () => !asFile && (target?.isDirectory() ?? true),
      isSymbolicLink: () => false,
    }));
  }
}

export async function expand(path: string): Promise<Matches> {
  if (!isPattern(path)) return { paths: [path], warnings: [] };
  const { glob, escapePath } = await import('tinyglobby');
  // Brackets are common in the names of folders, and nobody means them as a regular expression's group.
  const pattern = path.replace(/[()]/g, escapePath);
  const [crawl, absolute] = [new Crawl(), resolve(path) === path];
  const fs = { readdir: crawl.readdir } as unknown as GlobOptions['fs'];
  const found = await glob(pattern, { absolute, expandDirectories: false, fs });
  const inOrder = (left: string, right: string): number => left.localeCompare(right, 'en', { numeric: true });

  const broken = new Set<string>();
  const skip = (name: string, error: unknown): undefined => {
    if (!leadsNowhere(error)) throw fileError(`read '${name}'`, error);
    if (crawl.links.has(resolve(name))) broken.add(name);
  };
  for (const [folder, error] of crawl.failures) skip(absolute ? folder : relative('.', folder) || '.', error);
  const realPaths = await Promise.all(
    found.sort(inOrder).map((name) => realpath(name).catch((error) => skip(name, error))),
  );
  // Of a file's names, the one through the fewest links is kept, since its folders may give columns.
  const linksIn = (name: string): number =>
    name === dirname(name) ? 0 : Number(crawl.links.has(name)) + linksIn(dirname(name));
  const names = new Map<string, string>();
  for (const [i, real] of realPaths.entries()) {
    const known = real && names.get(real);
    if (real && (!known || linksIn(resolve(found[i])) < linksIn(resolve(known)))) names.set(real, found[i]);
  }
  if (names.size === 0) throw new GammaError(SqlState.undefinedFile, `cannot read '${path}': no file matches`);
  return {
    paths: [...names.values()].sort(inOrder),
    warnings: [...broken]
      .sort(inOrder)
      .map((name) => `'${name}' is a link that leads nowhere, and was left out of '${path}'`),
  };
}

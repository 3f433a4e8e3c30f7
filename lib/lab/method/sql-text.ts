/** Users' names and paths, quoted so that they stay names and paths in the SQL that we write. */

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Where a thread's code is. This file must lie as deep in dist/ as the bundles do, since its URL may be either's. */

export const IS_PROFILED = process.execArgv.includes('--prof');

/** The bundle starts sooner, and the modules give a profile the names of their files. */
export function entryOf(folder: string, name: string, bundleType: 'js' | 'cjs'): string {
  return new URL(IS_PROFILED ? `../${folder}/${name}.js` : `../bundled/${name}.${bundleType}`, import.meta.url).href;
}

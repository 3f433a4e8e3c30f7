// Joins the command's modules, and those of a node, into a few files. Node takes over a millisecond to load each module,
// which was a third of a small query's time. The bundles lie as deep in dist/ as the modules, so relative URLs hold.
import { chmodSync, rmSync } from 'node:fs';
import { build } from 'rolldown';

rmSync('dist/bundled', { recursive: true, force: true });
for (const entry of [
  'dist/cli/main.js',
  'dist/node/worker.js',
  'dist/node/log-worker.js',
  'dist/compute/companion.js',
]) {
  await build({ input: entry, platform: 'node', external: /^(?!\.|dist\/)[@a-z]/, output: { dir: 'dist/bundled' } });
}
chmodSync('dist/bundled/main.js', 0o755);

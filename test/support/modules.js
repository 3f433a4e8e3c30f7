import { scratchFolder } from './files.js';

const ARROW = new URL('../../node_modules/apache-arrow/Arrow.node.mjs', import.meta.url);

/** Gives a function that writes a compute module with this body, from its second line on, and returns its path. */
export function moduleWriter() {
  const scratch = scratchFolder();
  let count = 0;
  return (body, name = `module-${++count}.mjs`) => {
    const head = 'export default async function* userModule(batches, context) { const { node, nodes, args } = context;';
    const arrow = body.includes('arrow.') ? `import * as arrow from '${ARROW}';` : '';
    return scratch.write(`${arrow}${head}\n${body}\n}`, name);
  };
}

import { testTpch } from '../support/tpch.js';

testTpch(
  [{ nodes: 1 }, { nodes: 3 }, { nodes: 8 }, { nodes: 2, memory: '32MB' }, { nodes: 2, memory: '4MB' }],
  ['hybrid', 'grace', 'simple', 'sort_merge'],
);

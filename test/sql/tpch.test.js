import { testTpch } from '../support/tpch.js';

testTpch([{ nodes: 3 }], ['auto']);

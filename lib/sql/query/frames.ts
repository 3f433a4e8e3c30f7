/** The frame of an OVER clause. */
import type { Node, WindowDef } from 'libpg-query';
import { GammaError, SqlState, unsupported } from '../../error.js';
import { convert } from '../../functions/typing.js';
import type { Frame, FrameEnd } from '../../functions/window.js';
import type { Expression } from '../../plan/expression.js';
import { BIGINT } from '../../types/index.js';
import { constantValue } from '../expression/parameters.js';

/* The parser's frame options. */
const ROWS = 0x4;
const GROUPS = 0x8;
const EXCLUSIONS = 0x38000;
const START = { unbounded: 0x20, preceding: 0x800, following: 0x2000 };
const END = { unbounded: 0x100, preceding: 0x1000, following: 0x4000 };
/** No node has this many rows in a partition, and sums of two such offsets fit 32 bits. */
const FAR_ROWS = 2 ** 29;

export function bindFrame(
  { frameOptions = 0, startOffset, endOffset }: WindowDef,
  bind: (node: Node) => Expression,
): Frame {
  if (frameOptions & GROUPS) throw unsupported('a GROUPS frame');
  if (frameOptions & EXCLUSIONS) throw unsupported('EXCLUDE in a frame');
  const endOf = (flags: typeof START, offset: Node | undefined): FrameEnd => {
    if (frameOptions & flags.unbounded) return 'partition';
    if (!offset) return frameOptions & ROWS ? 0 : 'peers';
    if (!(frameOptions & ROWS)) throw unsupported('a RANGE frame with an offset');
    const rows = constantValue(convert(bind(offset), BIGINT), 'a frame offset', 0n) as bigint | null;
    if (rows === null || rows < 0n)
      throw new GammaError(SqlState.invalidFrameOffset, 'a frame offset must not be negative or NULL');
    return Math.min(Number(rows), FAR_ROWS) * (frameOptions & flags.preceding ? -1 : 1) + 0;
  };
  return { start: endOf(START, startOffset), end: endOf(END, endOffset) };
}

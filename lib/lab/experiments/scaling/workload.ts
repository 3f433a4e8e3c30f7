/** The Wisconsin queries that the Gamma paper's speedup and scaleup figures use. */

export const SCANS = ['select-1pct', 'select-10pct'] as const;
export const INDEXED = ['select-1pct-clustered', 'select-10pct-clustered', 'select-1pct-nonclustered'] as const;
export const JOINS = ['join-abprime', 'join-abprime-local'] as const;
export const SCALING_QUERIES = [...SCANS, ...INDEXED, ...JOINS] as const;

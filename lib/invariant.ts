/**
 * Run-time checks of the invariants that are stated above the code of locks, log and storage. Some cost more than the work
 * that they check, so they run only where GAMMA_CHECK_INVARIANTS is 1, as it is in the tests. Threads inherit it.
 */
const IS_CHECKING = process.env.GAMMA_CHECK_INVARIANTS === '1';

export function invariant(statement: string, holds: () => boolean): void {
  if (IS_CHECKING && !holds()) throw new Error(`an invariant is broken: ${statement}`);
}

/** What is needed to amend a Parquet footer, which is a struct in Thrift's compact protocol. */

/** The footer's length and the magic. */
export const TAIL_BYTES = 8;

/** A text field whose number is one more than that of the field before it. */
export function thriftText(text: string): number[] {
  const bytes = Buffer.from(text);
  const length: number[] = [];
  let rest = bytes.length;
  for (; rest > 0x7f; rest >>>= 7) length.push((rest & 0x7f) | 0x80);
  return [0x18, ...length, rest, ...bytes];
}
